"""The mixed-integer program that defines the problem: that of pglib-uc's file MODEL.tex.

It is the model of Morales-Espana, Latorre and Ramos (2013). The numbers in the comments are those
of its equations there. Those that only fix variables are bounds here.
"""

import collections
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from lagrange.arrays import Ints
from problems import mip
from problems.uc.instance import Instance
from subproblems.thermal.hourly_rows import Terms, hourly_rows, stacked, window

_Family = tuple[str, Sequence[str], Any, list[Terms], Any, Any]
"""The name of a family of rows, the names of their owners, and the arguments of `hourly_rows`."""


def reference_model(instance: Instance) -> mip.Model:
    """Return the program of pglib-uc, with the rows `demand(t)` and `reserve(t)` first.

    Hours count from 1. The variable `above(name,t)` is a unit's output above its minimum. In the
    generators' names, an underscore replaces each character that MPS and LP files may not take.
    Names that then agree get `#` and the generator's number.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    """
    variables = _Variables(instance)
    hours, shape = instance.hours, variables.lower.shape
    pieces, row_names = [], []
    for name, owners, kept, terms, lower, upper in variables.families():
        kept = np.broadcast_to(kept, (len(owners), hours))
        pieces.append(hourly_rows(shape, kept, terms, lower, upper))
        row_names += [
            f"{name}({owners[row]}{hour + 1})" for row, hour in np.argwhere(kept).tolist()
        ]
    return mip.Model(
        np.repeat(variables.cost, hours),
        *stacked(pieces),
        lower=variables.lower.ravel(),
        upper=variables.upper.ravel(),
        integer=np.repeat(variables.integer, hours),
        variables=[f"{name}{hour})" for name in variables.names for hour in range(1, hours + 1)],
        rows=row_names,
    )


