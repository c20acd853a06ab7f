"""Branch-and-price and its heuristics, through `Decomposition`."""

import itertools

import networkx as nx
import numpy as np
import pytest

from duals import Bundle, Volume
from lagrange import Deadline, Decomposition, Result
from lagrange.verification import check
from subproblems import Box, Knapsack, Matching, MipBlock, ShortestPath
from tests import planning
from tests.assorted import faults
from tests.reference import Listed, TinyModel


@pytest.mark.parametrize("seed", range(36))
def test_every_kind_of_block_agrees_with_scipy(seed):
    assert faults(seed) == []


def generators(scale=1.0):
    """One plant runs at its limit of 100, and the other at 50: between its bounds of 20 and 100."""
    model, rows = Decomposition(), [[-100, 1], [20, -1]]
    plants = [
        model.add_block(MipBlock(rows, row_upper=0, upper=[1, 100], integer=[1, 0]), cost)
        for cost in scale * np.array([[100, 10], [100, 20]])
    ]
    model.dualize(plants[0][1] + plants[1][1] == 150)
    return model


@pytest.mark.parametrize("gap", [None, 0, 1e-9])
@pytest.mark.parametrize("scale", [1, 1e-7, 1e7])
def test_a_continuous_variable_may_lie_between_its_bounds(gap, scale):
    result = generators(scale).solve([Bundle()], gap=gap)
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(2200 * scale))
    assert result.gap <= (1e-6 if gap is None else 1e-9)


def test_an_optimum_of_zero_is_proved():
    """No relative gap closes there, so rounding error must be forgiven."""
    model = Decomposition()
    x, y = (
        model.add_block(MipBlock([[-3, 1]], row_upper=0, upper=[1, 3], integer=[1, 0]), [0, c])
        for c in (0.3, -0.3)
    )
    model.dualize(x[1] - y[1] == 0)
    model.dualize(x[1] >= 1.7)
    assert model.solve().status == "optimal"


def test_a_gap_ends_the_run_and_is_verified(tmp_path):
    model = planning.lot_sizing(8, 8, seed=1)
    result = model.solve(gap=0.05)
    assert (result.status, result.settings["gap"]) == ("gap_limit", 0.05)
    assert 1e-6 < result.gap <= 0.05
    result.save(tmp_path / "run.json")
    saved = Result.load(tmp_path / "run.json")
    assert False not in [f.holds for f in check(saved, model.specification(), Deadline())]
    saved.settings["gap"] = result.gap / 2
    assert False in [f.holds for f in check(saved, model.specification(), Deadline())]


@pytest.mark.parametrize("seed", range(1, 20))
def test_no_run_stops_as_gap_limit_beyond_its_gap(seed):
    tiny = TinyModel(seed, scale=1.0 if seed % 4 else 0.37)
    result = tiny.model.solve(gap=0.3)
    assert result.status == "infeasible" or result.gap <= 0.3
    assert tiny.sign * result.rounded_bound <= tiny.sign * tiny.optimum + 1e-9


@pytest.mark.parametrize("run", ["bound", "solve"])
def test_plain_functions_get_a_solution_and_the_search_says_what_stopped_it(run):
    model = planning.lot_sizing(8, 8, seed=1)
    result = getattr(model, run)()
    assert result.status == "converged"
    assert result.gap < 0.1
    assert model.rows.broken_by(result.point) is None
    assert ("fix(lower, upper)" in result.details.get("stalled", "")) == (run == "solve")


@pytest.mark.slow
def test_the_heuristics_of_bound_leave_the_method_s_result_alone():
    """Otherwise no two methods could be compared."""
    model, seen = planning.lot_sizing(8, 8, seed=1), []
    result = model.bound([Volume()], callbacks=[seen.append])
    assert result.iterations == sum(progress.trial_value is not None for progress in seen)
    assert result.dual_bound == max(p.trial_value for p in seen if p.trial_value is not None)


