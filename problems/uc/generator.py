"""Random power systems of base-load, mid-merit and peaking units, with wind."""

from typing import Any, NamedTuple

import numpy as np

from problems.common.random_graphs import check_size, generator
from problems.uc.instance import Instance
from subproblems.thermal.unit import MOST_HOURS

_MOST_UNIT_HOURS = 4_000_000
"""With more, the model would pass the limit on its variables."""


class _Kind(NamedTuple):
    """Typical figures: in megawatts, as shares of those, in money a megawatt hour, and in hours."""

    name: str
    capacity: float
    minimum_share: float
    ramp_share: float
    marginal_cost: float
    minimum_time: int


_BASE = _Kind("base", 400, 0.45, 0.25, 18, 8)
_MID = _Kind("mid", 200, 0.35, 0.4, 30, 4)
_PEAK = _Kind("peak", 80, 0.2, 1.0, 55, 1)
_MIX = _BASE, _PEAK, _MID, _PEAK, _MID


def generate(units: int = 100, hours: int = 24, *, seed: int = 0) -> Instance:
    """Return a random system that has a solution.

    Its demand is what the units give when all run and follow a daily curve, plus some of the wind.

    Parameters
    ----------
    units
        The number of thermal units.
    hours
        The length of the horizon.
    seed
        The same seed gives the same instance.
    """
    check_size("the number of hours", hours, 1, MOST_HOURS)
    check_size("the number of units", units, 1, _MOST_UNIT_HOURS // hours)
    random = generator(seed)
    kinds = [_MIX[number % len(_MIX)] for number in range(units)]
    thermal = {f"{kind.name}{n}": _unit(kind, random) for n, kind in enumerate(kinds, 1)}
    least = sum(unit["power_output_minimum"] for unit in thermal.values())
    span = sum(unit["power_output_maximum"] for unit in thermal.values()) - least
    daily = np.sin(np.pi * np.arange(hours) / 24) ** 2
    loading = 0.02 + 0.65 * daily * random.uniform(0.95, 1.0, hours)
    weather = np.sin(np.cumsum(random.normal(0, 0.15, hours)) + random.uniform(0, np.pi)) ** 2
    wind = np.round(0.3 * span * weather, 2)
    demand = np.round(least + span * loading + 0.3 * wind, 2)
    return Instance(demand, thermal, np.round(0.03 * demand, 2), {"wind": wind})


def _unit(kind: _Kind, random: np.random.Generator) -> dict[str, Any]:
    high = round(kind.capacity * random.uniform(0.6, 1.4), 1)
    low = round(high * kind.minimum_share, 1)
    ramp = round(high * kind.ramp_share * random.uniform(0.8, 1.2), 1)
    marginal = kind.marginal_cost * random.uniform(0.8, 1.25) * np.array([1.3, 1.0, 1.1, 1.25])
    outputs = np.linspace(low, high, 4).round(1)
    costs = np.cumsum(marginal * np.diff(outputs, prepend=0.0)).round(2)
    time = int(random.integers(kind.minimum_time, 2 * kind.minimum_time))
    warm = round(high * kind.minimum_time * random.uniform(4, 8), 2)
    return {
        "must_run": 0,
        "power_output_minimum": low,
        "power_output_maximum": high,
        "ramp_up_limit": ramp,
        "ramp_down_limit": ramp,
        "ramp_startup_limit": max(low, ramp),
        "ramp_shutdown_limit": max(low, ramp),
        "time_up_minimum": time,
        "time_down_minimum": time,
        "power_output_t0": low,
        "unit_on_t0": 1,
        "time_up_t0": time,
        "time_down_t0": 0,
        "startup": [(time, warm), (2 * time + 2, 2 * warm)],
        "piecewise_production": np.column_stack([outputs, costs]),
    }
