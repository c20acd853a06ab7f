"""Dualise every row, and each column decides for itself. The dual bound is that of the LP."""

import math
from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np

from duals import Sweeps
from lagrange import Block, Decomposition, DualMethod, Hint, Result, Run, RunOptions
from lagrange.arrays import Floats, common_step
from lagrange.toolkit import check_literal
from problems.common.linear import prove_linear
from problems.scp.heuristics import greedy_cover
from problems.scp.instance import Instance
from subproblems import Box

Relaxation = Literal["lagrangean", "lp"]

DEFAULT_METHODS = (Sweeps(),)


def decompose(instance: Instance) -> Decomposition:
    """Return the model, whose block `chosen` has a variable for each column."""

    def label(parts: dict[str, list[float]]) -> list[int]:
        return (np.flatnonzero(parts["chosen"]) + instance.first).tolist()

    model = Decomposition(label=label, problem="scp", instance_hash=instance.hash)
    chosen = model.add_block(Box(len(instance.costs)), instance.costs, "chosen")
    model.dualize(instance.matrix @ chosen >= 1)

    def cover(hint: Hint) -> dict[Block, Floats] | None:
        if hint.iteration % 10 != 9 or chosen not in hint.point:
            return None
        regret = hint.reduced_cost[chosen].clip(min=0.0)
        score = regret + np.abs(instance.costs) * (1.01 - hint.point[chosen])
        return {chosen: greedy_cover(instance, score, hint.random)}

    model.add_heuristic(cover)
    return model


def starting_multipliers(instance: Instance) -> Floats:
    """Price each row at its columns' least cost per row covered. Every row must have a column."""
    matrix = instance.matrix
    shares = instance.costs / np.maximum(1, np.bincount(matrix.indices, minlength=matrix.shape[1]))
    return np.minimum.reduceat(shares[matrix.indices], matrix.indptr[:-1]).clip(min=0.0)


def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the cost of a cover from below."""
    check_literal("the relaxation", relaxation, Relaxation)
    return _run(instance, None if relaxation == "lp" else methods, options, branch=False)


def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest cover by branching on the Lagrangean bound."""
    return _run(instance, methods, options, branch=True)


def _run(
    instance: Instance, methods: Sequence[DualMethod] | None, options: RunOptions, *, branch: bool
) -> Result:
    with Run("min", "scp", instance.hash, **options) as run:
        run.step = common_step(instance.costs)
        if not np.diff(instance.matrix.indptr).all():
            run.prove(math.inf, "a row without columns")
        elif methods is None:
            prove_linear(run, instance.program, instance.costs)
        else:
            start = starting_multipliers(instance)
            decompose(instance).advance(run, methods, start=start, branch=branch)
    return run.result()
