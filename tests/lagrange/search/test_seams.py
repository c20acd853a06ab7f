"""What a user can give the search: settings, a solution, integrality, expressions and rows."""

import dataclasses
import itertools
import math

import networkx as nx
import numpy as np
import pytest

from duals import Bundle, Volume
from lagrange import Deadline, Decomposition, InputError, OracleError, Result, Search
from lagrange.verification import check
from subproblems import Box, Inequalities, Program
from tests import planning
from tests.reference import Listed, TinyModel

BARE = Search(heuristic_effort=0)


def plain(points):
    points = np.asarray(points, float)
    return lambda cost: points[np.argmin(points @ cost)]


class Covers:
    """Subsets that meet weighted demands, in 2 blocks and 3 copies, solved by enumeration."""

    def __init__(self, seed, oracle=plain, scale=1.0, **options):
        random, sign = np.random.default_rng(seed), 1 if seed % 2 else -1
        points = [np.vstack([np.zeros(6), random.random((7, 6)) < 0.45]) for _ in range(3)]
        costs = [scale * random.integers(5, 30, 6) for _ in range(3)]
        self.model = model = Decomposition("min" if sign > 0 else "max")
        self.blocks = [
            model.add_block(oracle(own), sign * cost, count=count, **options)
            for own, cost, count in zip(points, costs, (1, 1, 3), strict=True)
        ]
        weights = random.integers(0, 20, (3, 6))
        demand = np.round(1.6 * weights.sum(axis=1))
        model.dualize(weights @ sum(self.blocks) >= demand)
        choices = np.array(list(itertools.product(range(8), repeat=5))).T
        kinds = list(zip((0, 1, 2, 2, 2), choices, strict=True))
        met = (sum(points[kind][own] for kind, own in kinds) @ weights.T >= demand).all(axis=1)
        values = sum((points[kind] @ costs[kind])[own] for kind, own in kinds)
        self.optimum = sign * values[met].min(initial=math.inf)

    def check(self, result):
        assert result.status == ("optimal" if math.isfinite(self.optimum) else "infeasible")
        assert result.rounded_bound == pytest.approx(self.optimum, rel=2e-6)
        assert "stalled" not in result.details


@pytest.mark.parametrize("seed", range(8))
def test_a_plain_function_on_0_1_variables_is_solved_to_optimality(seed):
    covers = Covers(seed, scale=(1.0, 1e-6 / 3, 1e7 / 3)[seed % 3], integer=True)
    covers.check(result := covers.model.solve(search=BARE if seed % 4 else None))
    assert result.details["nodes"] > 1


@pytest.mark.parametrize("seed", range(6))
def test_branching_rows_prove_infeasibility_and_hold_beside_equations(seed):
    tiny, marked = TinyModel(5 * seed, oracle=plain), Decomposition.add_block
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Decomposition, "add_block", lambda *a: marked(*a, integer=True))
        model = TinyModel(5 * seed, oracle=plain).model
    assert model.solve(search=BARE).rounded_bound == tiny.optimum


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("by_function", [False, True])
def test_branching_on_expressions_keeps_the_optimum(seed, by_function):
    covers, points = Covers(seed + 1, Listed), []
    a, b, c = covers.blocks

    def sums(hint):
        points.append(hint.point[c])
        return [(a + b).sum(), c, c.blocks[0][:3].sum()]

    covers.model.branch_on(sums if by_function else [a - b, c.sum()], priority=1)
    result = covers.model.solve(search=BARE)
    covers.check(result)
    assert bool(points) == by_function


def test_branching_rows_and_cuts_keep_their_own_multipliers():
    """A tour on a plain function, whose subtours are cut off at nodes that have branching rows."""
    random, graph, model = np.random.default_rng(3), nx.complete_graph(8), Decomposition()
    length = dict(zip(graph.edges, random.integers(1, 100, 28), strict=True))
    tour = model.add_block(lambda cost: cost < 0, list(length.values()), integer=True)
    model.dualize(nx.incidence_matrix(graph) @ tour == 2)
    weights = random.integers(1, 100, 28)
    model.dualize(weights @ tour <= 250)

    def subtours(hint):
        used = nx.Graph(e for e, x in zip(graph.edges, hint.point[tour], strict=True) if x > 0.6)
        pieces = [piece for piece in nx.connected_components(used) if len(piece) < 8]
        return [[(u in p) != (v in p) for u, v in graph.edges] @ tour >= 2 for p in pieces]

    model.add_separator(subtours, every=10**6)
    weight = dict(zip(graph.edges, weights, strict=True))
    cycles = [
        [(min(e), max(e)) for e in itertools.pairwise((0, *order, 0))]
        for order in itertools.permutations(range(1, 8))
    ]
    best = min(sum(map(length.get, c)) for c in cycles if sum(map(weight.get, c)) <= 250)
    result = model.solve(search=BARE)
    assert (result.status, result.primal_value) == ("optimal", best)
    assert result.details["nodes"] > 3


