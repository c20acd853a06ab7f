"""The Lagrangean bound at a node for given multipliers, and reduced-cost fixing."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step
from subproblems.graph import Graph
from subproblems.selection.problem import IN, OUT, Selection, choose, propagate
from subproblems.selection.proof_log import ProofLog, log_fixings, price_in_integers
from subproblems.selection.relaxation import Relaxation, price

_ROUNDING = 1e-9
"""A sum of reduced costs is lowered by this fraction, to stay valid in floating point."""


class RoundData(NamedTuple):
    """One cutting round's relaxation, with the `cost` of its columns.

    `state` is a copy of the node's state when the relaxation was built, and `fixed_cost` is the
    cost of the items that were then fixed in.
    """

    lp: Relaxation
    cost: Floats
    state: Ints
    fixed_cost: float


@step
def bound_and_fix(
    problem: Selection,
    current: RoundData,
    multipliers: Floats,
    cutoff: float,
    state: Ints,
    proof_log: ProofLog | None,
    steps: Ints,
) -> tuple[float, bool, Ints]:
    """Return the bound, whether more items of `state` are now fixed, and the certificate's steps.

    The bound is infinite if the node has no solution below the cutoff.
    """
    lp = current.lp
    reduced_cost = np.empty(len(current.cost), np.float64)
    bound = current.fixed_cost + price(lp, current.cost, multipliers, reduced_cost)
    if proof_log is not None:
        bound, steps = price_in_integers(
            proof_log, lp, current.state, multipliers, reduced_cost, steps
        )
    if bound >= cutoff:
        return np.inf, False, steps
    fixings = _fixings(problem.conflicts, state, lp.item, reduced_cost, cutoff - bound)
    if len(fixings) == 0:
        return bound, False, steps
    if proof_log is not None:
        steps = log_fixings(steps, fixings)
    feasible = _apply(problem.conflicts, state, fixings) and propagate(problem, state)
    return bound if feasible else np.inf, True, steps


@step
def child_bound(
    conflicts: Graph, current: RoundData, multipliers: Floats, state: Ints, item: int, value: int
) -> float:
    """Return the Lagrangean bound of the child in which `item` has the `value` `IN` or `OUT`."""
    lp = current.lp
    reduced_cost = np.empty(len(current.cost), np.float64)
    bound = current.fixed_cost + price(lp, current.cost, multipliers, reduced_cost)
    child = state.copy()
    if value == IN:
        choose(conflicts, child, item)
    else:
        child[item] = OUT
    # `price` has given each item its cheaper value. A fixed item may have to take the other.
    rise = 0.0
    for j in range(len(reduced_cost)):
        rise += max(reduced_cost[j], 0.0) * (child[lp.item[j]] == IN)
        rise -= min(reduced_cost[j], 0.0) * (child[lp.item[j]] == OUT)
    return bound + (1.0 - _ROUNDING) * rise


@step
def _fixings(conflicts: Graph, state: Ints, items: Ints, reduced_cost: Floats, gap: float) -> Ints:
    """Return `2 * item + value` for the items whose other value would raise the bound by `gap`.

    Leaving out an item with a negative reduced cost raises the bound by that cost's size. Choosing
    an item raises it by the item's reduced cost, if positive, and by leaving out all its
    neighbours.
    """
    displaced = np.zeros(len(state), np.float64)
    for j in range(len(items)):
        if reduced_cost[j] < 0.0:
            first, last = conflicts.start[items[j]], conflicts.start[items[j] + 1]
            for arc in range(np.uint32(first), np.uint32(last)):
                displaced[np.uint32(conflicts.neighbour[arc])] -= reduced_cost[j]
    fixings = np.empty(2 * len(items), np.int32)
    count = 0
    for j in range(len(items)):
        item = items[j]
        if max(reduced_cost[j], 0.0) + displaced[item] >= gap and state[item] != OUT:
            fixings[count], count = 2 * item + OUT, count + 1
        if -reduced_cost[j] >= gap and state[item] != IN:
            fixings[count], count = 2 * item + IN, count + 1
    return fixings[:count]


@leaf
def _apply(conflicts: Graph, state: Ints, fixings: Ints) -> bool:
    """Apply the fixings to `state`; return False if an item would be both in and out."""
    for fixing in fixings:
        item = fixing >> 1
        if fixing & 1 == OUT and state[item] != IN:
            state[item] = OUT
        elif fixing & 1 == OUT or not choose(conflicts, state, item):
            return False
    return True
