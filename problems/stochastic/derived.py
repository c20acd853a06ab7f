"""Instances that are derived from the user's: with a fixed first stage, or averse to risk."""

import copy
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Floats
from lagrange.programs import Inequalities, Program
from problems.mip.model import Model
from problems.mip.start_solution import given_values
from problems.stochastic.instance import Instance, assembled, typical_cost


class Risk(NamedTuple):
    """The objective has this `weight` on the mean of the outcomes beyond the quantile `level`."""

    level: float
    weight: float


def checked_risk(level: Any, weight: Any) -> Risk | None:
    if level is None:
        if weight is not None:
            raise InputError("the risk weight needs a level for the CVaR, such as 0.95")
        return None
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 <= float(level) < 1:
        raise InputError(f"the level of the CVaR must be at least 0 and below 1, not {level!r}")
    weight = 1.0 if weight is None else weight
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) <= 1:
        raise InputError(f"the risk weight must be from 0 to 1, not {weight!r}")
    return Risk(float(level), float(weight))


def tail(losses: Floats, probabilities: Floats, level: float) -> tuple[float, float]:
    """Return the value at risk of some losses, and the mean of the worst share `1 - level`."""
    order, share = np.argsort(-losses), (1 - level) * probabilities.sum()
    order = order[probabilities[order] > 0]
    last = np.searchsorted(np.cumsum(probabilities[order]), share * (1 - 1e-12))
    threshold = float(losses[order[min(last, len(order) - 1)]])
    return threshold, threshold + float(probabilities @ (losses - threshold).clip(min=0.0) / share)


def first_stage_bounds(instance: Instance) -> tuple[Floats, Floats]:
    """Return the bounds that all scenarios together give the first stage."""
    first = len(instance.first_stage)
    lower = np.max([family.lower[:, :first].max(axis=0) for family in instance.families], axis=0)
    upper = np.min([family.upper[:, :first].min(axis=0) for family in instance.families], axis=0)
    return lower, upper


def checked_decision(instance: Instance, given: Any) -> Floats:
    """Return the vector of a first stage that is given by name."""
    names = instance.first_stage
    program = Program(
        Inequalities.none(len(names)), *first_stage_bounds(instance), instance.integer
    )
    decision = given_values(given, names, program, "first-stage variable")
    if np.isnan(decision).any():
        raise InputError(f"solution: it has no value for {names[np.isnan(decision).argmax()]!r}")
    return decision


def with_decision(instance: Instance, decision: Floats) -> Instance:
    """Return the instance whose first stage is fixed at a decision."""
    places = _Shared(lambda names: [names.index(name) for name in instance.first_stage])

    def fixed(bounds: Floats, names: list[str]) -> Floats:
        bounds = bounds.copy()
        bounds[places(names)] = decision
        return bounds

    fix = _Shared(fixed)
    models = []
    for model in instance.scenarios:
        lower, upper = (fix(bounds, model.variables) for bounds in model.program[1:3])
        models.append(_changed(model, program=model.program._replace(lower=lower, upper=upper)))
    derived = assembled(instance.names, models, instance.probabilities, instance.tree)
    derived.sample = instance.sample
    derived.parameters = {"given_instance": instance.hash, "decision": instance.label(decision)}
    return derived