@pytest.mark.parametrize("kind", ["function", "checking", "fixing"])
def test_unit_commitment_needs_no_heuristic(kind):
    """With `contains` the load is met exactly, by outputs that no call to an oracle has given."""
    model = planning.unit_commitment(15, 8, seed=2, kind=kind)
    result = model.solve(gap=0.06)
    assert result.status == "gap_limit"
    assert model.rows.broken_by(result.point) is None


def test_without_contains_no_mixture_is_claimed_and_the_result_says_so():
    class Plant:
        size, binary = 2, np.array([True, False])

        def fix(self, lower, upper):
            self.points = [p for p in ([0, 0], [1, 20], [1, 100]) if lower[0] <= p[0] <= upper[0]]

        def solve(self, cost, request):
            best = min(self.points, key=lambda point: cost @ point)
            return np.array(best), cost @ best

    model = Decomposition()
    a, b = model.add_block(Plant(), [100, 10]), model.add_block(Plant(), [100, 20])
    model.dualize(a[1] + b[1] == 150)
    result = model.solve()
    assert (result.status, result.solution) == ("converged", None)
    assert result.dual_bound == pytest.approx(2200)
    assert "contains(solution)" in result.details["stalled"]


def test_more_identical_bins_do_not_make_a_larger_tree():
    """The edges of Petersen's graph need four colours, where the linear program has three."""
    graph, nodes = nx.petersen_graph(), []
    touching = np.column_stack([nx.incidence_matrix(graph).toarray(), -np.ones(10)])
    for count in 4, 12:
        model, oracle = Decomposition(), MipBlock(touching, row_upper=0, upper=1, integer=True)
        colours = model.add_block(oracle, np.arange(16) == 15, count=count)
        model.dualize(colours[:15] == 1)
        result = model.solve()
        assert (result.status, result.primal_value) == ("optimal", 4)
        nodes.append(result.details["nodes"])
    assert max(nodes) < 30


def test_cutting_stock_is_solved_on_general_integers():
    widths, demand = np.array([45, 36, 31, 14]), np.array([97, 610, 395, 211])
    model = Decomposition()
    rolls = model.add_block(
        Knapsack([*widths, -100], 0, upper=[9] * 4 + [1]), [0] * 4 + [1], "rolls", count=470
    )
    model.dualize(rolls[:4] >= demand)
    result = model.solve()
    assert (result.status, result.primal_value) == ("optimal", 453)  # As in Chvatal, 1983.
    cuts = np.array(result.solution["rolls"])[:, :4]
    assert (cuts @ widths <= 100).all()
    assert (cuts.sum(axis=0) >= demand).all()


def test_subtours_are_cut_off_at_the_nodes():
    random = np.random.default_rng(5)
    places = random.random((8, 2)) + 3 * (np.arange(8) % 2)[:, None]
    graph, model = nx.complete_graph(8), Decomposition()
    length = {edge: np.linalg.norm(places[edge[0]] - places[edge[1]]) for edge in graph.edges}
    tour = model.add_block(Box(28), list(length.values()))
    model.dualize(nx.incidence_matrix(graph) @ tour == 2)

    def subtours(hint):
        used = nx.Graph(
            e for e, value in zip(graph.edges, hint.point[tour], strict=True) if value > 0.6
        )
        pieces = [piece for piece in nx.connected_components(used) if len(piece) < 8]
        return [[(u in p) != (v in p) for u, v in graph.edges] @ tour >= 2 for p in pieces]

    model.add_separator(subtours, every=10**6)
    cycles = ((0, *order, 0) for order in itertools.permutations(range(1, 8)))
    shortest = min(sum(length[min(e), max(e)] for e in itertools.pairwise(c)) for c in cycles)
    result = model.solve()
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(shortest))


