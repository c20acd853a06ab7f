"""One thermal unit's data, checked, under the names that pglib-uc gives them."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lagrange import InputError

MOST_HOURS = 1000
"""The longest horizon. The dynamic program's memory grows with its square."""
_LARGEST = 1e15
"""The largest number that a unit may have, apart from its ramp limits."""
_END_TOLERANCE = 1e-7
"""An output may miss the unit's minimum or maximum by this many megawatts, and then equals it."""
_SLOPE_TOLERANCE = 1e-8
"""A cost curve is convex if no marginal cost is below the one before by this share of it."""


class CostPoint(NamedTuple):
    """The cost of an hour at an output."""

    mw: float
    cost: float


class StartupCategory(NamedTuple):
    """The cost of a start after at least `lag` hours off."""

    lag: int
    cost: float


class Unit(NamedTuple):
    """Outputs are in megawatts, ramps in megawatts an hour, and times in hours.

    The fields that end in `t0` describe the hour before the first.
    """

    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: int
    time_down_minimum: int
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: int
    time_down_t0: int
    startup: tuple[StartupCategory, ...]
    piecewise_production: tuple[CostPoint, ...]

    @property
    def first_hours_on(self) -> int:
        """The hours from the first on, in which its minimum up time keeps the unit on."""
        return max(0, self.time_up_minimum - self.time_up_t0) if self.unit_on_t0 else 0

    @property
    def first_hours_off(self) -> int:
        """The hours from the first on, in which its minimum down time keeps the unit off."""
        return 0 if self.unit_on_t0 else max(0, self.time_down_minimum - self.time_down_t0)


def records_by_name(given: Any, kind: str) -> dict[str, Any]:
    """Return records by their names, from a mapping, a pandas table, or a list of records."""
    if hasattr(given, "columns") and hasattr(given, "index"):
        names = given["name"] if "name" in given.columns else given.index
        pairs = list(zip(names, given.to_dict("records"), strict=True))
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, list | tuple):
        pairs = [
            (record.get("name", place) if isinstance(record, Mapping) else place, record)
            for place, record in enumerate(given)
        ]
    else:
        raise InputError(f"the {kind}s must be a mapping from names to records, or a table")
    records: dict[str, Any] = {}
    for name, record in pairs:
        if str(name) in records:
            raise InputError(f"there are two {kind}s named {str(name)!r}")
        records[str(name)] = record
    return records


def checked_units(given: Any) -> dict[str, Unit]:
    """Return the units by name. An error names the unit and the key."""
    units = {}
    for name, record in records_by_name(given, "thermal unit").items():
        try:
            units[name] = record if isinstance(record, Unit) else _unit_of(record)
        except InputError as error:
            raise InputError(f"thermal unit {name!r}: {error}") from None
    if not units:
        raise InputError("there is no thermal unit")
    return units


def value_of(record: Any, key: str) -> Any:
    """Return a record's value, or raise an error that names the missing key."""
    if not isinstance(record, Mapping):
        raise InputError(f"expected a record with the key {key!r}, not {_shown(record)}")
    if key not in record:
        raise InputError(f"the key {key!r} is missing")
    return record[key]


def checked_number(value: Any, what: str, least: float = 0.0, most: float = _LARGEST) -> float:
    """Return a number from `least` to `most` as a float."""
    if type(value) not in (float, int) and not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {_shown(value)}")
    if not least <= value <= most:
        raise InputError(f"{what} must be from {least:g} to {most:g}, not {_shown(value)}")
    return float(min(value, 1e300))


def checked_hours(value: Any, what: str, least: int = 0, most: float = _LARGEST) -> int:
    """Return a whole number of hours, which may be written as a float."""
    if checked_number(value, what, least, most) % 1:
        raise InputError(f"{what} must be a whole number of hours, not {value!r}")
    return int(value)


