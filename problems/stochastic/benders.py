"""An instance with a linear second stage, in the terms of the engine's Benders decomposition."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lagrange import Run
from lagrange.arrays import Arrays, Bools, Floats
from lagrange.programs import Inequalities, LinearForm, Program
from lagrange.toolkit import (
    MODEL_OPTIMALITY,
    BendersCut,
    BendersDecomposition,
    Subproblems,
    threads_of,
)
from problems.stochastic.derived import first_stage_bounds
from problems.stochastic.first_decision import first_decision
from problems.stochastic.instance import Instance
from problems.stochastic.offers import offer
from problems.stochastic.scenario_models import size_of
from subproblems.mip.family import Family
from subproblems.mip.recourse import Recourse, suits_bunching

_GROUPS = 512
"""The scenarios form about so many groups, each with its own cuts."""
_SAMPLE_BATCHES, _SAMPLE_BATCH_SCENARIOS = 2, 64
"""A sample has so many batches of at most this size, with a cut for each scenario."""
_BATCHES, _BUNCHED_SCENARIOS = 16, 4000
"""They go to the workers in so many batches, or if they are tiny in batches of this size."""
_START_SIZE, _START_SCENARIOS = 40_000, 30
"""The first point is optimal for some scenarios: at most of this size together, and so many."""


def has_linear_recourse(instance: Instance) -> bool:
    """Tell whether there are two stages, and each second one has only continuous variables."""
    first = len(instance.first_stage)
    return not instance.tree.is_multistage and all(
        family.cost.shape[1] > first and not family.integer[:, first:].any()
        for family in instance.families
    )


class TwoStages:
    """The `WholeModel` of Benders decomposition."""

    def __init__(self, run: Run, instance: Instance) -> None:
        self._run, self._instance = run, instance
        self._first = first = len(instance.first_stage)
        marks = [_is_of_first_stage(family, first) for family in instance.families]
        self._batches, self._sample = _batches(run, instance, first, [~own for own in marks])
        pieces, cost, self._rows = [], np.zeros(first), np.zeros(0, int)
        for family, own in zip(instance.families, marks, strict=True):
            pieces.append(
                (
                    family.matrix.fixed[own][:, :first],
                    family.row_lower[0, own],
                    family.row_upper[0, own],
                )
            )
            self._rows = np.append(
                self._rows, instance.row_start[family.members[0]] + np.flatnonzero(own)
            )
            cost += (instance.probabilities[family.members, None] * family.cost[:, :first]).sum(
                axis=0
            )
        matrices, lower, upper = zip(*pieces, strict=True)
        rows = Inequalities(
            sparse.vstack(matrices, format="csr"), np.concatenate(lower), np.concatenate(upper)
        )
        program = Program(rows, *first_stage_bounds(instance), instance.integer)
        self._form = LinearForm(program, cost, instance.sign * instance.constant)

    @contextlib.contextmanager
    def decomposition(self) -> Iterator[BendersDecomposition]:
        with contextlib.closing(Subproblems(self._run, self._batches, self._sample)) as subproblems:
            yield BendersDecomposition(subproblems, self._form, self)

    def start(self) -> Floats:
        """Return the incumbent's first stage, or else the best one for a few drawn scenarios."""
        run, instance, own = self._run, self._instance, self._form.program
        if run.point is not None:
            return run.point[: self._first]
        count = int(np.clip(_START_SIZE // size_of(instance.scenarios[0]), 1, _START_SCENARIOS))
        x = first_decision(run, instance, 1 if own.integer.any() else count)
        return own.cleaned(np.zeros(self._first) if x is None else x)

    def offer(self, value: float, x: Floats, solutions: list[Floats]) -> bool:
        instance = self._instance
        start = instance.column_start - self._first * np.arange(-1, len(instance.names))
        point = np.empty(start[-1])
        point[: self._first] = x
        for batch, table in zip(self._batches, solutions, strict=True):
            point[start[batch.members, None] + np.arange(table.shape[1])] = table
        return offer(self._run, instance, point, value)

    def duals(self, multipliers: Floats, cuts: list[tuple[float, BendersCut]]) -> Arrays:
        """Return the multipliers of the extensive form's rows that the cuts stand for."""
        start = self._instance.row_start
        duals = np.zeros(start[-1])
        duals[self._rows] = multipliers
        for weight, cut in cuts:
            members, rows, table = cut.duals
            duals[start[members, None] + rows] += weight * table
        return {"duals": duals}


def linear_wait_and_see(run: Run, instance: Instance) -> float | None:
    """Return the expected optimum of linear scenarios on their own, if each has one in time."""
    rows = [np.ones(family.row_lower.shape[1], bool) for family in instance.families]
    with contextlib.closing(Subproblems(run, *_batches(run, instance, 0, rows))) as subproblems:
        if (found := subproblems.at(np.zeros(0))) is None:
            return None
    values, bounds = np.array([cut[:2] for cut in found[0]]).T
    is_exact = (values - bounds).sum() <= MODEL_OPTIMALITY * np.abs(values).sum() < math.inf
    return float(values.sum()) + instance.sign * instance.constant if is_exact else None


def _is_of_first_stage(family: Family, first: int) -> Bools:
    """Mark the rows that have only first-stage variables, and are the same in all the scenarios."""
    own = np.diff(family.matrix.fixed[:, first:].indptr) == 0
    own[family.matrix.row] = False
    for side in family.row_lower, family.row_upper:
        own &= (side == side[0]).all(axis=0)
    return own


def _batches(
    run: Run, instance: Instance, first: int, rows: list[Bools]
) -> tuple[list[Recourse], int]:
    """Deal out the scenarios at random. Return the batches, and how many of them are a sample."""
    threads = run.threads if run.scheduler is None else threads_of(run.scheduler)
    batches, random, sample = [], np.random.default_rng(0), 0
    for family, own in zip(instance.families, rows, strict=True):
        left = random.permutation(size := len(family.members))
        share = size / len(instance.names)
        count, groups = math.ceil(share * max(_BATCHES, 4 * threads)), share * _GROUPS
        pieces = []
        if len(family.cost) == 1 and suits_bunching(int(own.sum()), family.cost.shape[1] - first):
            count, groups = max(2, math.ceil(size / _BUNCHED_SCENARIOS)), groups / 2
        elif share == 1 and (each := min(size // _BATCHES, _SAMPLE_BATCH_SCENARIOS)) >= 8:
            *drawn, left = np.split(left, each * np.arange(1, (sample := _SAMPLE_BATCHES) + 1))
            pieces = [(chosen, each) for chosen in drawn]
        for chosen in np.array_split(left, count := min(count, len(left))):
            pieces.append((chosen, min(len(chosen), math.ceil(groups / count))))
        for chosen, cuts in pieces:
            batches.append(Recourse(family.take(chosen), own, first, instance.probabilities, cuts))
    return batches, sample
