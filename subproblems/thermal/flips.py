"""The least cost of a unit's schedule with one variable forced, for all hours at once.

A schedule is a path that alternates between runs and pauses. With the cost of every run and every
pause, shortest paths from both ends give the cheapest schedule through each (Frangioni and
Gentile, 2006).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.thermal.convex import Functions, copy, minimum
from subproblems.thermal.fleet import STOP, Limits
from subproblems.thermal.runs import EARLIER, Allowed, Prices, add_hour, begin_run, cheapest_start

RUN, PAUSE = 0, 1


class Paths(NamedTuple):
    """The work arrays for one unit. The first index is `RUN` or `PAUSE`, and the others are hours.

    Attributes
    ----------
    cost
        The cost of a run or a pause from one hour to another, with the stop or start that ends it.
    before, after
        The least cost before a run or a pause begins in an hour, and the least from then on.
    """

    cost: Floats
    before: Floats
    after: Floats

    @classmethod
    def empty(cls, hours: int) -> "Paths":
        size = hours + 2
        return cls(np.empty((2, size, size)), np.empty((2, size)), np.empty((2, size)))


@kernel
def forced_costs(
    units: Any,
    prices: Prices,
    allowed: Allowed,
    table: Functions,
    paths: Paths,
    within: Floats,
    beginning: Floats,
) -> None:
    """Write the least cost with an hour `within` a run or a pause, or at the `beginning` of one.

    Both are indexed by `RUN` or `PAUSE`, the unit and the hour. They stay as they are for the units
    that there is no time for.
    """
    for number in range(len(units)):
        if time_is_up():
            return
        unit = units[number]
        _price_runs(number, unit, prices, allowed, table, paths)
        _price_pauses(number, unit, prices, allowed, paths)
        _shortest_paths(RUN if unit.was_on else PAUSE, paths, within.shape[2])
        for kind in range(2):
            _read_off(kind, number, paths, within, beginning)


@leaf
def _price_runs(
    number: int, unit: Limits, prices: Prices, allowed: Allowed, table: Functions, paths: Paths
) -> None:
    hours = prices.cost.shape[1]
    for start in range(EARLIER, hours):
        for stop in range(hours + 1):
            paths.cost[RUN, start, stop] = math.inf
        if not (unit.was_on if start == EARLIER else allowed.start[number, start]):
            continue
        if start == EARLIER and allowed.stop[number, 0]:
            paths.cost[RUN, start, 0] = prices.cost[unit.first + STOP, 0]
        begin_run(table, 1, unit, start, 0.0)
        for hour in range(max(start, 0), hours):
            if hour > start and not allowed.stay_on[number, hour]:
                break
            is_long_enough = start == EARLIER or hour + 1 - start >= unit.up_time
            if is_long_enough and hour + 1 < hours and allowed.stop[number, hour + 1]:
                copy(table, 1, 0)
                if not math.isnan(add_hour(table, 0, unit, prices, hour, hour == start, True)):
                    stopping = prices.cost[unit.first + STOP, hour + 1]
                    paths.cost[RUN, start, hour + 1] = minimum(table, 0)[0] + stopping
            add_hour(table, 1, unit, prices, hour, hour == start, False)
        else:
            paths.cost[RUN, start, hours] = minimum(table, 1)[0]


@leaf
def _price_pauses(
    number: int, unit: Limits, prices: Prices, allowed: Allowed, paths: Paths
) -> None:
    hours = prices.cost.shape[1]
    for stop in range(EARLIER, hours):
        for start in range(hours + 1):
            paths.cost[PAUSE, stop, start] = math.inf
        for hour in range(stop + 1, hours):
            if allowed.start[number, hour] and (stop == EARLIER or hour - stop >= unit.down_time):
                cost, _ = cheapest_start(number, unit, prices, allowed, stop, hour)
                paths.cost[PAUSE, stop, hour] = cost
            if not allowed.stay_off[number, hour]:
                break
        else:
            paths.cost[PAUSE, stop, hours] = 0.0


@leaf
def _shortest_paths(initial: int, paths: Paths, hours: int) -> None:
    cost, before, after = paths
    for kind in range(2):
        before[kind, EARLIER] = 0.0 if kind == initial else math.inf
        after[kind, hours] = 0.0
    for hour in range(hours):
        for kind in range(2):
            least = math.inf
            for earlier in range(EARLIER, hour):
                least = min(least, before[1 - kind, earlier] + cost[1 - kind, earlier, hour])
            before[kind, hour] = least
    for hour in range(hours - 1, -1, -1):
        for kind in range(2):
            least = math.inf
            for later in range(hour + 1, hours + 1):
                least = min(least, cost[kind, hour, later] + after[1 - kind, later])
            after[kind, hour] = least


@leaf
def _read_off(kind: int, number: int, paths: Paths, within: Floats, beginning: Floats) -> None:
    (cost, before, after), hours = paths, within.shape[2]
    for hour in range(hours):
        beginning[kind, number, hour] = before[kind, hour] + after[kind, hour]
        within[kind, number, hour] = math.inf
    for first in range(EARLIER, hours):
        rest = math.inf  # The least cost from `first` on, if this run or pause includes `hour`.
        for hour in range(hours - 1, max(first, 0) - 1, -1):
            rest = min(rest, cost[kind, first, hour + 1] + after[1 - kind, hour + 1])
            within[kind, number, hour] = min(within[kind, number, hour], before[kind, first] + rest)
