"""The variables of many thermal units, and their data as arrays.

The variables form a table with a column for each hour. Each row is a *series*, and a unit has
these series in this order: `ON`, `START`, `STOP`, `POWER` and `RESERVE`; from `SEGMENTS` on, the
output on each segment of its cost curve; and then a *warm start* for each start-up category but
the coldest. A start has the cost of a cold start, and a warm start takes off the difference.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from subproblems.thermal.unit import Unit

ON, START, STOP, POWER, RESERVE, SEGMENTS = range(6)

NEGLIGIBLE_OUTPUT = 1e-9
"""An output may pass a limit by this many megawatts, so that rounding cannot forbid a schedule."""


class Limits(NamedTuple):
    """The fields of one unit in `Fleet.units`. Outputs count from the unit's minimum, in megawatts.

    Attributes
    ----------
    first, first_warm, end
        Its first series, the first of its warm starts, and the one after its last.
    minimum, span
        Its least output, and how far the greatest lies above that.
    ramp_up, ramp_down
        The most change from one hour to the next. Neither is above `span`.
    start_cap, stop_cap
        The most output plus reserve in the first and in the last hour of a run.
    up_time, down_time
        The least hours of a run, and between two runs.
    initial_output
        Its output in the hour before the first.
    was_on
        Whether it was on then.
    """

    first: int
    first_warm: int
    end: int
    minimum: float
    span: float
    ramp_up: float
    ramp_down: float
    start_cap: float
    stop_cap: float
    up_time: int
    down_time: int
    initial_output: float
    was_on: bool


class Fleet(NamedTuple):
    """The units' data for a horizon.

    Attributes
    ----------
    units
        A record array with the fields of `Limits`.
    owner
        The unit of each series.
    is_segment, is_warm
        Which series are segments, and which are warm starts.
    left, width
        For a segment, the output above the minimum at which it begins, and its megawatts.
    lag
        For a warm start, the hours off from which on it is no longer possible.
    cost
        The cost of each series, for each hour or megawatt hour.
    lower, upper
        The bounds of the variables, as tables.
    """

    units: Any
    owner: Ints
    is_segment: Bools
    is_warm: Bools
    left: Floats
    width: Floats
    lag: Ints
    cost: Floats
    lower: Floats
    upper: Floats


def fleet_of(units: Sequence[Unit], hours: int) -> Fleet:
    limits: list[Limits] = []
    for unit in units:
        limits.append(_limits(unit, limits[-1].end if limits else 0, hours))
    count = limits[-1].end
    fleet = Fleet(
        units=np.array(limits, list(Limits.__annotations__.items())).view(np.recarray),
        owner=np.repeat(np.arange(len(units)), [own.end - own.first for own in limits]),
        is_segment=np.zeros(count, bool),
        is_warm=np.zeros(count, bool),
        left=np.zeros(count),
        width=np.zeros(count),
        lag=np.zeros(count, np.int64),
        cost=np.zeros(count),
        lower=np.zeros((count, hours)),
        upper=np.ones((count, hours)),
    )
    for unit, own in zip(units, limits, strict=True):
        _fill_commitment(fleet, unit, own)
        _fill_output(fleet, unit, own)
    return fleet


def _limits(unit: Unit, first: int, hours: int) -> Limits:
    minimum = unit.power_output_minimum
    span = unit.power_output_maximum - minimum
    first_warm = first + SEGMENTS + len(unit.piecewise_production) - 1
    return Limits(
        first=first,
        first_warm=first_warm,
        end=first_warm + len(unit.startup) - 1,
        minimum=minimum,
        span=span,
        ramp_up=min(unit.ramp_up_limit, span),
        ramp_down=min(unit.ramp_down_limit, span),
        start_cap=max(0.0, min(unit.ramp_startup_limit - minimum, unit.ramp_up_limit, span)),
        stop_cap=max(0.0, min(unit.ramp_shutdown_limit - minimum, span)),
        up_time=min(max(1, unit.time_up_minimum), hours),
        down_time=min(max(1, unit.time_down_minimum), hours),
        initial_output=unit.power_output_t0 - minimum if unit.unit_on_t0 else 0.0,
        was_on=unit.unit_on_t0,
    )


def _fill_commitment(fleet: Fleet, unit: Unit, own: Limits) -> None:
    """Set the costs and the bounds of a unit's 0-1 variables."""
    first, lower, upper = own.first, fleet.lower, fleet.upper
    fleet.cost[first + ON] = unit.piecewise_production[0].cost
    fleet.cost[first + START] = unit.startup[-1].cost
    lower[first + ON, : None if unit.must_run else unit.first_hours_on] = 1
    upper[first + ON, : unit.first_hours_off] = 0
    if unit.ramp_startup_limit < own.minimum - NEGLIGIBLE_OUTPUT:
        upper[first + START] = 0
    if unit.ramp_shutdown_limit < own.minimum - NEGLIGIBLE_OUTPUT:
        upper[first + STOP] = 0
    if own.initial_output > min(own.stop_cap, own.ramp_down) + NEGLIGIBLE_OUTPUT:
        upper[first + STOP, 0] = 0
    for series, (warm, colder) in enumerate(itertools.pairwise(unit.startup), own.first_warm):
        fleet.is_warm[series] = True
        fleet.lag[series] = colder.lag
        fleet.cost[series] = warm.cost - unit.startup[-1].cost
        # Before hour `lag`, pglib-uc goes by the hours off before the horizon alone.
        upper[series, max(0, colder.lag - unit.time_down_t0) : colder.lag - 1] = 0


def _fill_output(fleet: Fleet, unit: Unit, own: Limits) -> None:
    """Set the costs and the bounds of a unit's continuous variables."""
    fleet.upper[own.first + POWER] = unit.power_output_maximum
    fleet.upper[own.first + RESERVE] = own.span
    segments = itertools.pairwise(unit.piecewise_production)
    for series, (left, right) in enumerate(segments, own.first + SEGMENTS):
        fleet.is_segment[series] = True
        fleet.left[series] = left.mw - own.minimum
        fleet.upper[series] = fleet.width[series] = right.mw - left.mw
        fleet.cost[series] = (right.cost - left.cost) / (right.mw - left.mw)
