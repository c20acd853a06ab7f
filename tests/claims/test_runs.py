"""What a run may believe of its oracles and of a saved run, and what it says when time is short."""

import dataclasses
import math
import time

import networkx as nx
import numpy as np
import pytest

from duals import Bundle, Subgradient, Volume
from lagrange import Answer, Deadline, Decomposition, OracleError, Result, Run, Specification
from lagrange.running.watchdog import Overrun
from lagrange.verification import check
from problems import clique, densest, gap, kris, kstab, mip, sst, stable_set, wcm
from problems.mip.generator import facility_location
from subproblems import Box, MipBlock
from subproblems.selection.tiers import tiers_of
from tests.reference import Listed, TinySst, all_kstabs, least

METHODS = pytest.mark.parametrize("method", [Subgradient(), Volume(), Bundle()], ids=repr)


def triangle(oracle):
    """Cover a triangle's edges: the dual bound is 1.5, and the optimum 2."""
    model = Decomposition()
    x = model.add_block(oracle, [1, 1, 1])
    model.dualize([[1, 1, 0], [0, 1, 1], [1, 0, 1]] @ x >= 1)
    return model


def test_a_run_takes_the_judge_s_word_on_a_solution_and_on_its_value():
    def judge(items):
        return "too many" if len(items) > 2 else np.array(items, dtype=float)

    run = Run.of(Specification(problem="toy", sense="max", instance_hash="", judge=judge))
    assert not run.offer(-6.0, [1, 2, 3])
    assert run.offer(-100.0, [1, 2])
    assert (run.result().primal_value, run.result().solution) == (3, [1, 2])


def test_an_oracle_s_own_solution_must_pass_its_own_test():
    class Careless(Box):
        def contains(self, solution):
            return solution.sum() < 3

    model = Decomposition()
    model.dualize(model.add_block(Careless(3), [-1, -1, -1]).sum() <= 3)
    assert model.bound([Volume()]).primal_value is None


def test_a_greedy_oracle_is_caught_by_its_own_earlier_solution():
    """By ratio it takes the small item, which shuts out the large one that it has shown before."""

    def greedy(cost):
        return np.eye(2)[np.argmin(cost / [1, 10])] * (cost.min() < 0)

    model = Decomposition()
    x = model.add_block(greedy, [-1, -11])
    model.dualize(x[1] <= 0.5)
    with pytest.raises(OracleError, match=r"not exact.* with \[1, 0\].* solution \[0, 1\] costs"):
        model.bound([Volume()])


def test_a_claim_of_infeasibility_is_held_to_earlier_solutions_too():
    class Forgetful(Listed):
        calls = 0

        def solve(self, cost, request):
            self.calls += 1
            return super().solve(cost, request) if self.calls < 3 else Answer(None, math.inf)

    with pytest.raises(OracleError, match="not exact"):
        triangle(Forgetful(list(np.ndindex(2, 2, 2)))).bound([Volume()])


def test_solutions_that_the_fixings_exclude_are_no_witnesses():
    result = triangle(Listed(list(np.ndindex(2, 2, 2)))).solve([Volume()], max_iterations=2000)
    assert (result.status, result.primal_value) == ("optimal", 2)


def test_an_oracle_may_be_changed_between_runs():
    oracle = Listed(list(np.ndindex(2, 2, 2)))
    (model := triangle(oracle)).bound([Volume()])
    oracle.points = np.ones((1, 3))
    assert model.bound([Volume()]).primal_value == 3


@METHODS
@pytest.mark.parametrize("silent", [1, 2])
def test_an_answer_without_a_solution_does_not_end_the_ascent(method, silent):
    class Shy:
        calls = 0

        def solve(self, cost, request):
            self.calls += 1
            return Answer(
                None if self.calls == silent else (cost < 0) * 1.0, cost.clip(max=0).sum()
            )

    assert triangle(Shy()).bound([method]).dual_bound == pytest.approx(1.5, abs=1e-3)


def test_an_oracle_that_never_gives_a_solution_is_named():
    class Mute:
        def solve(self, cost, request):
            return Answer(None, -3.0)

    assert "block 'block0' gives no solution" in triangle(Mute()).bound([Volume()]).summary()


