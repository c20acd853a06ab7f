"""The units' schedules as linear rows, in a tight form (Knueven, Ostrowski and Watson, 2020)."""

from collections.abc import Iterator

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.programs import Inequalities
from subproblems.thermal.fleet import ON, POWER, RESERVE, START, STOP, Fleet
from subproblems.thermal.hourly_rows import Terms, hourly_rows, stacked, window

_SHARING_HOURS = 1, 2, 3, 5, 8
"""The lengths of the stretches of hours whose warm starts are limited together."""


def rows_of(fleet: Fleet) -> Inequalities:
    families = _commitment, _warm_starts, _segments, _capacity, _ramps
    return stacked(rows for family in families for rows in family(fleet))


def _commitment(fleet: Fleet) -> Iterator[Inequalities]:
    """Yield the definition of starts and stops, and the minimum times (Rajan and Takriti, 2005)."""
    units, shape = fleet.units, fleet.lower.shape
    on, start, stop = (units.first + series for series in (ON, START, STOP))
    every = np.ones(len(units), bool)
    initial = _in_first_hour(fleet, units.was_on)
    change = Terms(on), Terms(on, -1, 1), Terms(start, -1), Terms(stop)
    yield hourly_rows(shape, every, change, initial, initial)
    may_stop = ~fleet.lower[on].all(axis=1)
    recent_starts = window(start, 0, np.where(may_stop, units.up_time - 1, 0))
    yield hourly_rows(shape, every, [recent_starts, Terms(on, -1)])
    recent_stops = window(stop, 0, np.where(may_stop, units.down_time - 1, 0))
    yield hourly_rows(shape, every, [recent_stops, Terms(on)], upper=1)


def _warm_starts(fleet: Fleet) -> Iterator[Inequalities]:
    """Yield that a warm start is a start, and that it or any warmer one needs a recent stop."""
    units, shape = fleet.units, fleet.lower.shape
    warm, hours = np.flatnonzero(fleet.is_warm), shape[1]
    terms = Terms(warm, owner=fleet.owner[warm]), Terms(units.first + START, -1)
    yield hourly_rows(shape, units.first_warm < units.end, terms)
    own, lag = units[fleet.owner[warm]], fleet.lag[warm]
    warmer = window(warm, 0, warm - own.first_warm)
    series, choices = warmer.series - np.asarray(warmer.delay), lag - own.down_time
    assert warmer.owner is not None
    # Starts within some hours need as many stops. Without that, fractions would share one stop.
    for length in _SHARING_HOURS:
        starts = window(series, 0, length - 1)
        starts = starts._replace(owner=warmer.owner[starts.owner])
        stops = window(own.first + STOP, own.down_time, np.minimum(lag + length - 1, hours) - 1)
        is_needed = (length == 1) | ((choices > 1) & (length <= 2 * choices))
        is_kept = is_needed[:, None] & (np.arange(2 - length, hours + 2 - length) >= lag[:, None])
        yield hourly_rows(shape, is_kept, [starts, stops._replace(factor=-1)])


def _segments(fleet: Fleet) -> Iterator[Inequalities]:
    """Yield that the power is the sum of its segments, and their limits."""
    units, segment = fleet.units, np.flatnonzero(fleet.is_segment)
    total = [*_output(fleet, 1), Terms(segment, -1, owner=fleet.owner[segment])]
    yield hourly_rows(fleet.lower.shape, np.ones(len(units), bool), total, 0, 0)
    own, left, width = units[fleet.owner[segment]], fleet.left[segment], fleet.width[segment]
    first = np.clip(own.start_cap - left, 0, width)
    last = np.clip(np.minimum(own.stop_cap, own.ramp_down) - left, 0, width)
    yield from _limited(fleet, fleet.owner[segment], [Terms(segment)], width, first, last)


def _capacity(fleet: Fleet) -> Iterator[Inequalities]:
    """Yield the limits on output plus reserve, which stay low for some hours after a start."""
    units = fleet.units
    rising = _trajectory(fleet, START, units.start_cap, units.ramp_up, 1, units.up_time - 2)
    used = [*_output(fleet, 1), Terms(units.first + RESERVE), rising]
    every = np.arange(len(units))
    yield from _limited(fleet, every, used, units.span, units.start_cap, units.stop_cap)
    last = np.minimum(units.stop_cap, units.ramp_down)
    falling = _trajectory(fleet, STOP, last, units.ramp_down, 0, units.up_time - 1)
    falling = falling._replace(delay=-1 - np.asarray(falling.delay))
    terms = [*_output(fleet, 1), falling, Terms(units.first + ON, -units.span)]
    is_slow = (last + units.ramp_down < units.span) & (units.up_time > 1)
    yield hourly_rows(fleet.lower.shape, is_slow, terms)


def _ramps(fleet: Fleet) -> Iterator[Inequalities]:
    """Yield the ramp limits of the units that need them (Damci-Kurt et al., 2016)."""
    units, shape = fleet.units, fleet.lower.shape
    on, start, stop = (units.first + series for series in (ON, START, STOP))
    up, down, initial = units.ramp_up, units.ramp_down, _in_first_hour(fleet, units.initial_output)
    rise = [*_output(fleet, 1), *_output(fleet, -1, 1), Terms(units.first + RESERVE)]
    rise += [Terms(on, -up), Terms(start, up - units.start_cap)]
    yield hourly_rows(shape, up < units.span, rise, upper=initial)
    fall = [*_output(fleet, -1), *_output(fleet, 1, 1), Terms(on, -down), Terms(start, down)]
    fall += [Terms(stop, -np.minimum(units.stop_cap, down))]
    yield hourly_rows(shape, down < units.span, fall, upper=-initial)


def _limited(
    fleet: Fleet, owner: Ints, amount: list[Terms], most: Floats, first: Floats, last: Floats
) -> Iterator[Inequalities]:
    """Yield that an amount is at most `most`, and `first` and `last` in those hours of a run.

    Where a run may have just one hour, that takes two rows (Gentile et al., 2017).
    """
    own, shape = fleet.units[owner], fleet.lower.shape
    amount = [*amount, Terms(own.first + ON, -most)]
    start, stop = own.first + START, own.first + STOP
    needs_two = (own.up_time == 1) & (first < most) & (last < most)
    at_stop = np.where(needs_two, np.maximum(first - last, 0), most - last)
    terms = [*amount, Terms(start, most - first), Terms(stop, at_stop, -1)]
    yield hourly_rows(shape, np.ones(len(own), bool), terms)
    terms = [*amount, Terms(start, np.maximum(last - first, 0)), Terms(stop, most - last, -1)]
    yield hourly_rows(shape, needs_two, terms)


def _trajectory(
    fleet: Fleet, series: int, cap: Floats, ramp: Floats, first: int, last: Ints
) -> Terms:
    """Return the capacity that a ramp from `cap` leaves unused, `first` to `last` hours away."""
    events = window(fleet.units.first + series, first, last)
    reach = cap[events.owner] + np.asarray(events.delay) * ramp[events.owner]
    return events._replace(factor=np.maximum(0.0, fleet.units.span[events.owner] - reach))


def _output(fleet: Fleet, sign: int, delay: int = 0) -> list[Terms]:
    """Return the output above the minimum."""
    first, minimum = fleet.units.first, fleet.units.minimum
    return [Terms(first + POWER, sign, delay), Terms(first + ON, -sign * minimum, delay)]


def _in_first_hour(fleet: Fleet, values: Floats) -> Floats:
    return np.outer(values, np.arange(fleet.lower.shape[1]) == 0).astype(float)
