"""The dynamic program for a unit's cheapest schedule.

It goes through the hours with a cost function for each run that may still be the best. It drops a
run whose function lies above that of another that may stop as soon (Wuijts, van den Akker and
van den Broek, 2021). It also drops one that, even without ramps, could not beat staying off.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from subproblems.thermal.convex import Functions, copy, lies_below, minimum
from subproblems.thermal.fleet import ON, POWER, RESERVE, SEGMENTS, START, STOP, Limits
from subproblems.thermal.runs import (
    COLD,
    EARLIER,
    Allowed,
    Prices,
    add_hour,
    begin_run,
    cheapest_start,
    dispatch,
)

_SPARE = 0
"""The slot of the functions that no run has. The open runs have the slots from 1 on."""


class States(NamedTuple):
    """The work arrays for one unit.

    Attributes
    ----------
    start, least
        By slot, the hour in which an open run has started, and its least cost so far.
    stop_cost, start_before
        By hour, the least cost so far with a stop then, and the start of the run that it ends.
    stop_before, warm
        By hour, the stop before the best start then, and that start's warm series or `COLD`.
    rest, rest_on
        By hour, lower bounds on the cost from then on: of any schedule, and of running throughout.
    """

    start: Ints
    least: Floats
    stop_cost: Floats
    start_before: Ints
    stop_before: Ints
    warm: Ints
    rest: Floats
    rest_on: Floats

    @classmethod
    def empty(cls, hours: int) -> "States":
        kinds = np.int64, float, float, np.int64, np.int64, np.int64, float, float
        arrays: list[Any] = [np.zeros(hours + 2, kind) for kind in kinds]
        return cls(*arrays)


@kernel
def schedule_units(
    units: Any,
    numbers: Ints,
    prices: Prices,
    allowed: Allowed,
    table: Functions,
    states: States,
    x: Floats,
    least: Floats,
) -> None:
    """Write some units' cheapest schedules into the zeros of `x`, and their costs into `least`."""
    for number in numbers:
        unit = units[number]
        least[number], start, stop = _forward(number, unit, prices, allowed, table, states)
        if least[number] < math.inf:
            _backward(unit, prices, table, states, start, stop, x)


@leaf
def _forward(
    number: int, unit: Limits, prices: Prices, allowed: Allowed, table: Functions, states: States
) -> tuple[float, int, int]:
    """Return the least cost, and the start and the stop of the last run."""
    hours = prices.cost.shape[1]
    for hour in range(hours + 2):
        states.stop_cost[hour] = math.inf
    runs = int(unit.was_on)
    states.start[1] = states.start_before[0] = states.start_before[EARLIER] = EARLIER
    begin_run(table, 1, unit, EARLIER, 0.0)
    if not unit.was_on:
        states.stop_cost[EARLIER] = 0.0
    elif allowed.stop[number, 0]:
        states.stop_cost[0] = prices.cost[unit.first + STOP, 0]
    first_stop = EARLIER  # The unit may have been off since this hour, or since any later one.
    last_forced = _bound_the_rest(number, unit, prices, allowed, states)
    known = math.inf  # The least cost so far of a schedule that stays off from here on.
    for hour in range(hours):
        if hour > last_forced:
            for stop in range(first_stop if hour == last_forced + 1 else hour - 1, hour):
                known = min(known, states.stop_cost[stop])
        if not allowed.stay_on[number, hour]:
            runs = 0
        if allowed.start[number, hour]:
            cost = _best_start(number, unit, prices, allowed, states, first_stop, hour)
            if cost + _least_rest(unit, states, hour, hour, hours) < known:
                runs += 1
                states.start[runs] = hour
                begin_run(table, runs, unit, hour, cost)
        if not allowed.stay_off[number, hour]:
            first_stop = hour
        may_stop = hour + 1 < hours and allowed.stop[number, hour + 1]
        for slot in range(1, runs + 1):
            _extend(unit, prices, table, states, slot, hour, may_stop)
        runs = _drop_useless(unit, table, states, runs, hour, hours, known)
    least, start, stop = math.inf, EARLIER, EARLIER
    for hour in range(first_stop, hours):
        if states.stop_cost[hour] < least:
            least, start, stop = states.stop_cost[hour], states.start_before[hour], hour
    for slot in range(1, runs + 1):
        if states.least[slot] < least:
            least, start, stop = states.least[slot], states.start[slot], hours
    return least, start, stop