def test_a_phase_that_used_up_its_share_has_not_converged():
    model = triangle(lambda cost: cost < 0)
    with Run(time_limit=600) as run, run.share(1e-9) as deadline:
        model.advance(run, [Volume()], deadline=deadline)
    assert run.result().status == "time_limit"
    assert model.bound([Volume()], time_limit=600).status == "converged"


def test_slow_blocks_share_a_short_time_so_that_each_gives_a_bound():
    class Slow:
        def solve(self, cost, request):
            if request.deadline.expired:
                return Answer(None, -math.inf)
            time.sleep(request.deadline.remaining)
            return Answer(None, -1.0)

    model = Decomposition()
    model.dualize(sum(model.add_block(Slow(), [1]) for _ in range(3)) >= 1)
    result = model.bound([Volume()], time_limit=1.5)
    assert (result.status, result.dual_bound) == ("time_limit", -3)


def test_without_any_time_a_model_and_a_block_still_have_the_bound_of_their_rows():
    """x + y <= 4 alone keeps -x - 2 y above -12, though neither variable has an upper bound."""
    result = mip.bound(mip.Model([-1, -2], [[1, 1]], row_upper=4), 0, time_limit=0)
    assert (result.status, result.dual_bound) == ("time_limit", pytest.approx(-12))
    block, request = (
        MipBlock([[1, 1]], row_upper=4, integer=True, solver="highs"),
        Run(time_limit=0).request,
    )
    assert block.solve(np.array([-1.0, -2.0]), request).bound == -12


def test_a_proposal_that_was_cut_short_says_so():
    result = mip.bound(facility_location(3, 8, 0), time_limit=0)
    assert "time for a proposal ran out" in result.details["structure"]


def test_an_overrun_that_compiled_code_disguises_keeps_the_result():
    def heuristic(hint):
        if hint.iteration == 5:
            hint.deadline.interrupt()
            raise SystemError("returned a result with an exception set") from Overrun()

    model = triangle(lambda cost: cost < 0)
    model.add_heuristic(heuristic)
    assert model.bound([Volume()]).dual_bound > 0


GRID = nx.grid_2d_graph(3, 4)  # Its labels are tuples, which JSON turns into lists.
nx.add_cycle(GRID, [(0, 0), (1, 1), (2, 2)])
SOLVES = {
    "clique": lambda **options: clique.solve(GRID, **options),
    "densest": lambda **options: densest.solve(GRID, 5, **options),
    "kris": lambda **options: kris.solve(GRID, 2, **options),
    "kstab": lambda **options: kstab.solve(GRID, 3, **options),
    "stable-set": lambda **options: stable_set.solve(GRID, **options),
    "wcm": lambda **options: wcm.solve(wcm.Instance.from_networkx(GRID), **options),
    "sst": lambda **options: sst.solve(sst.generate(15, 40, 120, seed=2), **options),
    "gap": lambda **options: gap.solve(gap.generate(3, 12), **options),
    "model": lambda **options: mip.solve(facility_location(3, 8, 0), **options),
    "own": lambda **options: triangle(Box(3)).solve([Volume()], **options),
}


@pytest.mark.parametrize("problem", SOLVES)
@pytest.mark.sweep
def test_resuming_into_the_same_file_restores_the_solution_and_loses_no_proof(problem, tmp_path):
    first = SOLVES[problem](checkpoint=(path := tmp_path / "run.json"))
    second = SOLVES[problem](resume=path, checkpoint=path, time_limit=0)
    assert (second.primal_value, second.solution) == (first.primal_value, first.solution)
    kept = Result.load(path)
    assert (kept.status, kept.rounded_bound) == ("optimal", first.primal_value)


@pytest.mark.parametrize("problem", SOLVES)
def test_a_resumed_run_drops_a_solution_that_is_none(problem, caplog):
    forged = {"solution": [[[1]]], "point": np.full(3, 0.5), "primal_value": 1e9}
    result = SOLVES[problem](resume=dataclasses.replace(SOLVES[problem](), **forged))
    assert "solution is dropped" in caplog.text
    assert result.primal_value == SOLVES[problem]().primal_value


