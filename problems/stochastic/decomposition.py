"""Each scenario gets a copy of the first stage, and the rows `copy == common` are dualised."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Block, Decomposition
from lagrange.arrays import Floats, Ints
from problems.stochastic.instance import Instance
from problems.stochastic.tenders import Tenders
from subproblems import Box
from subproblems.box import whole_bounds
from subproblems.mip.backends import BlockSolver
from subproblems.mip.native.compiling import leads
from subproblems.mip.scenarios import Scenarios

_MOST_BATCH_SCENARIOS = 250
"""The most scenarios in a batch, which is one block of the decomposition."""
_BATCHES_PER_THREAD = 8
"""The batches for each thread. More cost Python overhead, and fewer leave threads idle."""
_SMALL_BATCHES_PER_THREAD = 4
"""The batches for each thread if the scenarios are small."""
_SMALL_SCENARIO_ENTRIES = 300
"""Scenarios are small if they have fewer nonzeros than this on average."""


class Decomposed(NamedTuple):
    """The decomposition, its first-stage block, and the columns of each scenario's copy.

    The multipliers are in the order of `copies`: by scenario, and then by first-stage variable.
    """

    decomposition: Decomposition
    common: Block
    copies: Ints


def build(
    instance: Instance,
    solver: BlockSolver,
    threads: int = 1,
    *,
    goal: str = "lagrangean",
    tenders: Tenders | None = None,
) -> Decomposed:
    """Return the scenario decomposition, with the scenarios in batches.

    With the goal "wait-and-see" the oracles report no rays, so that zero multipliers stay zero even
    if a scenario is unbounded. With "optimum" the oracles may be relaxations (see `Scenarios`),
    since the search's leaves fix the whole first stage and are evaluated exactly.

    With `tenders` the blocks are in their variables. The dualised rows still compare the original
    variables, so the multipliers mean the same, and prove at least as much without the tenders.
    """
    stack = instance.stack if tenders is None else tenders.substituted(instance.stack)
    first = len(instance.first_stage)
    priced = np.abs(stack.cost[stack.cost != 0])
    unit = 2.0 ** round(math.log2(np.median(priced))) if len(priced) else 1.0
    costs = np.column_stack([stack.cost[instance.copies], np.full(stack.members, unit)])
    costs *= instance.sign * instance.probabilities[:, None]
    is_small = stack.program.rows.matrix.nnz < _SMALL_SCENARIO_ENTRIES * stack.members
    per_thread = _SMALL_BATCHES_PER_THREAD if is_small else _BATCHES_PER_THREAD
    fewest = math.ceil(stack.members / _MOST_BATCH_SCENARIOS)
    # One thread gets the same batches as two, so that both runs take the same path.
    count = min(stack.members, max(per_thread * max(threads, 2), fewest))

    shrinks = goal == "optimum" and leads(stack.program, instance.copies)
    model = Decomposition(instance.sense, constant=instance.constant)
    ends = []
    for start, stop in itertools.pairwise(np.linspace(0, stack.members, count + 1).astype(int)):
        oracle = Scenarios(stack.part(start, stop), first, unit, solver, shrinks=shrinks)
        oracle.rays = None if goal == "wait-and-see" else oracle.rays
        name = " to ".join(dict.fromkeys((instance.names[start], instance.names[stop - 1])))
        model.add_block(oracle, costs[start:stop].ravel(), f"scenario {name}")
        ends.append(oracle.ends)
    lower, upper = np.max(ends, axis=0)[0], np.min(ends, axis=0)[1]
    if tenders is not None:
        lower, upper = tenders.new_bounds
    lower, upper = whole_bounds(lower, upper, instance.integer)
    common = model.add_block(Box(first, lower, upper, instance.integer), name="first stage")

    copies = np.arange(costs.size).reshape(costs.shape)[:, :-1]
    pairs = np.column_stack([copies.ravel(), costs.size + np.tile(np.arange(first), len(copies))])
    entries = np.tile([1.0, -1.0], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)
    differences = sparse.csr_array(entries)
    if tenders is not None:
        inverses = sparse.kron(
            sparse.eye_array(len(copies)), sparse.csr_array(tenders.inverse), "csr"
        )
        differences = inverses @ differences
    model.dualize(differences @ model.variables == 0)
    return Decomposed(model, common, copies)


def multipliers_from(instance: Instance, duals: Floats) -> Floats:
    """Return multipliers that prove at least what the duals of the extensive form's rows do.

    They give each copy its scenario's share of the first stage's reduced costs.
    """
    reduced = (instance.weighted_cost + instance.stack.program.rows.matrix.T @ duals)[
        instance.copies
    ]
    shares = instance.probabilities / instance.probabilities.sum()
    return (np.outer(shares, reduced.sum(axis=0)) - reduced).ravel()
