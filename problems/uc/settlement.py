"""The prices of a schedule under two rules, and what each unit loses by following it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from duals import Auto
from lagrange import Decomposition, InputError, Result, Run
from lagrange.arrays import Floats
from problems.formats.files import FilePath, write_csv
from problems.uc.instance import Instance
from problems.uc.solving import decompose, merit_order

TABLES = "schedule.csv", "prices.csv", "units.csv"


@dataclass(frozen=True)
class Settlement:
    """A schedule with its prices. Those are by the keys `convex_hull` and `fixed_commitment`.

    Attributes
    ----------
    schedule
        The run's solution.
    costs
        The cost of each generator in the schedule.
    prices
        For each rule, the hourly prices of `demand` and `reserve`, in money a megawatt hour.
    profits
        For each rule and generator, its revenue at those prices less its cost.
    lost_opportunity_costs
        For each rule and generator, how much more it could earn by a schedule of its own choice.
    """

    schedule: Mapping[str, Mapping[str, list[float]]]
    costs: Mapping[str, float]
    prices: Mapping[str, Mapping[str, Floats]]
    profits: Mapping[str, Mapping[str, float]]
    lost_opportunity_costs: Mapping[str, Mapping[str, float]]

    def __repr__(self) -> str:
        totals = (
            f"{rule} {sum(own.values()):.6g}" for rule, own in self.lost_opportunity_costs.items()
        )
        return f"Settlement(lost opportunity costs: {', '.join(totals)})"

    def write(self, folder: FilePath) -> None:
        """Write `schedule.csv`, `prices.csv` and `units.csv`. Hours count from 1.

        Parameters
        ----------
        folder
            It is made if there is none.
        """
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
        schedule: list[Any] = [["generator", "hour", "on", "power", "reserve"]]
        for name, own in self.schedule.items():
            columns = (own.get(key, [""] * len(own["power"])) for key in schedule[0][2:])
            schedule += [
                [name, hour, *row] for hour, row in enumerate(zip(*columns, strict=True), 1)
            ]
        hourly = {f"{key}_{rule}": own[key] for rule, own in self.prices.items() for key in own}
        table = np.column_stack(list(hourly.values())).tolist()
        prices = [["hour", *hourly], *([hour, *row] for hour, row in enumerate(table, 1))]
        by_unit = {"cost": self.costs}
        for rule in self.prices:
            by_unit[f"profit_{rule}"] = self.profits[rule]
            by_unit[f"lost_opportunity_cost_{rule}"] = self.lost_opportunity_costs[rule]
        units: list[Any] = [["generator", *by_unit]]
        units += [[name, *(column[name] for column in by_unit.values())] for name in self.schedule]
        for name, rows in zip(TABLES, (schedule, prices, units), strict=True):
            write_csv(rows, Path(folder, name))


def settle(instance: Instance, result: Result) -> Settlement:
    """Price a run's schedule by the dual's prices, and by the dispatch at its fixed commitment.

    The first are convex hull prices: if the run has ended before its dual had converged, this goes
    on with that. No prices leave less to be lost. The units' losses, plus the price of any spare
    reserve, add up to the gap to the dual's bound.

    Parameters
    ----------
    instance
        The instance of the run.
    result
        A run of `bound` or `solve` with a solution, as returned or as saved.
    """
    costs = np.append(checked_costs(instance, result), np.zeros(len(instance.renewables)))
    model, schedule = decompose(instance), result.solution
    units, names = model.blocks["thermal"].oracle, [*instance.units, *instance.renewables]
    power = np.array([schedule[name]["power"] for name in names])
    reserve = np.array([schedule[name].get("reserve", [0] * instance.hours) for name in names])
    rules = {
        "convex_hull": _best_prices(instance, model, result),
        "fixed_commitment": model.fixed_prices(result),
    }
    prices, profits, losses = {}, {}, {}
    for rule, own in rules.items():
        prices[rule] = {key: np.array(own[key], dtype=float) for key in ("demand", "reserve")}
        energy_price, reserve_price = prices[rule].values()
        reduced = units.cost.copy()
        reduced[units.power] -= energy_price
        reduced[units.reserve] -= reserve_price
        thermal = -np.bincount(units.parts, reduced.ravel() * units.solve(reduced).solution)
        green = np.where(energy_price > 0, instance.renewable_maximum, instance.renewable_minimum)
        earned = power @ energy_price + reserve @ reserve_price - costs
        lost = (np.append(thermal, green @ energy_price) - earned).clip(min=0.0)
        profits[rule] = dict(zip(names, earned.tolist(), strict=True))
        losses[rule] = dict(zip(names, lost.tolist(), strict=True))
    return Settlement(
        schedule, dict(zip(names, costs.tolist(), strict=True)), prices, profits, losses
    )


def _best_prices(instance: Instance, model: Decomposition, result: Result) -> Mapping[str, Any]:
    """Return the run's prices if they are the best to the dual's tolerance, or better ones."""
    if result.prices and result.status == "converged" and _ends_with_auto(result):
        return result.prices
    start = result.prices or merit_order(instance)
    with Run.of(model.specification()) as run, model.session(run, start=start) as session:
        session.maximise_dual()
    further = run.result()
    gain = further.dual_bound - next(p.dual_bound for p in further.history if p.iteration)
    is_same = result.prices and gain <= Auto().tolerance * abs(further.dual_bound)
    return result.prices if is_same else further.prices


def _ends_with_auto(result: Result) -> bool:
    return bool(result.settings.get("methods", [])[-1:] == [{"name": "auto", **vars(Auto())}])


def checked_costs(instance: Instance, result: Result) -> Floats:
    """Return the thermal units' costs, if the run has a schedule for this instance."""
    if result.solution is None:
        raise InputError("the run has no schedule")
    if result.instance_hash != instance.hash:
        raise InputError("the run was made on another instance")
    if isinstance(verdict := instance.judge(result.solution), str):
        raise InputError(f"the run's schedule is no solution: {verdict}")
    return verdict