@leaf
def _bound_the_rest(
    number: int, unit: Limits, prices: Prices, allowed: Allowed, states: States
) -> int:
    """Fill `rest` and `rest_on`. Return the last hour in which the unit may not stay off, or -1."""
    cost, hours, last_forced = prices.cost, prices.cost.shape[1], -1
    states.rest[hours] = states.rest_on[hours] = 0.0
    for hour in range(hours - 1, -1, -1):
        power, reserve = cost[unit.first + POWER, hour], min(0.0, cost[unit.first + RESERVE, hour])
        running = cost[unit.first + ON, hour] + power * unit.minimum + reserve * unit.span
        for segment in range(unit.first + SEGMENTS, unit.first_warm):
            running += min(0.0, cost[segment, hour] + power - reserve) * prices.width[segment]
        starting = cost[unit.first + START, hour]
        for warm in range(unit.first_warm, unit.end):
            starting = min(starting, cost[unit.first + START, hour] + cost[warm, hour])
        least = min(0.0, cost[unit.first + STOP, hour], running + min(0.0, starting))
        states.rest[hour] = states.rest[hour + 1] + least
        states.rest_on[hour] = states.rest_on[hour + 1] + running
        if not allowed.stay_off[number, hour]:
            last_forced = max(last_forced, hour)
    return last_forced


@leaf
def _least_rest(unit: Limits, states: States, start: int, hour: int, hours: int) -> float:
    """Return a lower bound on the cost from an hour on, for a run with this start."""
    free = hour if start == EARLIER else min(max(start + unit.up_time, hour), hours)
    rest: float = states.rest_on[hour] - states.rest_on[free] + states.rest[free]
    return rest


@leaf
def _best_start(
    number: int,
    unit: Limits,
    prices: Prices,
    allowed: Allowed,
    states: States,
    first_stop: int,
    hour: int,
) -> float:
    """Return the least cost so far with a start in this hour, and note where it comes from."""
    least = cheapest_stop = math.inf
    for stop in range(max(hour - unit.down_time, EARLIER), first_stop - 1, -1):
        if states.stop_cost[stop] < cheapest_stop:  # An earlier stop allows no warmer start.
            cheapest_stop = states.stop_cost[stop]
            cost, warm = cheapest_start(number, unit, prices, allowed, stop, hour)
            if cheapest_stop + cost < least:
                least = cheapest_stop + cost
                states.stop_before[hour], states.warm[hour] = stop, warm
    return least


@leaf
def _extend(
    unit: Limits,
    prices: Prices,
    table: Functions,
    states: States,
    slot: int,
    hour: int,
    may_stop: bool,
) -> None:
    """Add an hour to an open run, and note what it costs to stop after that hour."""
    start = states.start[slot]
    may_stop = may_stop and (start == EARLIER or hour + 1 - start >= unit.up_time)
    last_hour_differs = min(unit.stop_cap, unit.ramp_down) < unit.span
    cost = math.inf
    if may_stop and last_hour_differs:
        copy(table, slot, _SPARE)
        if not math.isnan(add_hour(table, _SPARE, unit, prices, hour, hour == start, True)):
            cost = minimum(table, _SPARE)[0]
    add_hour(table, slot, unit, prices, hour, hour == start, False)
    states.least[slot] = minimum(table, slot)[0]
    if may_stop:
        cost = cost if last_hour_differs else states.least[slot]
        cost += prices.cost[unit.first + STOP, hour + 1]
        if cost < states.stop_cost[hour + 1]:
            states.stop_cost[hour + 1], states.start_before[hour + 1] = cost, start


@leaf
def _drop_useless(
    unit: Limits, table: Functions, states: States, runs: int, hour: int, hours: int, known: float
) -> int:
    """Return the number of open runs that are left. The last one fills a dropped run's slot."""
    for slot in range(runs, 0, -1):
        least = states.least[slot] + _least_rest(unit, states, states.start[slot], hour + 1, hours)
        if least >= known or _is_dominated(unit, table, states, runs, slot, hour, hours):
            copy(table, runs, slot)
            states.start[slot], states.least[slot] = states.start[runs], states.least[runs]
            runs -= 1
    return runs


@leaf
def _is_dominated(
    unit: Limits, table: Functions, states: States, runs: int, slot: int, hour: int, hours: int
) -> bool:
    # A run with a later start than this can stop only later than the one in the slot.
    latest = max(states.start[slot], hour + 2 - unit.up_time)
    if states.start[slot] != EARLIER and states.start[slot] + unit.up_time >= hours:
        latest = hour
    for other in range(1, runs + 1):
        is_rival = states.least[other] <= states.least[slot] and states.start[other] <= latest
        if is_rival and other != slot and lies_below(table, other, slot):
            return True
    return False


@leaf
def _backward(
    unit: Limits, prices: Prices, table: Functions, states: States, start: int, stop: int, x: Floats
) -> None:
    """Write the schedule whose last run has this start and stop."""
    while stop != EARLIER:
        if stop < x.shape[1]:
            x[unit.first + STOP, stop] = 1.0
        dispatch(table, unit, prices, start, stop, x)
        if start == EARLIER:
            return
        x[unit.first + START, start] = 1.0
        if states.warm[start] != COLD:
            x[states.warm[start], start] = 1.0
        stop = states.stop_before[start]
        start = states.start_before[stop]
