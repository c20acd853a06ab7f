"""The oracle for thermal generators."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Bools, Floats, Ints, finite_vector
from lagrange.programs import Capabilities, Program, give_way
from subproblems.thermal.convex import Functions
from subproblems.thermal.fleet import ON, POWER, RESERVE, SEGMENTS, START, STOP, fleet_of
from subproblems.thermal.flips import PAUSE, RUN, Paths, forced_costs
from subproblems.thermal.formulation import rows_of
from subproblems.thermal.runs import Allowed, Prices
from subproblems.thermal.schedules import States, schedule_units
from subproblems.thermal.unit import MOST_HOURS, checked_hours, checked_units

_ROUNDING = 4e-16
"""Each hour may add this share of the size of a unit's cost terms to its rounding error."""
_HOUR_WORK = 400
"""The work for one unit and hour, in units of about a nanosecond."""
_HOURS_PER_THREAD = 2000
"""A thread is worth starting for this many hours of all units together."""


class ThermalUnits:
    """The schedules of thermal generators, with the whole model of the library pglib-uc.

    A dynamic program solves each unit exactly, with its minimum times, ramps, reserves, start-up
    categories and initial conditions. The block is a table with a column for each hour. The
    attributes `on`, `start`, `stop`, `power` and `reserve` list rows of that table, so that
    `x[units.power]` has each unit's output in each hour. Its other rows are for the segments of the
    cost curves and for the warm starts.

    Parameters
    ----------
    units
        A mapping from names to records with the keys of pglib-uc's `thermal_generators`, or a
        pandas table with those columns. `startup` and `piecewise_production` may list pairs.
    hours
        The length of the horizon, up to 1000.

    Attributes
    ----------
    names
        The units' names, in the order of those lists.
    cost
        The table of the costs of production and of starts, for `add_block`.
    on, start, stop
        The rows of the 0-1 variables that tell whether a unit runs, starts and stops in an hour.
    power, reserve
        The rows of its whole output and of its spinning reserve, in megawatts.
    """

    def __init__(self, units: Any, hours: int) -> None:
        self._hours = checked_hours(hours, "the number of hours", 1, MOST_HOURS)
        self._units = checked_units(units)
        self._fleet = fleet = fleet_of(list(self._units.values()), self._hours)
        self.names: list[str] = list(self._units)
        self.size: int = fleet.lower.size
        self.cost: Floats = np.repeat(fleet.cost[:, None], self._hours, axis=1)
        self.parts: Ints = np.repeat(fleet.owner, self._hours)
        self.on, self.start, self.stop, self.power, self.reserve = (
            fleet.units.first + series for series in (ON, START, STOP, POWER, RESERVE)
        )
        is_binary = fleet.is_warm.copy()
        is_binary[[self.on, self.start, self.stop]] = True
        self.binary: Bools = np.repeat(is_binary, self._hours)
        self._unit_hours = len(self.names) * self._hours
        self._most_segments = int((fleet.units.first_warm - fleet.units.first).max()) - SEGMENTS
        self._calls = 0
        self.fix(np.zeros(self.size), np.ones(self.size))

    def as_program(self) -> Program:
        """Return the block as rows and bounds."""
        return self._program

    def __capabilities__(self) -> Capabilities:
        first: dict[object, int] = {}
        identical = list(map(first.setdefault, self._units.values(), range(len(self.names))))
        return Capabilities(
            identical_parts=np.array(identical), work=self._work_so_far, shape=self.cost.shape
        )

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        fleet = self._fleet
        return fleet.units.tolist(), fleet.left, fleet.width, fleet.lag, fleet.lower, fleet.upper

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        request = request or Request()
        costs = self._table(cost)
        give_way(request.deadline)
        self._calls += 1
        x, least = np.zeros_like(costs), np.zeros(len(self.names))

        def solve_share(first: int) -> None:
            numbers, prices = np.arange(first, len(least), threads), self._prices(costs)
            tables = self._functions(self._hours + 2), States.empty(self._hours)
            schedule_units(self._records, numbers, prices, self._allowed, *tables, x, least)

        # A kernel is compiled or loaded in the calling thread, where the run's clock knows of it.
        threads = (
            min(request.threads, self._unit_hours // _HOURS_PER_THREAD) if self._calls > 1 else 1
        )
        if (threads := max(1, threads)) == 1:
            solve_share(0)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(solve_share, range(threads)))
        if math.inf in least or self._is_contradicted:
            return Answer(None, math.inf)
        return Answer(
            x.ravel(), math.fsum(least) - float(self._rounding_errors(costs, least).sum())
        )

    def fix(self, lower: Floats, upper: Floats) -> None:
        fleet, first = self._fleet, self._fleet.units.first
        is_one = np.maximum(np.reshape(lower, fleet.lower.shape), fleet.lower) > 0
        may_be_one = np.minimum(np.reshape(upper, fleet.upper.shape), fleet.upper) >= 1
        self._is_contradicted = bool((self.binary & (is_one & ~may_be_one).ravel()).any())
        warm_starts = np.add.reduceat(is_one & fleet.is_warm[:, None], first, dtype=np.int32)
        must_be_on, must_stop = is_one[first + ON], is_one[first + STOP]
        must_start = is_one[first + START] | (warm_starts > 0)
        self._allowed = Allowed(
            stay_on=may_be_one[first + ON] & ~must_start & ~must_stop,
            stay_off=~must_be_on & ~must_start & ~must_stop,
            start=may_be_one[first + ON] & may_be_one[first + START] & ~must_stop,
            stop=~must_be_on & may_be_one[first + STOP] & ~must_start,
            cold=warm_starts == 0,
            warm=may_be_one & (warm_starts[fleet.owner] == is_one),
        )

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        """Return the extra cost of flipping each of `on`, `start` and `stop`, exactly.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        """
        fleet = self._fleet
        costs = self._table(cost)
        x = np.reshape(solution, costs.shape)
        within, beginning = np.full((2, 2, len(self.names), self._hours), -np.inf)
        tables = self._functions(2), Paths.empty(self._hours)
        forced_costs(self._records, self._prices(costs), self._allowed, *tables, within, beginning)
        self._calls += self._hours // 8
        forced = np.where(fleet.is_warm[:, None] & (x == 0), beginning[RUN][fleet.owner], -np.inf)
        forced[self.on] = np.where(x[self.on] == 1, within[PAUSE], within[RUN])
        for event, kind in (self.start, RUN), (self.stop, PAUSE):
            # Without a start, the unit is off in that hour or on in the hour before.
            before = np.pad(within[kind][:, :-1], ((0, 0), (1, 0)), constant_values=np.inf)
            without = np.minimum(within[1 - kind], before)
            forced[event] = np.where(x[event] == 1, without, beginning[kind])
        spent = np.bincount(self.parts, (costs * x).ravel()).astype(float)
        spent += 3 * self._rounding_errors(costs, spent)
        return np.maximum(0.0, forced.ravel() - spent[self.parts]) * (1 - _ROUNDING * self._hours)

    def label(self, solution: Floats) -> dict[str, dict[str, list[Any]]]:
        """Return for each unit's name the lists `on`, `power` and `reserve`, by hour.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """
        x = np.reshape(solution, self.cost.shape)
        on = np.round(x[self.on]).astype(int)
        power, reserve = (on * x[rows] + 0.0 for rows in (self.power, self.reserve))
        lists = zip(self.names, on.tolist(), power.tolist(), reserve.tolist(), strict=True)
        return {name: {"on": u, "power": p, "reserve": r} for name, u, p, r in lists}

    @functools.cached_property
    def _program(self) -> Program:
        fleet = self._fleet
        return Program(rows_of(fleet), fleet.lower.ravel(), fleet.upper.ravel(), self.binary)

    @property
    def _records(self) -> Any:
        return np.asarray(self._fleet.units)

    def _table(self, cost: Floats) -> Floats:
        return finite_vector(np.ravel(cost), "the cost", self.size).reshape(self.cost.shape)

    def _work_so_far(self) -> float:
        return _HOUR_WORK * self._calls * self._unit_hours

    def _prices(self, costs: Floats) -> Prices:
        fleet, order = self._fleet, np.zeros(self._most_segments + 1, np.int64)
        return Prices(np.ascontiguousarray(costs), fleet.left, fleet.width, fleet.lag, order)

    def _functions(self, slots: int) -> Functions:
        """An hour adds a piece for the reserve, one for the ramps, and one for each segment."""
        return Functions.empty(slots, (self._most_segments + 2) * self._hours + 2)

    def _rounding_errors(self, costs: Floats, least: Floats) -> Floats:
        """Return for each unit by how much the dynamic program may overstate its least cost.

        The terms of the best schedule are no larger than that cost plus twice all negative terms.
        The costs of being on count whether they are spent or not, as their sums are subtracted.
        """
        fleet = self._fleet
        terms = -2 * np.einsum("ij,ij->i", np.minimum(costs, 0.0), fleet.upper)
        terms[self.on] += np.abs(costs[self.on]).sum(axis=1)
        terms[self.power] += np.abs(costs[self.power]).sum(axis=1) * fleet.units.minimum
        sizes = np.bincount(fleet.owner, terms).astype(float) + np.abs(least)
        return _ROUNDING * self._hours * sizes
