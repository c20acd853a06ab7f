"""A power system over a horizon, checked."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError
from lagrange.arrays import Floats, digest
from lagrange.toolkit import in_common_order
from problems.uc.judge import TOLERANCE, judge_schedule
from subproblems.thermal.unit import (
    MOST_HOURS,
    checked_number,
    checked_units,
    records_by_name,
    value_of,
)

_LARGEST = 1e15


class Instance:
    """The demand and the reserve of each hour, and the generators that are to meet them.

    Parameters
    ----------
    demand
        The megawatts of each hour, for up to 1000 hours.
    thermal_generators
        A mapping from names to records with the keys of pglib-uc, or a pandas table with those
        columns; see `subproblems.ThermalUnits`.
    reserves
        The megawatts of spinning reserve: one number, or one for each hour.
    renewable_generators
        A mapping from names to records with the hourly `power_output_minimum` and
        `power_output_maximum`, or to the maximum alone. It may also be a pandas table of the
        maxima, with a row for each hour and a column for each generator. Their output is free.
    """

    def __init__(
        self,
        demand: ArrayLike,
        thermal_generators: Any,
        reserves: ArrayLike = 0.0,
        renewable_generators: Any = None,
    ) -> None:
        _, reserves = in_common_order({"`demand`": (demand, 0), "`reserves`": (reserves, 0)})
        self.hours = len(_listed(demand, "demand"))
        if not 1 <= self.hours <= MOST_HOURS:
            raise InputError(f"demand has {self.hours} hours, and may have from 1 to {MOST_HOURS}")
        self.demand = hourly(demand, "demand", self.hours)
        self.reserves = hourly(reserves, "reserves", self.hours, least=0.0)
        self.units = checked_units(thermal_generators)
        self.renewables = _renewables(renewable_generators, demand, self.hours)
        for name in self.units.keys() & self.renewables.keys():
            raise InputError(f"a thermal and a renewable generator are both named {name!r}")
        limits = np.reshape([*self.renewables.values()], (-1, 2, self.hours))
        self.renewable_minimum: Floats = limits[:, 0]
        self.renewable_maximum: Floats = limits[:, 1]
        self._check_capacity()
        named = ascii([self.units, [*self.renewables]]).encode()
        self.hash = digest(self.demand, self.reserves, limits, np.frombuffer(named, np.uint8))

    def __repr__(self) -> str:
        counts = f"{len(self.units)} thermal and {len(self.renewables)} renewable generators"
        return f"Instance({counts}, {self.hours} hours)"

    def judge(self, solution: Any) -> Floats | str:
        """Return each thermal unit's cost in a schedule, or why that is no solution.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        return judge_schedule(self.units, self.renewables, self.demand, self.reserves, solution)

    def _check_capacity(self) -> None:
        """Refuse an hour that no commitment can serve, even without the limits on ramps."""
        thermal, least = np.zeros(self.hours), self.renewable_minimum.sum(axis=0)
        for unit in self.units.values():
            thermal[unit.first_hours_off :] += unit.power_output_maximum
            least[: None if unit.must_run else unit.first_hours_on] += unit.power_output_minimum
        most = thermal + self.renewable_maximum.sum(axis=0)
        for hour in range(self.hours):
            demand, reserve = self.demand[hour], self.reserves[hour]
            place = f"hour {hour + 1}: the demand of {demand:.10g} MW"
            if demand + reserve > most[hour] + 2 * TOLERANCE:
                place += f" plus the reserve of {reserve:.10g} MW" * bool(demand <= most[hour])
                raise InputError(f"{place} is beyond all capacity, which is {most[hour]:.10g} MW")
            if demand < least[hour] - TOLERANCE:
                raise InputError(f"{place} is below the {least[hour]:.10g} MW that must run")


def hourly(values: Any, what: str, hours: int, least: float = -_LARGEST) -> Floats:
    """Return a number for each hour, given one for all or one for each."""
    if isinstance(values, numbers.Real):
        return np.full(hours, checked_number(values, what, least))
    if len(entries := _listed(values, what)) != hours:
        raise InputError(f"{what} has {len(entries)} entries, for {hours} hours")
    return np.array(
        [checked_number(x, f"{what} of hour {hour}", least) for hour, x in enumerate(entries, 1)]
    )


def _listed(values: Any, what: str) -> Any:
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range):
        raise InputError(
            f"{what} must list a number for each hour, not be a {type(values).__name__}"
        )
    return values


def _renewables(given: Any, demand: Any, hours: int) -> dict[str, tuple[Floats, Floats]]:
    """Return the least and the most output of each renewable generator, in the demand's hours."""
    if hasattr(given, "columns") and "power_output_maximum" not in given.columns:
        given = [
            {"name": name, "power_output_minimum": 0, "power_output_maximum": column}
            for name, column in given.items()
        ]
    renewables = {}
    records = records_by_name({} if given is None else given, "renewable generator")
    for name, record in records.items():
        if not isinstance(record, Mapping):
            record = {"power_output_minimum": 0, "power_output_maximum": record}
        try:
            keys = "power_output_minimum", "power_output_maximum"
            limits = {f"{key} of {name!r}": (value_of(record, key), 0) for key in keys}
            _, *aligned = in_common_order({"`demand`": (demand, 0)} | limits)
            low, high = (hourly(own, key, hours) for own, key in zip(aligned, keys, strict=True))
            for hour in np.flatnonzero(low > high)[:1]:
                raise InputError(f"its minimum is above its maximum in hour {hour + 1}")
        except InputError as error:
            raise InputError(f"renewable generator {name!r}: {error}") from None
        renewables[name] = low, high
    return renewables