class _Variables:
    """The table of variables, with a column for each hour. Its rows are given by their numbers."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._units = instance, list(instance.units.values())
        self._owners = owners = _plain(instance.units)
        self._categories = [
            (g, s) for g, u in enumerate(self._units) for s in range(len(u.startup))
        ]
        points = [
            (g, *p) for g, u in enumerate(self._units) for p in enumerate(u.piecewise_production)
        ]
        self._point_owner = np.array([g for g, _, _ in points])
        self._points = np.array([point for _, _, point in points])
        self.names: list[str] = []
        self.on, self.start, self.stop = (
            self._add(kind, owners) for kind in ("on", "start", "stop")
        )
        self.category = self._add("category", [f"{owners[g]}{s + 1}," for g, s in self._categories])
        self.weight = self._add("weight", [f"{owners[g]}{n + 1}," for g, n, _ in points])
        self.above, self.spare = self._add("above", owners), self._add("spinning", owners)
        self.extra_cost = self._add("cost", owners)
        self.green = self._add("renewable", _plain(instance.renewables))
        self.integer = np.arange(len(self.names)) < self.weight[0]
        self.cost = np.zeros(len(self.names))  # (1)
        self.cost[self.extra_cost] = 1.0
        self.cost[self.on] = [unit.piecewise_production[0].cost for unit in self._units]
        self.cost[self.category] = [self._units[g].startup[s].cost for g, s in self._categories]
        self.lower, self.upper = np.full((2, len(self.names), instance.hours), [[[0.0]], [[1.0]]])
        self._set_bounds()

    def families(self) -> Iterator[_Family]:
        instance, owners, inf = self._instance, self._owners, np.inf
        on, start, stop, above, spare = self.on, self.start, self.stop, self.above, self.spare
        low, high = self._column("power_output_minimum"), self._column("power_output_maximum")
        hour = np.arange(1, instance.hours + 1)

        def of_all(series: Ints, factor: Any = 1.0) -> Terms:
            return Terms(series, factor, owner=np.zeros(len(series), int))

        output = [of_all(above), of_all(on, low), of_all(self.green)]
        yield "demand", [""], True, output, instance.demand, instance.demand  # (2)
        yield "reserve", [""], True, [of_all(spare)], instance.reserves, inf  # (3)
        was_on = np.outer(self._column("unit_on_t0"), hour == 1)
        change = [Terms(on), Terms(on, -1, 1), Terms(start, -1), Terms(stop)]
        yield "logic", owners, True, change, was_on, was_on  # (6), (12)
        for name, events, sign, side in ("up", start, -1, 0), ("down", stop, 1, 1):  # (13), (14)
            time = self._column(f"time_{name}_minimum").clip(1, instance.hours).astype(int)
            terms = [window(events, 0, time - 1), Terms(on, sign)]
            yield f"{name}time", owners, hour >= time[:, None], terms, -inf, side
        yield from self._start_up_families(hour)
        offer = [Terms(above), Terms(spare), Terms(on, low - high)]
        at_start = Terms(start, (high - self._column("ramp_startup_limit")).clip(min=0))
        at_stop = Terms(stop, (high - self._column("ramp_shutdown_limit")).clip(min=0), -1)
        yield "startlimit", owners, True, [*offer, at_start], -inf, 0  # (17)
        yield "stoplimit", owners, hour < instance.hours, [*offer, at_stop], -inf, 0  # (18)
        before = was_on * (self._column("power_output_t0") - low)[:, None]
        up, down = (self._column(f"ramp_{way}_limit")[:, None] for way in ("up", "down"))
        rise = [Terms(above), Terms(spare), Terms(above, -1, 1)]
        yield "rampup", owners, True, rise, -inf, up + before  # (8), (19)
        fall = [Terms(above, -1), Terms(above, 1, 1)]
        yield "rampdown", owners, True, fall, -inf, down - before  # (9), (20)
        owner = self._point_owner
        from_first = self._points - self._points[np.searchsorted(owner, owner)]
        for name, total, factor in (
            ("output", above, from_first[:, 0]),  # (21)
            ("production", self.extra_cost, from_first[:, 1]),  # (22)
            ("weights", on, 1.0),  # (23)
        ):
            terms = [Terms(total, -1), Terms(self.weight, factor, owner=owner)]
            yield name, owners, True, terms, 0, 0

    def _start_up_families(self, hour: Ints) -> Iterator[_Family]:
        units, owners = self._units, self._owners
        owner = np.array([g for g, _ in self._categories])
        lag = np.array([units[g].startup[s].lag for g, s in self._categories]).clip(
            1, len(hour) + 1
        )
        has_colder = np.append(owner[1:] == owner[:-1], False)
        next_lag = np.where(has_colder, np.roll(lag, -1), len(hour) + 1)
        stops = window(self.stop[owner], lag, has_colder * (next_lag - 1))._replace(factor=-1)
        names = [f"{owners[g]}{s + 1}," for g, s in self._categories]
        terms = [Terms(self.category), stops]
        yield "warmth", names, hour >= next_lag[:, None], terms, -np.inf, 0  # (15)
        terms = [Terms(self.start, -1), Terms(self.category, owner=owner)]
        yield "categories", owners, True, terms, 0, 0  # (16)

    def _set_bounds(self) -> None:
        lower, upper, instance = self.lower, self.upper, self._instance
        upper[self.above] = upper[self.spare] = upper[self.extra_cost] = np.inf
        lower[self.extra_cost] = -np.inf
        lower[self.green] = instance.renewable_minimum  # (24)
        upper[self.green] = instance.renewable_maximum
        for unit, on, stop in zip(self._units, self.on, self.stop, strict=True):
            lower[on, : None if unit.must_run else unit.first_hours_on] = 1  # (4), (11)
            upper[on, : unit.first_hours_off] = 0  # (5)
            if unit.power_output_t0 > unit.ramp_shutdown_limit:  # (10)
                upper[stop, 0] = 0
        for series, (number, place) in zip(self.category, self._categories, strict=True):  # (7)
            unit = self._units[number]
            for colder in unit.startup[place + 1 : place + 2]:
                upper[series, max(0, colder.lag - unit.time_down_t0) : colder.lag - 1] = 0

    def _add(self, kind: str, owners: Sequence[str]) -> Ints:
        self.names += [f"{kind}({owner}" for owner in owners]
        return np.arange(len(self.names) - len(owners), len(self.names))

    def _column(self, key: str) -> Any:
        return np.array([getattr(unit, key) for unit in self._units], float)


def _plain(names: Iterable[str]) -> list[str]:
    """Return the generators' names as they stand before the hour."""
    plain = [re.sub(r"[^A-Za-z0-9_.]", "_", name)[:200] for name in names]
    counts = collections.Counter(plain)
    return [name + f"#{n}" * (counts[name] > 1) + "," for n, name in enumerate(plain, 1)]
