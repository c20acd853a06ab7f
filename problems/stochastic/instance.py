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

MOST_NUMBERS = 50_000_000
"""The most variables, rows and matrix entries that all scenarios may have together."""
_MOST_MISSED = 1e-3
"""The most by which probabilities may miss a sum of 1."""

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

    The first-stage variables have the same values in all scenarios. Each scenario has its own of
    the others.

    Parameters
    ----------
    scenarios
        A model for each, of any kind that `problems.mip` takes, with both stages and the whole
        cost. A mapping gives them names, and in a list they are named `1, 2, ...`.
    first_stage
        Variables by name, by a pattern such as `"open*"` or by a regular expression. An indexed
        variable's own name stands for all of its entries.
    probabilities
        By default all are equal. A mapping or a pandas Series goes by the scenarios' names. They
        count as given if they miss a sum of 1 by what rounding to six decimals explains. If they
        miss it by up to 0.001, they are scaled to 1, with a warning.

    Attributes
    ----------
    scenarios, names, probabilities
        The scenarios as `mip.Model`s, and their names and probabilities.
    first_stage
        The names of its variables.
    sample
        None, or the `size`, `seed` and `population` of the sample that these scenarios are.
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
        self.integer: Bools = stack.program.integer[self.copies].max(axis=0)
        self._agree_on_integers()
        self._constants = np.array([model.constant for model in self.scenarios])
        self.constant = exact_sum(self.probabilities * self._constants)

    def __repr__(self) -> str:
        return (
            f"Instance({len(self.names)} scenarios, {len(self.first_stage)} first-stage variables)"
        )

    def second_stage(self, result: Result) -> dict[str, dict[str, float]]:
        """Return each scenario's own variables, by name, in a run's solution.

        Parameters
        ----------
        result
            A run on this instance that has a solution.
        """
        if result.instance_hash != self.hash or result.point is None:
            raise InputError("the run has no solution of this instance")
        values = np.split(result.point[self.variable_of], self.stack.column_start[1:-1])
        shared, found = set(self.first_stage), {}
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
        """For each column of the stack, its place in a point: the first stage, then each second."""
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
        return {name: int(value) if whole else value for name, value, whole in values}

    def costs(self, point: Floats) -> Floats:
        """Return each scenario's objective at a point."""
        terms = self.stack.cost * point[self.variable_of]
        return self.sign * np.add.reduceat(terms, self.stack.column_start[:-1]) + self._constants

    def judge(self, point: Floats) -> Floats | str:
        """Return the terms of a point's value, or why it is no solution.

        Parameters
        ----------
        point
            A vector like `Result.point`.
        """
        if point.shape != (self.variable_of.max() + 1,):
            return "it does not give the instance's variables"
        stack, x = self.stack, point[self.variable_of]
        if (fault := stack.program.fault(x)) is None:
            return np.append(self.sign * self.weighted_cost * x, self.constant)
        kind, place = fault
        starts = stack.row_start if kind == "row" else stack.column_start
        number = int(np.searchsorted(starts, place, side="right")) - 1
        model, place = self.scenarios[number], place - starts[number]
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

    def _agree_on_integers(self) -> None:
        """A first-stage variable that is integer in one scenario is so in all."""
        (_, lower, upper, integer), whole = self.stack.program, self.copies[:, self.integer]
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
        integer[whole] = True


def as_distribution(probabilities: Sequence[float] | Floats, warn: Callable[[str], None]) -> Floats:
    """Return probabilities as they count, scaled if they were rounded to fewer than six decimals.

    The warning and the `InputError` have the end of a sentence that starts "the probabilities".
    """
    total = math.fsum(probabilities)
    missed, fault = abs(total - 1), f"sum to {total:.10g}, not to 1"
    if missed <= min(max(1e-5, 5.1e-7 * len(probabilities)), _MOST_MISSED):
        return np.array(probabilities, dtype=float)
    if missed > _MOST_MISSED * (1 + 1e-9):
        raise InputError(fault)
    warn(f"{fault}: scaling them")
    return np.divide(probabilities, total)


def check_total_size(size: int, count: int) -> None:
    """Refuse scenarios that have too many variables, rows and entries in all."""
    if size > MOST_NUMBERS:
        raise InputError(
            f"{count:,} scenarios have {size:,} variables, rows and entries in all, over the "
            f"limit of {MOST_NUMBERS:,}: solve a smaller sample of them"
        )


def size_of(model: Model) -> int:
    matrix = model.program.rows.matrix
    return int(sum(matrix.shape) + matrix.nnz)


def _models(items: Iterable[tuple[Any, Any]]) -> dict[Any, Model]:
    """Read each model as it comes, since a generator may go on to change the same object."""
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
        if odd := set(given) ^ set(names):
            raise InputError(f"{odd.pop()!r} is not both a scenario and a key of the probabilities")
        given = [given[name] for name in names]
    probabilities = finite_vector(given, "the list of probabilities", len(names))
    if probabilities.min() < 0:
        raise InputError(f"scenario {names[probabilities.argmin()]}: its probability is negative")
    try:
        return as_distribution(probabilities, lambda end: _log.warning(f"The probabilities {end}."))
    except InputError as fault:
        raise InputError(f"the probabilities {fault}") from None


def _first_stage(scenarios: list[Model], wanted: Rows) -> list[str]:
    """Patterns are matched in all scenarios, so that none can lack a variable unnoticed."""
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