def test_a_tree_with_branching_rows_is_saved_and_resumed(tmp_path):
    covers, path = Covers(3, integer=True), tmp_path / "run.json"
    first = covers.model.solve(search=Search(node_limit=3, heuristic_effort=0), checkpoint=path)
    assert (first.status, first.details["nodes"]) == ("iteration_limit", 3)
    assert "node limit of 3" in first.summary()
    assert "factors" in Result.load(path).tree
    findings = check(Result.load(path), covers.model.specification(), Deadline())
    assert False not in [finding.holds for finding in findings]
    resumed = covers.model.solve(resume=path)
    assert resumed.details["resumed_nodes"] > 1
    covers.check(resumed)


def test_whole_setups_solve_lot_sizing_and_without_them_the_result_names_the_remedy():
    marked = Decomposition.add_block
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Decomposition, "add_block", lambda *a: marked(*a, integer=np.arange(12) < 4))
        result = planning.lot_sizing(3, 4, seed=5).solve(search=BARE)
    unmarked = planning.lot_sizing(3, 4, seed=5).solve(search=BARE)
    assert (result.status, unmarked.status) == ("optimal", "converged")
    assert result.dual_bound > unmarked.dual_bound + 1
    assert "`integer`" in unmarked.details["stalled"]


def test_a_mix_of_continuous_values_is_not_taken_for_a_solution():
    """A plain function cannot say whether the output 50 is feasible, so nothing may be claimed."""
    model, plant = Decomposition(), plain([[0, 0], [1, 20], [1, 100]])
    a, b = (model.add_block(plant, [100, price], integer=[True, False]) for price in (10, 20))
    model.dualize(a[1] + b[1] == 150)
    result = model.solve()
    assert (result.solution, result.dual_bound) == (None, pytest.approx(2200))
    assert "contains(solution)" in result.details["stalled"]


def small():
    model = Decomposition()
    x = model.add_block(Box(3, integer=[True, True, False]), [3, 4, 5], "x")
    z = model.add_block(lambda cost: cost < 0, [1, 2], "z")
    model.dualize(x.sum() + z.sum() >= 2, "enough")
    return model, x, z


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x, z: x.sum(), "variable 2 of block 'x' is not known to be whole"),
        (lambda x, z: z, "variable 0 of block 'z' is not known.*integer="),
        (lambda x, z: x[0] / 2, "factor 0.5 on variable 0"),
        (lambda x, z: x[0] + 0.25, "constant 0.25"),
        (lambda x, z: x[0] <= 1, "not a comparison"),
        (lambda x, z: "x", "not str"),
        (lambda x, z: small()[1][0], "another model"),
    ],
)
def test_an_expression_that_need_not_be_whole_is_refused(make, message):
    model, x, z = small()
    with pytest.raises(InputError, match=message):
        model.branch_on(make(x, z))


def test_the_expressions_of_a_function_are_checked_too():
    covers = Covers(3, Listed)
    covers.model.branch_on(lambda hint: covers.blocks[0] / 3)
    with pytest.raises(OracleError, match=r"branching function '<lambda>'.*need not be whole"):
        covers.model.solve(search=BARE)


def test_an_oracle_that_contradicts_integer_is_an_error():
    model = Decomposition()
    model.add_block(lambda cost: [1 - 1e-9, 0.5], [1, 1], "half", integer=True)
    with pytest.raises(OracleError, match=r"'half'.*0\.5 at index 1.*declared to be whole"):
        model.bound()
    with pytest.raises(InputError, match="not indices"):
        model.add_block(Box(3), integer=[0, 1, 2])


