"""Scenario models, their probabilities, and the variables that they share."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError, Result
from lagrange.arrays import Bools, Floats, Ints, digest, exact_sum
from lagrange.toolkit import in_order, is_labelled
from problems.mip.model import Model
from problems.mip.structure import Rows
from problems.stochastic.probabilities import checked_probabilities
from problems.stochastic.sample import Sample
from problems.stochastic.scenario_models import scenario_models, stage_variables
from problems.stochastic.tree import ScenarioTree, check_agreement, checked_paths, path_name
from subproblems.mip.family import Family, digest_as_stacked, families
from subproblems.mip.stack import StackedPrograms


class Instance:
    """Optimise the sum of the scenarios' objectives, each times its probability.

    The first-stage variables have the same values in all scenarios. All other variables belong to
    one scenario each, unless they are in `later_stages`.

    Parameters
    ----------
    scenarios
        One model for each scenario, in any form that `problems.mip` accepts. Each contains all
        stages and the full objective. The keys of a mapping are the scenarios' names; in a list
        they are named `1, 2, ...`.
    first_stage
        Variables by name, by a pattern such as `"open*"` or by a regular expression. An indexed
        variable's own name stands for all of its entries.
    probabilities
        By default all are equal. A mapping or a pandas Series is matched to the scenarios by name.
        They are used as given if rounding to six decimals explains why their sum is not 1. If it
        is further from 1, by up to 0.001, they are scaled to sum to 1, with a warning.
    later_stages
        With more than two stages: the variables of each stage between the first and the last.
    paths
        For each scenario, what has been observed before each of those stages, as a sequence of
        labels. Scenarios whose paths begin alike share that stage's variables. By default the
        scenarios' keys are the paths, and must be tuples.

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
        *,
        later_stages: Sequence[Rows] = (),
        paths: Sequence[Sequence[Any]] | Mapping[Any, Sequence[Any]] | None = None,
    ) -> None:
        if isinstance(later_stages, str) or not isinstance(later_stages, Sequence):
            raise InputError("`later_stages` is a list with the variables of each stage")
        if not isinstance(scenarios, Iterable) or isinstance(scenarios, str | os.PathLike):
            raise InputError(f"`scenarios` is a list of models, not {type(scenarios).__name__}")
        items = scenarios.items() if isinstance(scenarios, Mapping) else enumerate(scenarios, 1)
        given = scenario_models(items)
        names = [path_name(n) if later_stages and isinstance(n, tuple) else str(n) for n in given]
        if not given or len(set(names)) < len(given):
            raise InputError("two scenarios have one name" if given else "there is no scenario")
        if is_labelled(scenarios):
            labels = cast(Any, scenarios).index.tolist()
            probabilities = in_order(probabilities, labels, "`probabilities`")
        else:
            probabilities = in_order(probabilities, list(given), "`probabilities`")
        probabilities = checked_probabilities(probabilities, list(given))
        models = list(given.values())
        stages = stage_variables(models, [first_stage, *later_stages])
        tree = ScenarioTree.of(stages, checked_paths(paths, list(given), len(later_stages)))
        self._set_up(names, models, probabilities, tree)
        check_agreement(tree, names, models, self._orders)

    def _set_up(
        self, names: list[str], models: list[Model], probabilities: Floats, tree: ScenarioTree
    ) -> None:
        self.names, self.scenarios, self.probabilities, self.tree = (
            names,
            models,
            probabilities,
            tree,
        )
        self.first_stage = tree.stages[0]
        self.sense, self.sign = models[0].sense, models[0].sign
        self.sample: Sample | None = None
        self.resample: Callable[[int], Instance] | None = None
        """Returns another sample of the same size, for a seed."""
        self.parameters: dict[str, Any] = {}
        """What an instance that is derived from the user's has changed."""
        self._orders = self._column_orders()
        shapes = [(0, 0), *(model.program.rows.matrix.shape for model in models)]
        self.row_start, self.column_start = np.cumsum(shapes, axis=0).T
        found = families([m.program for m in models], [m.cost for m in models], self._orders)
        shared = len(tree.variables)
        self._shared_integer: Bools = np.any(
            [f.integer[:, :shared].any(axis=0) for f in found], axis=0
        )
        self.integer: Bools = self._shared_integer[: len(self.first_stage)]
        self.families = [f._replace(cost=self.sign * f.cost + 0.0) for f in found]
        """All scenarios in minimisation form, each with its shared variables in front."""
        for family in self.families:
            self._unify_integrality(
                family.lower.T, family.upper.T, family.integer.T, np.arange(shared)
            )
        self._constants = np.array([model.constant for model in models])
        self.constant = exact_sum(probabilities * self._constants)

    def __repr__(self) -> str:
        stages = f", {len(self.tree.stages) + 1} stages" * self.tree.is_multistage
        first = f"{len(self.first_stage)} first-stage variables"
        return f"Instance({len(self.names)} scenarios, {first}{stages})"

    def second_stage(self, result: Result) -> dict[str, dict[str, float]]:
        """Return each scenario's values after the first stage in a run's solution, by name.

        Parameters
        ----------
        result
            A run on this instance that has a solution.
        """
        hashes = result.instance_hash, result.settings.get("given_instance")
        if self.hash not in hashes or (point := result.point) is None:
            raise InputError("the run has no solution of this instance")
        if "cvar" in result.settings:
            point = np.delete(point, self._risk_places)
        values = np.split(point[self.variable_of], self.column_start[1:-1])
        shared = set(self.first_stage)
        found = {}
        for name, model, order, x in zip(
            self.names, self.scenarios, self._orders, values, strict=True
        ):
            labelled = model.label(x[np.argsort(order)])
            found[name] = {key: value for key, value in labelled.items() if key not in shared}
        return found

    @functools.cached_property
    def stack(self) -> StackedPrograms:
        """The scenarios of `families` as one block-diagonal program, which shares no number."""
        programs, costs = zip(*((m.program, m.cost) for m in self.scenarios), strict=True)
        stack = StackedPrograms.of(programs, costs, self._orders)
        self._unify_integrality(*stack.program[1:], stack.leading(len(self._shared_integer)))
        return stack._replace(cost=self.sign * stack.cost + 0.0)

    @property
    def copies(self) -> Ints:
        """The stack's column for each scenario (first axis) and first-stage variable (second)."""
        return self.column_start[:-1, None] + np.arange(len(self.first_stage))

    @property
    def _shared_copies(self) -> Ints:
        """The same for the variables of all stages but the last."""
        return self.column_start[:-1, None] + np.arange(len(self._shared_integer))

    @property
    def _risk_places(self) -> Ints:
        """The places of the value at risk and of the excesses, in a point that has those too."""
        sizes = np.diff(self.column_start) - len(self._shared_integer) + 1
        return np.append(len(self.first_stage), self.tree.size + np.cumsum(sizes))

    @functools.cached_property
    def hash(self) -> str:
        rest: list[Any] = [self.probabilities, self._constants, [self.sign], self.copies]
        rest += [self.tree.places] * self.tree.is_multistage
        if len(self.families) == 1:
            return digest_as_stacked(self.families[0], rest)
        (matrix, *sides), *columns = self.stack.program
        entries = matrix.indptr, matrix.indices, matrix.data
        return digest(*entries, *sides, *columns, self.stack.cost, *rest)

    @functools.cached_property
    def variable_of(self) -> Ints:
        """For each column of the stack, the index of its variable in a point.

        A point has the variables of each node of the tree, and then each scenario's last stage.
        """
        own = np.ones(self.column_start[-1], dtype=bool)
        own[self._shared_copies] = False
        place = self.tree.size - 1 + np.cumsum(own)
        place[self._shared_copies] = self.tree.places
        return place

    @functools.cached_property
    def weighted_cost(self) -> Floats:
        """The stack's costs, each times its scenario's probability."""
        return self.stack.cost * np.repeat(self.probabilities, np.diff(self.column_start))

    def label(self, point: Floats) -> dict[str, float]:
        return _labelled(self.first_stage, point, self.integer)

    def _node_decisions(self, point: Floats) -> dict[str, dict[str, float]]:
        """Return the values of each node of the tree at a point, but for the leaves."""
        tree = self.tree
        integer = np.split(self._shared_integer, np.cumsum(list(map(len, tree.stages))))
        nodes = zip(tree.names, tree.stage.tolist(), tree.start.tolist(), strict=False)
        return {name: _labelled(tree.stages[t], point[at:], integer[t]) for name, t, at in nodes}

    def costs(self, point: Floats) -> Floats:
        """Return each scenario's objective at a point."""
        return self._objectives(point)

    def _objectives(self, point: Floats) -> Floats:
        """Return the objective of each of `scenarios`, which a derived instance may change."""
        totals = np.empty(len(self.names))
        for family, x in self._tables(point):
            totals[family.members] = (family.cost * x).sum(axis=1)
        return self.sign * totals + self._constants

    def judge(self, point: Floats) -> Floats | str:
        """Return the terms that sum to a point's value, or the reason why it is infeasible.

        Parameters
        ----------
        point
            A vector like `Result.point`.
        """
        if point.shape != (self.variable_of.max() + 1,):
            return "it does not give the instance's variables"
        sums = [np.array([self.constant])]
        for family, x in self._tables(point):
            if (fault := family.fault(x)) is not None:
                number, kind, place = fault
                model = self.scenarios[number]
                name = (
                    model.rows[place]
                    if kind == "row"
                    else model.variables[self._orders[number][place]]
                )
                return f"in the scenario {self.names[number]} it breaks the {kind} {name}"
            terms, weights = family.cost * x, self.sign * self.probabilities[family.members]
            sums += [weights * terms.sum(axis=1, where=side) for side in (terms > 0, terms < 0)]
        return np.concatenate(sums)

    def _tables(self, point: Floats) -> Iterator[tuple[Family, Floats]]:
        """Yield each family with a table of its scenarios' values at a point."""
        x = point[self.variable_of]
        for family in self.families:
            size = family.cost.shape[1]
            if len(self.families) == 1:
                yield family, x.reshape(-1, size)
            else:
                yield family, x[self.column_start[family.members, None] + np.arange(size)]

    def _column_orders(self) -> list[Ints]:
        """Return each scenario's columns with the shared variables in front."""
        orders: list[Ints] = []
        shared, kind = self.tree.variables, "shared" if self.tree.is_multistage else "first-stage"
        for number, (name, model) in enumerate(zip(self.names, self.scenarios, strict=True)):
            if model.sense != self.sense:
                raise InputError(
                    f"scenario {name}: its sense is {model.sense!r}, the first's {self.sense!r}"
                )
            before = self.scenarios[number - 1].variables
            if number and (model.variables is before or model.variables == before):
                orders.append(orders[-1])
                continue
            column = {variable: place for place, variable in enumerate(model.variables)}
            if missing := [variable for variable in shared if variable not in column]:
                raise InputError(f"scenario {name}: it lacks the {kind} variable {missing[0]!r}")
            first = [column.pop(variable) for variable in shared]
            orders.append(np.array([*first, *column.values()]))
        return orders

    def _unify_integrality(
        self, lower: Floats, upper: Floats, integer: Bools, shared: Ints
    ) -> None:
        """Make a shared variable, at these places, integer in all scenarios if it is in any."""
        columns = shared[..., self._shared_integer]
        lower[columns] = np.ceil(lower[columns] - 1e-9)
        upper[columns] = np.floor(upper[columns] + 1e-9)
        integer[columns] = True


def assembled(
    names: list[str], models: list[Model], probabilities: Floats, tree: ScenarioTree
) -> Instance:
    """Return the instance of parts that have been checked already."""
    instance = Instance.__new__(Instance)
    instance._set_up(names, models, probabilities, tree)
    return instance


def check_tree(instance: Instance, row_stages: Ints) -> None:
    """Refuse scenarios that disagree before they part, given the stage of each of their rows."""
    check_agreement(instance.tree, instance.names, instance.scenarios, instance._orders, row_stages)


def _labelled(names: list[str], values: Floats, integer: Bools) -> dict[str, float]:
    triples = zip(names, (values[: len(names)] + 0.0).tolist(), integer, strict=False)
    return {name: int(value) if is_integer else value for name, value, is_integer in triples}


def is_linear(instance: Instance) -> bool:
    """Tell whether no stage has an integer variable."""
    return not any(family.integer.any() for family in instance.families)


def typical_cost(instance: Instance) -> float:
    """Return the median size of the nonzero costs in each family's first scenario, or else 1."""
    costs = np.abs(np.concatenate([family.cost[0] for family in instance.families]))
    return float(np.median(costs[costs > 0])) if costs.any() else 1.0