def _unit_of(record: Any) -> Unit:
    fields = {key: value_of(record, key) for key in Unit._fields}
    for key, value in fields.items():
        if key in ("must_run", "unit_on_t0"):
            if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
                raise InputError(f"{key} must be 0 or 1, not {_shown(value)}")
            fields[key] = bool(value)
        elif key.startswith("time_"):
            fields[key] = checked_hours(value, key)
        elif key.startswith("ramp_"):
            fields[key] = min(checked_number(value, key, most=math.inf), _LARGEST)
        elif key.startswith("power_"):
            fields[key] = checked_number(value, key)
    unit = Unit(**fields)
    low, high = unit.power_output_minimum, unit.power_output_maximum
    if low > high:
        raise InputError(f"power_output_minimum is {low:g}, above the maximum of {high:g}")
    before = unit.power_output_t0
    if unit.unit_on_t0 and not low - _END_TOLERANCE <= before <= high + _END_TOLERANCE:
        raise InputError(f"it is on, and power_output_t0 is {before:g}: not {low:g} to {high:g}")
    if unit.must_run and unit.first_hours_off:
        raise InputError("it must run, but its minimum down time keeps it off in hour 1")
    if unit.must_run and not unit.unit_on_t0 and unit.ramp_startup_limit < low:
        raise InputError("it must run, but ramp_startup_limit is too low for it to start")
    return unit._replace(
        power_output_t0=min(max(before, low), high) if unit.unit_on_t0 else 0.0,
        startup=_categories(unit),
        piecewise_production=_cost_curve(unit),
    )


def _pairs(entries: Any, key: str, first: str) -> list[tuple[Any, float]]:
    """Return a list of records with the keys `first` and `cost`, or of pairs, as pairs."""
    entries = entries.tolist() if hasattr(entries, "tolist") else entries
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"{key} must list records of {first} and cost, not {_shown(entries)}")
    pairs = []
    for place, given in enumerate(entries, 1):
        entry = given.tolist() if isinstance(given, np.ndarray) else given
        try:
            is_pair = isinstance(entry, list | tuple) and len(entry) == 2
            value, cost = entry if is_pair else (value_of(entry, first), value_of(entry, "cost"))
            check = checked_hours if first == "lag" else checked_number
            pairs.append((check(value, first), checked_number(cost, "cost", -_LARGEST)))
        except InputError as error:
            raise InputError(f"{key}, entry {place}: {error}") from None
    return pairs


def _categories(unit: Unit) -> tuple[StartupCategory, ...]:
    categories = tuple(sorted(map(StartupCategory._make, _pairs(unit.startup, "startup", "lag"))))
    for hotter, colder in itertools.pairwise(categories):
        if hotter.lag == colder.lag:
            raise InputError(f"startup has the lag {hotter.lag} twice")
        if hotter.cost > colder.cost:
            raise InputError(f"a start costs less after {colder.lag} hours than after {hotter.lag}")
    if len(categories) > 1 and categories[0].lag > max(1, unit.time_down_minimum):
        raise InputError(
            f"startup has no cost for a start after {max(1, unit.time_down_minimum)} hours, "
            f"which time_down_minimum allows: its first lag is {categories[0].lag}"
        )
    return categories


def _cost_curve(unit: Unit) -> tuple[CostPoint, ...]:
    key = "piecewise_production"
    points = sorted(set(map(CostPoint._make, _pairs(unit.piecewise_production, key, "mw"))))
    low, high = unit.power_output_minimum, unit.power_output_maximum
    if max(abs(points[0].mw - low), abs(points[-1].mw - high)) > _END_TOLERANCE:
        raise InputError(
            f"{key} goes from {points[0].mw:.12g} to {points[-1].mw:.12g} MW, and the output "
            f"from {low:.12g} to {high:.12g}"
        )
    points[0], points[-1] = points[0]._replace(mw=low), points[-1]._replace(mw=high)
    before = -math.inf
    for left, right in itertools.pairwise(points):
        if right.mw <= left.mw:
            raise InputError(f"{key} has two costs at {left.mw:g} MW")
        slope = (right.cost - left.cost) / (right.mw - left.mw)
        if slope < before - _SLOPE_TOLERANCE * abs(slope):
            raise InputError(
                f"{key} is not convex: at {left.mw:g} MW the marginal cost falls from "
                f"{before:.10g} to {slope:.10g}"
            )
        before = slope
    return tuple(points)


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."
