"""Scenario models, their probabilities, and the variables that they share."""

import functools
import logging
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError, Result
from lagrange.arrays import Bools, Floats, Ints, digest, exact_sum, finite_vector
from lagrange.toolkit import in_order, is_labelled
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.structure import Rows, select
from subproblems.mip.stack import StackedPrograms

_MAX_TOTAL_SIZE = 50_000_000
"""The most variables, rows and matrix entries that all scenarios may have together."""
_MAX_SUM_ERROR = 1e-3
"""Probabilities whose sum differs from 1 by more than this are refused."""
_SUM_TOLERANCE = 1e-5
"""Probabilities whose sum is within this of 1 are always used as given, without scaling."""
_ROUNDING_ERROR = 5.1e-7
"""The error allowed for each probability, which covers rounding to six decimals."""

_log = logging.getLogger("lagrange")


class Sample(NamedTuple):
    """How an instance's scenarios were drawn."""

    size: int
    seed: int
    population: int

    def __str__(self) -> str:
        drawn = f"{self.size:,} draws from {amount(self.population)} scenarios, seed {self.seed}"
        return f"{drawn}: every figure is about this sample"


def amount(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"


class Instance:
    """Optimise the sum of the scenarios' objectives, each times its probability.

    The first-stage variables have the same values in all scenarios. All other variables belong to
    one scenario each.

    Parameters
    ----------
    scenarios
        One model for each scenario, in any form that `problems.mip` accepts. Each contains both
        stages and the full objective. The keys of a mapping are the scenarios' names; in a list
        they are named `1, 2, ...`.
    first_stage
        Variables by name, by a pattern such as `"open*"` or by a regular expression. An indexed
        variable's own name stands for all of its entries.
    probabilities
        By default all are equal. A mapping or a pandas Series is matched to the scenarios by name.
        They are used as given if rounding to six decimals explains why their sum is not 1. If it
        is further from 1, by up to 0.001, they are scaled to sum to 1, with a warning.

    Attributes
    ----------
    scenarios, names, probabilities
        The scenarios as `mip.Model`s, and their names and probabilities.
    first_stage
        The names of the first-stage variables.
    sample
        If the scenarios were sampled, the sample's `size`, `seed` and `population`; otherwise None.
    """

    def __init__(
        self,
        scenarios: Iterable[Any] | Mapping[Any, Any],
        first_stage: Rows,
        probabilities: ArrayLike | Mapping[Any, float] | None = None,
    ) -> None:
        if not isinstance(scenarios, Iterable) or isinstance(scenarios, str | os.PathLike):
            raise InputError(f"`scenarios` is a list of models, not {type(scenarios).__name__}")
        items = scenarios.items() if isinstance(scenarios, Mapping) else enumerate(scenarios, 1)
        given = _models(items)
        self.names = [str(name) for name in given]
        if not given or len(set(self.names)) < len(given):
            raise InputError("two scenarios have one name" if given else "there is no scenario")
        self.scenarios = list(given.values())
        if is_labelled(scenarios):
            labels = cast(Any, scenarios).index.tolist()
            probabilities = in_order(probabilities, labels, "`probabilities`")
        else:
            probabilities = in_order(probabilities, list(given), "`probabilities`")
        self.probabilities = _probabilities(probabilities, list(given))
        self.first_stage = _first_stage(self.scenarios, first_stage)
        self.sense, self.sign = self.scenarios[0].sense, self.scenarios[0].sign
        self.sample: Sample | None = None
        self._orders = self._column_orders()
        programs, costs = zip(*((m.program, m.cost) for m in self.scenarios), strict=True)
        stack = StackedPrograms.of(programs, costs, self._orders)
        self.stack = stack._replace(cost=self.sign * stack.cost + 0.0)
        """All scenarios in minimisation form, each with its copy of the first stage in front."""
        self.copies: Ints = stack.leading(len(self.first_stage))
        """The stack's column for each scenario (first axis) and first-stage variable (second)."""
        self.integer: Bools = stack.program.integer[self.copies].max(axis=0)
        self._unify_integrality()
        self._constants = np.array([model.constant for model in self.scenarios])
        self.constant = exact_sum(self.probabilities * self._constants)

    def __repr__(self) -> str:
        return (
            f"Instance({len(self.names)} scenarios, {len(self.first_stage)} first-stage variables)"
        )

    def second_stage(self, result: Result) -> dict[str, dict[str, float]]:
        """Return each scenario's second-stage values in a run's solution, by name.

        Parameters
        ----------
        result
            A run on this instance that has a solution.
        """
        if result.instance_hash != self.hash or result.point is None:
            raise InputError("the run has no solution of this instance")
        values = np.split(result.point[self.variable_of], self.stack.column_start[1:-1])
        shared = set(self.first_stage)
        found = {}
        for name, model, order, x in zip(
            self.names, self.scenarios, self._orders, values, strict=True
        ):
            labelled = model.label(x[np.argsort(order)])
            found[name] = {key: value for key, value in labelled.items() if key not in shared}
        return found

    @functools.cached_property
    def hash(self) -> str:
        (matrix, *sides), *columns = self.stack.program
        objective = self.stack.cost, self.probabilities, self._constants, [self.sign]
        return digest(
            matrix.indptr, matrix.indices, matrix.data, *sides, *columns, *objective, self.copies
        )

    @functools.cached_property
    def variable_of(self) -> Ints:
        """For each column of the stack, the index of its variable in a point.

        A point has the first stage once, and then the second stage of each scenario.
        """
        own = np.ones(len(self.stack.cost), dtype=bool)
        own[self.copies] = False
        place = len(self.first_stage) - 1 + np.cumsum(own)
        place[self.copies] = np.arange(len(self.first_stage))
        return place

    @functools.cached_property
    def weighted_cost(self) -> Floats:
        """The stack's costs, each times its scenario's probability."""
        return self.stack.cost * np.repeat(self.probabilities, np.diff(self.stack.column_start))

    def label(self, point: Floats) -> dict[str, float]:
        values = zip(
            self.first_stage, (point[: len(self.integer)] + 0.0).tolist(), self.integer, strict=True
        )
        return {name: int(value) if is_integer else value for name, value, is_integer in values}

    def costs(self, point: Floats) -> Floats:
        """Return each scenario's objective at a point."""
        terms = self.stack.cost * point[self.variable_of]
        return self.sign * np.add.reduceat(terms, self.stack.column_start[:-1]) + self._constants

    def judge(self, point: Floats) -> Floats | str:
        """Return the terms that sum to a point's value, or the reason why it is infeasible.

        Parameters
        ----------
        point
            A vector like `Result.point`.
        """
        if point.shape != (self.variable_of.max() + 1,):
            return "it does not give the instance's variables"
        stack = self.stack
        x = point[self.variable_of]
        if (fault := stack.program.fault(x)) is None:
            return np.append(self.sign * self.weighted_cost * x, self.constant)
        kind, place = fault
        starts = stack.row_start if kind == "row" else stack.column_start
        number = int(np.searchsorted(starts, place, side="right")) - 1
        model = self.scenarios[number]
        place = place - starts[number]
        name = model.rows[place] if kind == "row" else model.variables[self._orders[number][place]]
        return f"in the scenario {self.names[number]} it breaks the {kind} {name}"

    def _column_orders(self) -> list[Ints]:
        """Return each scenario's columns with the first stage in front."""
        orders: list[Ints] = []
        for number, (name, model) in enumerate(zip(self.names, self.scenarios, strict=True)):
            if model.sense != self.sense:
                raise InputError(
                    f"scenario {name}: its sense is {model.sense!r}, the first's {self.sense!r}"
                )
            if number and model.variables == self.scenarios[number - 1].variables:
                orders.append(orders[-1])
                continue
            column = {variable: place for place, variable in enumerate(model.variables)}
            if missing := [variable for variable in self.first_stage if variable not in column]:
                raise InputError(
                    f"scenario {name}: it lacks the first-stage variable {missing[0]!r}"
                )
            first = [column.pop(variable) for variable in self.first_stage]
            orders.append(np.array([*first, *column.values()]))
        return orders

    def _unify_integrality(self) -> None:
        """Make a first-stage variable integer in all scenarios if it is integer in any."""
        _, lower, upper, integer = self.stack.program
        columns = self.copies[:, self.integer]
        lower[columns] = np.ceil(lower[columns] - 1e-9)
        upper[columns] = np.floor(upper[columns] + 1e-9)
        integer[columns] = True


def as_distribution(probabilities: Sequence[float] | Floats, warn: Callable[[str], None]) -> Floats:
    """Check that probabilities sum to 1, and scale them if they were rounded too coarsely.

    They are left as given if rounding to six decimals explains the error. The texts of the warning
    and the `InputError` complete a sentence that the caller starts with "the probabilities".
    """
    total = math.fsum(probabilities)
    deviation = abs(total - 1)
    fault = f"sum to {total:.10g}, not to 1"
    if deviation <= min(max(_SUM_TOLERANCE, _ROUNDING_ERROR * len(probabilities)), _MAX_SUM_ERROR):
        return np.array(probabilities, dtype=float)
    if deviation > _MAX_SUM_ERROR * (1 + 1e-9):
        raise InputError(fault)
    warn(f"{fault}: scaling them")
    return np.divide(probabilities, total)


def check_total_size(size: int, count: int) -> None:
    """Refuse scenarios that have too many variables, rows and entries in all."""
    if size > _MAX_TOTAL_SIZE:
        raise InputError(
            f"{count:,} scenarios have {size:,} variables, rows and entries in all, over the "
            f"limit of {_MAX_TOTAL_SIZE:,}: solve a smaller sample of them"
        )


def size_of(model: Model) -> int:
    matrix = model.program.rows.matrix
    return int(sum(matrix.shape) + matrix.nnz)


def _models(items: Iterable[tuple[Any, Any]]) -> dict[Any, Model]:
    """Convert each scenario as it is yielded, since a generator may then modify the object."""
    models: dict[Any, Model] = {}
    sources: list[Any] = []
    size = 0
    for name, source in items:
        try:
            models[name] = as_model(source)
        except InputError as error:
            raise InputError(f"scenario {name}: {error}") from None
        if len(sources) < 2 and not (sources and source is sources[0]):
            sources.append(source)
        size += size_of(models[name])
        check_total_size(size, len(models))
    one_object = len(models) > 1 and len(sources) == 1
    if one_object and len({model.hash for model in models.values()}) == 1:
        _log.warning(
            "Every scenario is the same object, so all have its present numbers. If it was "
            "changed from one scenario to the next, give a copy for each."
        )
    return models


def _probabilities(given: ArrayLike | Mapping[Any, float] | None, names: list[Any]) -> Floats:
    if given is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(given, Mapping):
        if unmatched := set(given) ^ set(names):
            raise InputError(
                f"{unmatched.pop()!r} is not both a scenario and a key of the probabilities"
            )
        given = [given[name] for name in names]
    probabilities = finite_vector(given, "the list of probabilities", len(names))
    if probabilities.min() < 0:
        raise InputError(f"scenario {names[probabilities.argmin()]}: its probability is negative")
    try:
        return as_distribution(probabilities, lambda end: _log.warning(f"The probabilities {end}."))
    except InputError as fault:
        raise InputError(f"the probabilities {fault}") from None


def _first_stage(scenarios: list[Model], wanted: Rows) -> list[str]:
    """Return the names of the first-stage variables.

    Patterns are matched against the variables of all scenarios, so that a scenario which lacks one
    of the matches is noticed.
    """
    lists = {id(model.variables): model.variables for model in scenarios}
    names = list(dict.fromkeys(name for variables in lists.values() for name in variables))
    indexed = {name.partition("[")[0] for name in names if "[" in name}.difference(names)
    items = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted
    patterns = [
        f"{item}[*" if isinstance(item, str) and item in indexed else item for item in items
    ]
    if len(chosen := select(names, patterns, "variables")) == 0:
        raise InputError("the first stage has no variable")
    return [names[place] for place in chosen]
