"""What some multipliers prove at a node: a bound, and the values of items."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step
from subproblems.graph import Graph
from subproblems.selection.problem import IN, OUT, Selection, choose, propagate
from subproblems.selection.proof_log import ProofLog, note_fixings, price_whole
from subproblems.selection.relaxation import Relaxation, price


class Round(NamedTuple):
    """A relaxation with its columns' `cost`, and the `state` that it was made for."""

    lp: Relaxation
    cost: Floats
    state: Ints
    fixed_cost: float


@step
def bound_and_fix(
    problem: Selection,
    made: Round,
    multipliers: Floats,
    cutoff: float,
    state: Ints,
    proof_log: ProofLog | None,
    notes: Ints,
) -> tuple[float, bool, Ints]:
    """Return the bound, whether more of `state` is now fixed, and the notes.

    The bound is infinite if nothing below the cutoff is left.
    """
    lp, reduced_cost = made.lp, np.empty(len(made.cost), np.float64)
    bound = made.fixed_cost + price(lp, made.cost, multipliers, reduced_cost)
    if proof_log is not None:
        bound, notes = price_whole(proof_log, lp, made.state, multipliers, reduced_cost, notes)
    if bound >= cutoff:
        return np.inf, False, notes
    fixings = _fixings(problem.conflicts, state, lp.item, reduced_cost, cutoff - bound)
    if len(fixings) == 0:
        return bound, False, notes
    if proof_log is not None:
        notes = note_fixings(notes, fixings)
    feasible = _apply(problem.conflicts, state, fixings) and propagate(problem, state)
    return bound if feasible else np.inf, True, notes


@step
def _fixings(conflicts: Graph, state: Ints, items: Ints, reduced_cost: Floats, gap: float) -> Ints:
    """Return `2 * item + value` for the items whose other value would raise the bound by `gap`.

    Leaving out an item costs its negative reduced cost. Choosing one costs its positive reduced
    cost and what leaving out its neighbours costs.
    """
    displaced = np.zeros(len(state), np.float64)
    for j in range(len(items)):
        if reduced_cost[j] < 0.0:
            first, last = conflicts.start[items[j]], conflicts.start[items[j] + 1]
            for arc in range(np.uint32(first), np.uint32(last)):
                displaced[np.uint32(conflicts.neighbour[arc])] -= reduced_cost[j]
    fixings, count = np.empty(2 * len(items), np.int32), 0
    for j in range(len(items)):
        item = items[j]
        if max(reduced_cost[j], 0.0) + displaced[item] >= gap and state[item] != OUT:
            fixings[count], count = 2 * item + OUT, count + 1
        if -reduced_cost[j] >= gap and state[item] != IN:
            fixings[count], count = 2 * item + IN, count + 1
    return fixings[:count]


@leaf
def _apply(conflicts: Graph, state: Ints, fixings: Ints) -> bool:
    """Return False if no value is left for some item."""
    for fixing in fixings:
        item = fixing >> 1
        if fixing & 1 == OUT and state[item] != IN:
            state[item] = OUT
        elif fixing & 1 == OUT or not choose(conflicts, state, item):
            return False
    return True