class RiskAverse(Instance):
    """The instance whose expected cost is a `given` one's mean mixed with its CVaR.

    Its first stage also has the value at risk, and each scenario has its cost's excess over that
    (Rockafellar and Uryasev, 2000). Both are losses, and are measured in a typical cost.
    """

    def __init__(self, given: Instance, risk: Risk) -> None:
        self.given, self.risk = given, risk
        self._unit = 2.0 ** round(math.log2(typical_cost(given)))
        added = ["value at risk", "excess"]
        taken = {
            name
            for names in {id(m.variables): m.variables for m in given.scenarios}.values()
            for name in names
        }
        while taken.intersection(added):
            added = [f"{name}'" for name in added]
        stages = [[*given.first_stage, added[0]], *given.tree.stages[1:]]
        tree = given.tree._replace(stages=stages)
        self._set_up(given.names, self._models(added), given.probabilities, tree)
        self.sample = given.sample
        settings = {"cvar": risk.level, "risk_weight": risk.weight}
        self.parameters = {"given_instance": given.hash} | given.parameters | settings

    def label(self, point: Floats) -> dict[str, float]:
        return self.given.label(point)

    def _node_decisions(self, point: Floats) -> dict[str, dict[str, float]]:
        return self.given._node_decisions(self.given_point(point))

    def costs(self, point: Floats) -> Floats:
        return self.given.costs(self.given_point(point))

    def given_point(self, point: Floats) -> Floats:
        return np.delete(point, self.given._risk_places)

    def extended(self, given_point: Floats) -> Floats:
        """Return a point of the given instance with its true value at risk and excesses."""
        losses, places = self.sign * self.given.costs(given_point), self.given._risk_places
        threshold = tail(losses, self.probabilities, self.risk.level)[0]
        added = np.append(threshold, (losses - threshold).clip(min=0.0)) / self._unit
        return np.insert(given_point, places - np.arange(len(places)), added)

    def _models(self, added: list[str]) -> list[Model]:
        (level, weight), unit, sign = self.risk, self._unit, self.given.sign
        least, most = self._range_of_losses()
        added_cost = sign * weight * unit * np.array([1.0, 1 / (1 - level)])

        def with_row(matrix: sparse.csr_array, cost: Floats) -> sparse.csr_array:
            row = np.append(sign * cost / unit, [-1.0, -1.0])
            filled = np.flatnonzero(row).astype(matrix.indices.dtype)
            start = np.append(matrix.indptr, matrix.nnz + len(filled)).astype(filled.dtype)
            entries = np.append(matrix.data, row[filled]), np.append(matrix.indices, filled), start
            return sparse.csr_array(entries, (matrix.shape[0] + 1, len(row)))

        matrices, costs = (
            _Shared(with_row),
            _Shared(lambda c: np.append((1 - weight) * c, added_cost)),
        )
        ends = [least / unit, 0.0], [most / unit, math.inf], [False, False], [-math.inf]
        lowers, uppers, integers, lows = (
            _Shared(lambda v, end=end: np.append(v, end)) for end in ends
        )
        variables = _Shared(lambda names: [*names, *added])
        rows = _Shared(lambda names: [*names, added[1]])
        models = []
        for model in self.given.scenarios:
            (matrix, low, high), lower, upper, integer = model.program
            sides = lows(low), np.append(high, -sign * model.constant / unit)
            own = Inequalities(matrices(matrix, model.cost), *sides)
            changes = {
                "program": Program(own, lowers(lower), uppers(upper), integers(integer)),
                "cost": costs(model.cost),
                "constant": (1 - weight) * model.constant,
            }
            models.append(
                _changed(
                    model, **changes, variables=variables(model.variables), rows=rows(model.rows)
                )
            )
        return models

    def _range_of_losses(self) -> tuple[float, float]:
        """Return numbers between which every scenario's loss lies, by its variables' bounds."""
        ends = []
        for family in self.given.families:
            with np.errstate(invalid="ignore"):  # No cost times an infinite bound is nan.
                terms = np.array(
                    np.broadcast_arrays(family.cost * family.lower, family.cost * family.upper)
                )
            terms[np.isnan(terms)] = 0.0
            ends.append((terms.min(axis=0).sum(axis=1).min(), terms.max(axis=0).sum(axis=1).max()))
        constants = [model.sign * model.constant for model in self.given.scenarios]
        least, most = np.min(ends) + min(constants), np.max(ends) + max(constants)
        return least - 1e-9 * abs(least), most + 1e-9 * abs(most)


def with_risk(instance: Instance, risk: Risk | None) -> Instance:
    return instance if risk is None else RiskAverse(instance, risk)


def as_solved(instance: Instance, settings: Mapping[str, Any]) -> Instance:
    """Return the instance that a run with these settings has solved, given the user's."""
    if "decision" in settings:
        instance = with_decision(instance, checked_decision(instance, settings["decision"]))
    return with_risk(instance, checked_risk(settings.get("cvar"), settings.get("risk_weight")))


class _Shared:
    """A function that returns the same object for the same objects, so that scenarios share it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._known: dict[tuple[int, ...], Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        if (key := tuple(map(id, arguments))) not in self._known:
            self._known[key] = self._function(*arguments)
        return self._known[key]


def _changed(model: Model, **changes: Any) -> Model:
    model = copy.copy(model)
    vars(model).pop("bounded_program", None)
    vars(model).update(changes)
    return model
