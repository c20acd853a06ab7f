"""The cost of a *run*, which is a stretch of hours in which a unit is on, and that of its start.

The cost of a run so far is a convex piecewise-linear function of the latest output above the
minimum (Frangioni and Gentile, 2006). A run that began before the horizon starts in hour `EARLIER`,
and a unit that was off then has stopped in that hour. Arrays by hour keep it in their last place.
"""

import math
from typing import NamedTuple

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import leaf
from subproblems.thermal.convex import (
    Functions,
    add_hinge,
    add_linear,
    minimise_over_window,
    minimum,
    restrict,
    set_point,
)
from subproblems.thermal.fleet import ON, POWER, RESERVE, SEGMENTS, START, Limits

EARLIER = -1
COLD = -1
"""In place of the series of a warm start."""


class Prices(NamedTuple):
    """The table of the variables' costs, the fields of `Fleet` that go with it, and a work array.

    `order` lists a unit's segments from the cheapest on, in the hour that was last sorted.
    """

    cost: Floats
    left: Floats
    width: Floats
    lag: Ints
    order: Ints


class Allowed(NamedTuple):
    """What the variables' bounds allow in each hour. `warm` is by series, the others by unit."""

    stay_on: Bools
    stay_off: Bools
    start: Bools
    stop: Bools
    cold: Bools
    warm: Bools


@leaf
def begin_run(table: Functions, slot: int, unit: Limits, start: int, cost: float) -> None:
    """Make a slot's function that of a run before its first hour."""
    set_point(table, slot, unit.initial_output if start == EARLIER else 0.0, cost)


@leaf
def add_hour(
    table: Functions, slot: int, unit: Limits, prices: Prices, hour: int, first: bool, last: bool
) -> float:
    """Extend a run by an hour, which may be the `first` after a start or the `last` before a stop.

    Return the best output of the hour before, or nan if the ramps do not allow this hour.
    """
    cost = prices.cost
    cap, top = _caps(unit, first, last)
    # Reserve that pays is min(cap, previous + ramp_up) - output, which is concave in `previous`.
    reserve_cost = min(cost[unit.first + RESERVE, hour], 0.0)
    if reserve_cost < 0:
        add_linear(table, slot, reserve_cost * unit.ramp_up, reserve_cost)
        add_hinge(table, slot, cap - unit.ramp_up, -reserve_cost)
    previous = minimise_over_window(table, slot, unit.ramp_up, unit.ramp_down)
    if not restrict(table, slot, top):
        return math.nan
    power_cost = cost[unit.first + POWER, hour]
    at_minimum = cost[unit.first + ON, hour] + power_cost * unit.minimum
    segments = _sort_segments(unit, prices, hour) if top > 0 else 0
    slope = cost[prices.order[0], hour] if segments else 0.0
    add_linear(table, slot, at_minimum, power_cost - reserve_cost + slope)
    filled = 0.0
    for rank in range(1, segments):
        filled += _room(prices, prices.order[rank - 1], top)
        add_hinge(table, slot, filled, cost[prices.order[rank], hour] - slope)
        slope = cost[prices.order[rank], hour]
    return previous


@leaf
def dispatch(
    table: Functions, unit: Limits, prices: Prices, start: int, stop: int, x: Floats
) -> None:
    """Write the best outputs and reserves of a run into the table `x`. This uses slot 0."""
    hours, power = x.shape[1], unit.first + POWER
    begin_run(table, 0, unit, start, 0.0)
    for hour in range(max(start, 0), stop):  # The power holds the best previous output for now.
        last = hour + 1 == stop < hours
        x[power, hour] = add_hour(table, 0, unit, prices, hour, hour == start, last)
    output = minimum(table, 0)[1]
    for hour in range(stop - 1, max(start, 0) - 1, -1):
        cap, top = _caps(unit, hour == start, hour + 1 == stop < hours)
        previous = min(max(x[power, hour], output - unit.ramp_up), output + unit.ramp_down)
        x[unit.first + ON, hour] = 1.0
        x[power, hour] = unit.minimum + output
        if prices.cost[unit.first + RESERVE, hour] <= 0:
            x[unit.first + RESERVE, hour] = max(0.0, min(cap, previous + unit.ramp_up) - output)
        for rank in range(_sort_segments(unit, prices, hour)):
            segment = prices.order[rank]
            x[segment, hour] = min(output, _room(prices, segment, top))
            output -= x[segment, hour]
        output = previous


@leaf
def cheapest_start(
    number: int, unit: Limits, prices: Prices, allowed: Allowed, stop: int, hour: int
) -> tuple[float, int]:
    """Return the least cost of a start after a stop, and its warm start or `COLD`."""
    least, chosen = 0.0 if allowed.cold[number, hour] else math.inf, COLD
    for warm in range(unit.first_warm, unit.end):
        is_possible = hour - stop < prices.lag[warm] and allowed.warm[warm, hour]
        if is_possible and prices.cost[warm, hour] < least:
            least, chosen = prices.cost[warm, hour], warm
    return prices.cost[unit.first + START, hour] + least, chosen


@leaf
def _caps(unit: Limits, first: bool, last: bool) -> tuple[float, float]:
    """Return the most output plus reserve of an hour, and the most output."""
    cap = unit.start_cap if first else unit.span
    if last:
        cap = min(cap, unit.stop_cap)
    return cap, min(cap, unit.ramp_down) if last else cap


@leaf
def _room(prices: Prices, segment: int, top: float) -> float:
    """Return the megawatts of a segment that lie below the hour's most output."""
    room: float = min(prices.width[segment], max(0.0, top - prices.left[segment]))
    return room


@leaf
def _sort_segments(unit: Limits, prices: Prices, hour: int) -> int:
    """Fill `prices.order` by insertion, as the segments are mostly in order. Return their count."""
    first, order, cost = unit.first + SEGMENTS, prices.order, prices.cost
    for segment in range(first, unit.first_warm):
        rank = segment - first
        while rank and cost[order[rank - 1], hour] > cost[segment, hour]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = segment
    return unit.first_warm - first
