"""`solve` with the general solver beside the search, from the first moment on."""

import threading

import pytest

from lagrange import Deadline
from lagrange.verification import check
from problems import mip
from problems.mip import race, root
from problems.mip.generator import facility_location
from problems.mip.specification import specify
from tests.hostile import false_claims, hostile


@pytest.fixture(autouse=True)
def _short_turns(monkeypatch):
    for name in "_HEAD_START", "_WITH_THREADS", "_FIRST_TURN", "_LEAST_TURN":
        monkeypatch.setattr(race, name, 0.002)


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
    from lagrange.search.tree import SearchTree

    model, shown = facility_location(8, 20, seed), []
    optimum = mip.solve(model, []).primal_value
    explore, shown_by = SearchTree.explore, race.shown_by
    monkeypatch.setattr(race, "_HEAD_START", 1e9)
    monkeypatch.setattr(root, "_NEAR", 1.0)
    monkeypatch.setattr(race, "shown_by", lambda *a: shown.append(shown_by(*a)) or shown[-1])

    def root_only(tree, proceed):
        ours = tree._expand.__qualname__.startswith("BranchAndPrice")
        explore(tree, lambda: proceed() and not (ours and tree.nodes))

    monkeypatch.setattr(SearchTree, "explore", root_only)
    result = mip.solve(model, "assign*", oracle=oracle)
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