def test_a_user_s_model_verifies_its_own_runs():
    model = triangle(Box(3))
    result = model.solve([Volume()])

    def holds(run):
        return {finding.holds for finding in check(run, model.specification(), Deadline())}

    assert holds(result) == {True, None}  # The search itself is not saved.
    assert holds(model.bound([Volume()])) == {True}
    assert False in holds(dataclasses.replace(result, solution={"block0": [0, 0, 0]}))


@pytest.mark.parametrize("seed", range(40))
def test_penalties_of_any_size_keep_the_optimum_and_need_few_nodes(seed):
    tiny, random = TinySst(seed, vertices=7, edges=14, integral=True), np.random.default_rng(seed)
    penalty = [1e9, -1e9, 1e9 * random.integers(1, 4, 14), random.integers(1e9, 2e9, 14)][seed % 4]
    weights = tiny.weights + penalty * (random.random(14) < 0.45)
    result = sst.solve(dataclasses.replace(tiny.instance, weights=weights))
    assert result.rounded_bound == (tiny.solutions @ weights).min(initial=math.inf)
    assert result.iterations < 50

    tiers = tiers_of(weights, 6)
    for small, real in zip(tiny.trees[:50] @ tiers.cost, tiny.trees[:50] @ weights, strict=True):
        assert (tiers.real(small), tiers.shrunk(real)) == (real, small)


def test_a_graph_too_large_for_the_tabu_search_gets_a_tree_at_once():
    def found(progress):
        return progress.primal_value is not None or progress.iteration > 0

    instance = sst.generate(6000, 24_000, 48_000)
    assert len(sst.solve(instance, preprocess=False, callbacks=[found]).solution) == 5999


@pytest.mark.slow
def test_solve_on_a_large_sparse_graph_begins_with_the_quick_bound():
    """Triangles bound such a mesh by about a third of its vertices, and the weights by all."""

    def solver_begins(progress):
        return progress.phase == "branch-and-cut"

    mesh = nx.triangular_lattice_graph(30, 60)
    result = stable_set.solve(mesh, time_limit=600, callbacks=[solver_begins])
    assert result.dual_bound < 0.4 * len(mesh)


@pytest.mark.parametrize("seed", range(6))
def test_an_oracle_may_take_a_vanishing_reduced_cost_for_zero(seed):
    random, model = np.random.default_rng(seed), Decomposition()
    x = model.add_block(lambda cost: cost < -1e-9, random.integers(1, 9, 12))
    model.dualize(random.integers(0, 3, (5, 12)) @ x >= 2)
    assert model.bound([Bundle(tolerance=1e-9)], max_iterations=150).dual_bound > 0


def test_a_solution_that_cannot_be_judged_is_neither_false_nor_lost(tmp_path):
    """Without `contains`, nothing can tell whether the oracle once returned a 3."""
    model, path = Decomposition(), tmp_path / "run.json"
    model.dualize(model.add_block(lambda cost: 3.0 * (cost < 0), [-1, 2]).sum() <= 5)
    result = model.bound([Volume()], checkpoint=path)
    assert {f.holds for f in check(result, model.specification(), Deadline())} == {True, None}
    assert model.bound([Volume()], resume=path, checkpoint=path, time_limit=0).solution is None
    assert (Result.load(path).status, Result.load(path).primal_value) == ("optimal", -3)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("oracle", ["highs", "scip"])
def test_a_solver_that_cannot_see_small_weights_claims_no_optimum_among_them(seed, oracle):
    graph, weights = (
        nx.gnp_random_graph(16, 0.2, seed=seed),
        np.random.default_rng(seed).uniform(-19, 9, 16),
    )
    nx.set_node_attributes(graph, dict(enumerate(10.0**weights)), "weight")
    result, optimum = (
        kstab.solve(graph, 4, oracle=oracle),
        least(all_kstabs(graph, 4), 10.0**weights),
    )
    assert result.dual_bound <= optimum * (1 + 1e-12)
    assert result.primal_value == pytest.approx(optimum, rel=1e-7, abs=0)