def test_a_known_solution_is_the_incumbent_from_the_start():
    model, x, _ = small()
    result = model.solve(solution={x: [1, 0, 0.5], "z": [0, 1]}, max_iterations=0)
    assert (result.primal_value, result.solution) == (7.5, {"x": [1, 0, 0.5], "z": [0, 1]})
    assert model.bound(solution=result.solution).primal_value == 3


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        ({"x": [1, 0, 0], "z": [0, 0]}, "breaks the dualised row enough"),
        ({"x": [2, 0, 0], "z": [0, 0]}, "no solution of block 'x'"),
        ({"x": [1, 1, 0]}, "no values for block 'z'"),
        ({"x": [1, 1, 0], "zz": [0, 0]}, "did you mean 'z'"),
        ({"x": [1, 1], "z": [0, 0]}, "block 'x'"),
        ({"x": [1, 1, 0], "z": [0, 0.5]}, "needs contains"),
        ([1, 1, 0, 0, 0], "not be a list"),
    ],
)
def test_a_solution_that_is_none_is_refused_with_the_cause(solution, message):
    with pytest.raises(InputError, match=message):
        small()[0].solve(solution=solution)


@pytest.mark.parametrize(
    "settings",
    [
        {"column_generation": False, "node_iterations": 5},
        {"heuristic_effort": 0, "strong_branching": 0, "reduced_cost_fixing": False},
        {"heuristic_effort": 0.3, "reliability": 0, "root_iterations": 1, "root_time_share": 1},
        {"depth_first_share": 1, "node_memory": 1e-6, "column_generation": True},
    ],
)
@pytest.mark.parametrize("seed", [3, 4])
def test_no_setting_changes_the_optimum(settings, seed):
    covers = Covers(seed, Listed)
    result = covers.model.solve([Bundle(), Volume()][seed % 2], search=Search(**settings))
    covers.check(result)
    assert result.settings["search"] == settings


@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(Search)])
def test_a_bad_setting_is_named(field):
    for value in "3", -1, math.nan:
        with pytest.raises(InputError, match=f"`{field}` of Search"):
            Search(**{field: value})


def test_search_takes_no_mapping():
    with pytest.raises(InputError, match=r"lagrange\.Search"):
        small()[0].solve(search={"node_limit": 1})


class Plant:
    """It is off, or gives from 20 to 100. It has neither `fix` nor `contains`."""

    most = 100

    def solve(self, cost, request):
        best = min(([0, 0], [1, 20], [1, 100]), key=lambda point: cost @ point)
        return best, cost @ best

    def as_program(self):
        rows = Inequalities([[-self.most, 1], [20, -1]], -np.inf, 0)
        return Program(rows, 0, [1, 100], [True, False])


def plants(oracle):
    model = Decomposition()
    a, b = model.add_block(oracle, [100, 10]), model.add_block(oracle, [100, 20])
    model.dualize(a[1] + b[1] == 150)
    return model


def test_an_oracle_that_describes_its_rows_gets_their_solutions_and_branching():
    """No answer of the oracle has the output 50, which only its rows show to be feasible."""
    result = plants(Plant()).solve()
    assert (result.status, result.solution["block1"]) == ("optimal", pytest.approx([1, 50]))


def test_a_subclass_does_not_inherit_the_description():
    class Stepped(Plant):
        pass

    assert plants(Stepped()).solve().solution is None


def test_an_answer_outside_the_description_is_an_error_even_after_a_change():
    model = plants(plant := Plant())
    plant.most = 90
    with pytest.raises(OracleError, match="breaks row 0 of its as_program"):
        model.solve()


def test_an_expression_is_checked_again_when_its_oracle_has_changed():
    class Changing(Plant):
        marks = (True, False)

        def as_program(self):
            return Plant.as_program(self)._replace(integer=self.marks)

    model = plants(plant := Changing())
    model.branch_on(model.blocks["block0"][0])
    plant.marks = False
    with pytest.raises(InputError, match="need not be whole"):
        model.solve()


def test_a_tiny_share_for_the_root_does_not_end_the_run():
    covers = Covers(3, Listed)
    covers.check(covers.model.solve(search=Search(root_time_share=1e-12), time_limit=600))


def test_a_resumed_search_makes_progress_at_any_node_limit_and_keeps_its_reason():
    covers, search = Covers(3, Listed), Search(node_limit=1, heuristic_effort=0)
    result = covers.model.solve(search=search)
    bounds = [result.dual_bound]
    for _ in range(4):
        bounds.append((result := covers.model.solve(search=search, resume=result)).dual_bound)
    assert bounds[0] < bounds[-1] <= covers.optimum
    model = planning.lot_sizing(3, 4, seed=5)
    stalled = model.solve(search=BARE)
    assert model.solve(search=BARE, resume=stalled).details["stalled"] == stalled.details["stalled"]


def test_a_known_solution_is_rounded_where_it_is_whole():
    result = small()[0].bound(solution={"x": [1 + 1e-10, 1, 0], "z": [0, 0]}, max_iterations=0)
    assert result.solution["x"] == [1, 1, 0]
