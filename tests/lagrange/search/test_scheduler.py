"""The heuristic scheduler, on heuristics that only count their work."""

import pytest

from lagrange import Run
from lagrange.search.heuristics.protocol import PrimalHeuristic
from lagrange.search.heuristics.scheduler import HeuristicScheduler, Scoring


class Bench:
    def __init__(self, **scoring):
        self.run, self.work = Run(), 0.0
        self.run.prove(0.0, "costs")
        self.run.offer(1000.0, None)
        self.scoring = Scoring(call_work=1.0, success=2.0, failure=0.02, **scoring)

    def add_work(self, work):
        self.work += work

    def heuristic(self, work, gain=0.0, finished=None):
        def run(node, record):
            self.work += work
            self.run.offer(self.run.incumbent - gain, None)
            return finished

        return PrimalHeuristic(run)

    def records_after(self, calls, *heuristics):
        self.scheduler = scheduler = HeuristicScheduler(heuristics, self.run, self, self.scoring)
        for _ in range(calls):
            scheduler.call(scheduler.choose(heuristics), None)
        return [*scheduler.records.values()]


def test_heuristics_of_equal_merit_get_equal_work_and_not_equal_calls():
    """Otherwise one slow heuristic would take nearly all the time."""
    bench = Bench()
    quick, slow = bench.records_after(330, bench.heuristic(9, 1), bench.heuristic(99, 1))
    assert quick.work == pytest.approx(slow.work, rel=0.1)
    assert bench.work == quick.work + slow.work == bench.scheduler.work


def test_a_heuristic_that_finds_nothing_gets_little_but_is_never_dropped():
    """It may pay at a later node."""
    bench = Bench()
    good, poor = bench.records_after(600, bench.heuristic(9, 1), bench.heuristic(9))
    assert 5 <= poor.calls < good.calls / 10


def test_no_heuristic_is_due_once_the_allowed_work_is_spent():
    bench = Bench()
    heuristic = bench.heuristic(9)
    bench.records_after(3, heuristic)
    assert bench.scheduler.choose([heuristic], allowed=29) is None
    assert bench.scheduler.choose([heuristic], allowed=31) is heuristic
    assert bench.scheduler.choose([]) is None


@pytest.mark.parametrize(
    ("gain", "finished", "size"), [(0, True, 1.5), (0, False, 0.7), (0, None, 1), (1, True, 1)]
)
def test_a_subproblem_grows_if_it_held_nothing_and_shrinks_if_it_was_too_hard(gain, finished, size):
    bench = Bench()
    assert bench.records_after(1, bench.heuristic(9, gain, finished))[0].size == size


@pytest.mark.parametrize(("gain", "work"), [(10, 10), (30, 1)])
def test_a_call_that_closes_much_of_the_gap_is_charged_only_its_overhead(gain, work):
    bench = Bench(free_gain=0.02)
    assert bench.records_after(1, bench.heuristic(9, gain))[0].work == work
