"""Dualise "each job has one agent", and one knapsack an agent is left."""

from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np
from scipy import sparse

from duals import Volume
from lagrange import Block, Decomposition, DualMethod, Hint, Result, Run, RunOptions
from lagrange.arrays import Floats, common_step
from lagrange.toolkit import check_literal
from problems.common.linear import prove_linear
from problems.gap.heuristics import repair
from problems.gap.instance import Instance
from subproblems import Knapsack
from subproblems.mip.program import Inequalities, Program

Relaxation = Literal["lagrangean", "lp"]

DEFAULT_METHODS = (Volume(tolerance=1e-7),)


def decompose(instance: Instance) -> Decomposition:
    """Return the model. Its block `does` has a variable for each agent and job, agent by agent."""
    agents, jobs = shape = instance.costs.shape

    def label(parts: dict[str, list[float]]) -> list[int]:
        return (np.reshape(parts["does"], shape).argmax(axis=0) + instance.first).tolist()

    model = Decomposition(label=label, problem="gap", instance_hash=instance.hash)
    owner = np.repeat(np.arange(agents), jobs)
    knapsacks = Knapsack(instance.weights.ravel(), instance.capacities, parts=owner)
    does = model.add_block(knapsacks, instance.costs.ravel(), "does")
    model.dualize(_job_rows(instance) @ does == 1)

    def round_and_repair(hint: Hint) -> dict[Block, Floats] | None:
        if hint.iteration % 25 or does not in hint.point:
            return None
        leaning = hint.point[does].reshape(shape) + 0.01 * hint.random.random(shape)
        return {does: np.eye(agents)[:, repair(instance, leaning.argmax(axis=0))].ravel()}

    model.add_heuristic(round_and_repair)
    return model


def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the cost from below: by the linear program, and from its duals by the knapsacks."""
    check_literal("the relaxation", relaxation, Relaxation)
    return _run(instance, None if relaxation == "lp" else methods, options, branch=False)


def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest assignment by branching on the Lagrangean bound."""
    return _run(instance, methods, options, branch=True)


def _run(
    instance: Instance, methods: Sequence[DualMethod] | None, options: RunOptions, *, branch: bool
) -> Result:
    cost, jobs = instance.costs.ravel(), instance.costs.shape[1]
    with Run("min", "gap", instance.hash, **options) as run:
        run.step = common_step(cost)
        run.prove(float(instance.costs.min(axis=0).sum()), "cheapest agents")
        start = run.saved_multipliers
        if start is None or methods is None:
            solved = prove_linear(run, _program(instance), cost)
            start = None if solved is None else solved.multipliers[:jobs]
        if methods is not None:
            decompose(instance).advance(run, methods, start=start, branch=branch)
    return run.result()


def _job_rows(instance: Instance) -> sparse.csr_array:
    agents, jobs = instance.costs.shape
    return sparse.hstack([sparse.eye_array(jobs)] * agents, format="csr")


def _program(instance: Instance) -> Program:
    (agents, jobs), size = instance.costs.shape, instance.costs.size
    loads = sparse.csr_array(
        (instance.weights.ravel(), np.arange(size), jobs * np.arange(agents + 1))
    )
    rows = Inequalities(_job_rows(instance), np.ones(jobs), np.ones(jobs))
    return Program.binary(rows.followed_by(Inequalities.at_most(loads, instance.capacities)))
