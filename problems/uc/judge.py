"""The check of a schedule, and its cost. This shares no code with the oracle or its rows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lagrange.arrays import Bools, Floats
from subproblems.thermal.unit import Unit

TOLERANCE = 1e-6
"""The megawatts by which a schedule may miss a limit or the demand."""


def judge_schedule(
    units: Mapping[str, Unit],
    renewables: Mapping[str, tuple[Floats, Floats]],
    demand: Floats,
    reserves: Floats,
    solution: Any,
) -> Floats | str:
    """Return each thermal unit's cost, or the first reason why the schedule is no solution."""
    if not isinstance(solution, Mapping) or solution.keys() != units.keys() | renewables.keys():
        return "it does not name the instance's generators"
    hours = len(demand)
    on, power, reserve = (_table(solution, units, key, hours) for key in ("on", "power", "reserve"))
    green = _table(solution, renewables, "power", hours)
    if on is None or power is None or reserve is None or green is None:
        return f"it does not list {hours} numbers for each generator"
    low, high = np.reshape([*renewables.values()], (-1, 2, hours)).swapaxes(0, 1)
    surplus = power.sum(axis=0) + green.sum(axis=0) - demand
    slack = TOLERANCE + 1e-12 * (np.abs(demand) + power.sum(axis=0))
    faults = [
        (list(units), _unit_faults(list(units.values()), on, power, reserve)),
        (list(renewables), {"is outside its limits": _above(low, green) | _above(green, high)}),
    ]
    for names, by_cause in faults:
        for cause, is_faulty in by_cause.items():
            for number, hour in np.argwhere(is_faulty)[:1]:
                return f"{names[number]!r} {cause} in hour {hour + 1}"
    for hour in np.flatnonzero(np.abs(surplus) > slack)[:1]:
        return f"the output misses the demand of hour {hour + 1} by {surplus[hour]:.3g} MW"
    for hour in np.flatnonzero(reserve.sum(axis=0) < reserves - slack)[:1]:
        return f"the reserve of hour {hour + 1} is too small"
    costs = []
    for (name, unit), own_on, own_power in zip(units.items(), on == 1, power, strict=True):
        if isinstance(starts := _start_costs(unit, own_on), str):
            return f"{name!r} {starts}"
        outputs, hourly_costs = zip(*unit.piecewise_production, strict=True)
        costs.append(starts + math.fsum(np.interp(own_power[own_on], outputs, hourly_costs)))
    return np.array(costs)


def _table(solution: Any, names: Mapping[str, Any], key: str, hours: int) -> Floats | None:
    try:
        table = np.array([solution[name][key] for name in names] or np.zeros((0, hours)), float)
    except (TypeError, ValueError, LookupError):
        return None
    return table if table.shape == (len(names), hours) and np.isfinite(table).all() else None


def _above(values: Any, limits: Any) -> Bools:
    is_above: Bools = values > limits + TOLERANCE + 1e-12 * np.abs(limits)
    return is_above


def _unit_faults(units: list[Unit], on: Floats, power: Floats, reserve: Floats) -> dict[str, Bools]:
    """Return by cause the units and the hours that break a limit, apart from the minimum times."""

    def column(key: str) -> Floats:
        return np.array([[getattr(unit, key)] for unit in units], float)

    low, high = column("power_output_minimum"), column("power_output_maximum")
    was_on = np.hstack([column("unit_on_t0"), on[:, :-1]])
    earlier = np.hstack([column("power_output_t0"), power[:, :-1]])
    earlier_offer = earlier + np.hstack([0 * low, reserve[:, :-1]])
    rise = (power - low * on) - (earlier - low * was_on)
    return {
        "is neither on nor off": (on != 0) & (on != 1),
        "must run, and is off": on < column("must_run"),
        "is below its minimum": _above(low * on, power) | _above(0, reserve),
        "is above its maximum": _above(power + reserve, high * on),
        "ramps up too fast": _above(rise + reserve, column("ramp_up_limit")),
        "ramps down too fast": _above(-rise, column("ramp_down_limit")),
        "starts too high": (on > was_on) & _above(power + reserve, column("ramp_startup_limit")),
        "stops from too high": (on < was_on) & _above(earlier_offer, column("ramp_shutdown_limit")),
    }


def _start_costs(unit: Unit, on: Bools) -> float | str:
    """Return the cost of a unit's starts, or how it breaks a minimum time."""
    changed = -unit.time_up_t0 if unit.unit_on_t0 else -unit.time_down_t0
    total = 0.0
    for hour in np.flatnonzero(on != np.append(unit.unit_on_t0, on[:-1])).tolist():
        if hour - changed < (unit.time_down_minimum if on[hour] else unit.time_up_minimum):
            return f"{'starts' if on[hour] else 'stops'} too soon in hour {hour + 1}"
        if on[hour]:
            total += _start_cost(unit, hour, hour - changed)
        changed = hour
    return total


def _start_cost(unit: Unit, hour: int, hours_off: int) -> float:
    """Return the cost of the warmest category that pglib-uc allows, in an hour from 0.

    Until the horizon is as long as the next category's lag, its model counts the hours off from
    `time_down_t0` before the horizon, even if the unit has run since.
    """
    for category, colder in zip(unit.startup, unit.startup[1:], strict=False):
        counted = hour + unit.time_down_t0 if hour + 1 < colder.lag else hours_off
        if counted < colder.lag and (hour + 1 < colder.lag or hours_off < hour + unit.unit_on_t0):
            return category.cost
    return unit.startup[-1].cost
