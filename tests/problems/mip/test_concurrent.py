"""`solve` with the general solver beside the search, from the first moment on."""

import threading

import pytest

from lagrange import Deadline, Request, Search
from lagrange.clock import SharedDeadline, give_way
from lagrange.search import concurrent, root_information
from lagrange.search.driver import Driver
from lagrange.verification import check
from problems import mip
from problems.mip.generator import facility_location
from problems.mip.specification import specify
from subproblems import Knapsack
from tests.hostile import false_claims, hostile


@pytest.fixture(autouse=True)
def _short_turns(monkeypatch):
    for name in "_HEAD_START", "_HEAD_START_WITH_THREADS", "_FIRST_TURN", "_SHORTEST_TURN":
        monkeypatch.setattr(concurrent, name, 0.002)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", range(25))
def test_turns_change_no_claim(seed, threads):
    model, given, optimum = hostile(seed)
    result = mip.solve(model, **given, threads=threads)
    assert result.status in ("optimal", "infeasible")
    assert list(false_claims(model, optimum, result)) == []


@pytest.mark.parametrize("oracle", ["auto", "scip"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sweep
def test_the_root_s_fixings_and_block_bounds_keep_the_optimum(seed, oracle, monkeypatch):
    """The search stops after its root, and the solver gets all that it shows."""
    model, shown = facility_location(8, 20, seed), []
    optimum = mip.solve(model, []).primal_value
    search, shown_by = Driver.search, concurrent.root_information
    monkeypatch.setattr(concurrent, "_HEAD_START", 1e9)
    monkeypatch.setattr(root_information, "_BLOCK_BOUND_GAP", 1.0)
    monkeypatch.setattr(
        concurrent, "root_information", lambda *a: shown.append(shown_by(*a)) or shown[-1]
    )

    monkeypatch.setattr(Driver, "search", lambda *a: search(*a) and None)
    result = mip.solve(model, "assign*", oracle=oracle, search=Search(node_limit=1))
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(optimum))
    assert all(len(given.rows.lower) for given in shown)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"time_limit": 0.5}, "time_limit"),
        ({"gap": 0.05}, "gap_limit"),
        ({"max_iterations": 12}, "iteration_limit"),
        ({"callbacks": [lambda progress: progress.iteration > 12]}, "interrupted"),
    ],
)
@pytest.mark.sweep
def test_every_limit_stops_both(limits, status, threads):
    model, before = facility_location(40, 150, 1), set(threading.enumerate())
    result = mip.solve(model, "assign*", threads=threads, **limits)
    assert result.status == status
    assert False not in [finding.holds for finding in check(result, specify(model), Deadline(5))]
    for thread in set(threading.enumerate()) - before:
        thread.join(20)
        assert not thread.is_alive()


def test_reading_a_deadline_never_gives_the_solver_a_turn():
    """An oracle may look at its deadline in an inner loop, or while it holds a lock."""
    turns = []
    deadline = SharedDeadline(Deadline(), lambda: turns.append(1), lambda: len(turns) == 2)
    assert not deadline.expired
    assert not deadline.within(60).expired
    assert turns == []
    give_way(deadline)
    give_way(deadline.portion(0.5))
    assert deadline.expired


def test_without_concurrent_the_solver_has_no_turn_and_a_seed_fixes_the_run():
    model, alone = facility_location(8, 20, 1), Search(concurrent=False)
    first, second = (mip.solve(model, "assign*", search=alone) for _ in range(2))
    assert (first.status, first.primal_value) == ("optimal", mip.solve(model, []).primal_value)
    assert "integer program" not in {progress.phase for progress in first.history}
    assert (first.iterations, first.details["nodes"]) == (
        second.iterations,
        second.details["nodes"],
    )


def test_the_node_limit_ends_the_solver_too(monkeypatch):
    monkeypatch.setattr(concurrent, "_HEAD_START", 1e9)
    result = mip.solve(facility_location(8, 20, 1), "assign*", search=Search(node_limit=1))
    assert (result.status, result.details["nodes"]) == ("iteration_limit", 1)


def test_a_call_to_a_knapsack_lets_the_solver_have_its_turn():
    """One call for many hard knapsacks can take seconds."""
    turns = []
    deadline = SharedDeadline(Deadline(), lambda: turns.append(1), lambda: False)
    Knapsack([2, 3], 4).solve([-1, -2], Request(deadline=deadline))
    assert turns