@pytest.mark.parametrize("seed", range(8))
def test_two_paths_that_share_one_oracle_and_no_edge(seed):
    random, graph = np.random.default_rng(seed), nx.grid_2d_graph(3, 3)
    place = {frozenset(edge): number for number, edge in enumerate(graph.edges)}
    paths = [
        np.bincount([place[frozenset(edge)] for edge in path], minlength=12)
        for path in nx.all_simple_edge_paths(graph, (0, 0), (2, 2))
    ]
    costs, model = random.integers(-1, 20, (2, 12)), Decomposition()
    oracle = ShortestPath(graph, (0, 0), (2, 2))
    model.dualize(sum(model.add_block(oracle, cost) for cost in costs) <= 1)
    pairs = (pair for pair in itertools.product(paths, repeat=2) if sum(pair).max() == 1)
    result = model.solve()
    assert (result.status, result.primal_value) == (
        "optimal",
        min((costs * p).sum() for p in pairs),
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_matching_within_a_budget(seed):
    random, graph, model = np.random.default_rng(seed), nx.wheel_graph(7), Decomposition("max")
    profit, price = random.integers(1, 30, (2, 12))
    model.dualize(price @ model.add_block(Matching(graph), profit) <= 35)
    choices = np.array(list(itertools.product((0, 1), repeat=12)))
    allowed = ((nx.incidence_matrix(graph) @ choices.T).max(axis=0) <= 1) & (choices @ price <= 35)
    result = model.solve()
    assert (result.status, result.primal_value) == ("optimal", (choices[allowed] @ profit).max())


def triangle():
    model = Decomposition()
    cover = model.add_block(Listed(list(itertools.product((0, 1), repeat=3))), [1, 1, 1], "cover")
    model.dualize((1 - np.eye(3)) @ cover >= 1)
    return model


def test_a_proposal_may_name_its_blocks():
    model = triangle()
    model.add_heuristic(lambda hint: {"cover": [1, 1, 0]})
    result = model.bound(max_iterations=1)
    assert (result.solution, result.details) == ({"cover": [1, 1, 0]}, {})


@pytest.mark.parametrize(
    ("proposal", "reason"),
    [
        ({"cover": [1, 0, 0]}, "breaks the dualised row rows0"),
        ({"covre": [1, 1, 0]}, "'covre' is no block"),
    ],
)
def test_rejected_proposals_are_counted_with_the_first_reason(proposal, reason):
    model = triangle()
    model.add_heuristic(lambda hint: proposal if hint.iteration < 2 else None)
    result = model.bound([Volume()], max_iterations=5)
    assert result.details["rejected"] == 2
    assert reason in result.summary()


def test_a_subclass_with_its_own_solve_inherits_no_claim_about_its_solutions():
    """Its parent's `contains` would pass the other block's path, and its `fix` would be ignored."""

    class Avoiding(ShortestPath):
        def solve(self, cost, request=None):
            x = super().solve(cost + np.eye(4)[0] * (1 + np.abs(cost).sum())).solution
            return x, cost @ x

    graph, model = nx.DiGraph(["sa", "sb", "at", "bt"]), Decomposition()
    avoiding = model.add_block(Avoiding(graph, "s", "t"), [1, 5, 1, 5])
    model.dualize(
        avoiding[1] + model.add_block(ShortestPath(graph, "s", "t"), [1, 5, 1, 5])[1] <= 0
    )
    assert model.bound([Bundle()], max_iterations=2).solution is None
    assert model.solve().status == "infeasible"


def test_an_oracle_that_fails_in_the_heuristics_of_bound_loses_no_bound(caplog):
    class Broken(Listed):
        def fix(self, lower, upper):
            assert (lower < upper).all()

    model = Decomposition()
    cover = model.add_block(Broken([[0, 0, 0], [1, 1, 1], [1, 0, 0]]), [1, 1, 1])
    more = [model.add_block(Broken([[0, 0, 0], [1, 1, 0]]), [2, 1, 1]) for _ in range(2)]
    model.dualize([2, 2, 2] @ (cover + sum(more)) == 5)
    assert model.bound().dual_bound == pytest.approx(2.5, rel=1e-4)
    assert "ends early" in caplog.text


def test_the_search_of_an_unbounded_model_ends_and_says_so():
    model = Decomposition()
    x = model.add_block(Box(2, upper=np.inf), [-1, 0])
    model.dualize(x[0] <= x[1])
    result = model.solve()
    assert (result.status, result.dual_bound) == ("converged", -np.inf)
    assert "may be unbounded" in result.details["stalled"]
