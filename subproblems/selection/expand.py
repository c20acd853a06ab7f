"""The work at one node: propagate, cut, bound, fix, and choose the item to branch on."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, step
from subproblems.cuts.cliques import separate_cliques
from subproblems.cuts.odd_cycles import separate_odd_cycles
from subproblems.cuts.pool import Pool
from subproblems.cuts.subtours import separate_subtours
from subproblems.cuts.support import support_of
from subproblems.graph import Graph
from subproblems.selection.branching import branching_item
from subproblems.selection.ledger import Ledger, note_fixings, note_rows, price_whole
from subproblems.selection.node import Node, detached, pooled_node, restrict
from subproblems.selection.problem import FREE, IN, OUT, Selection, choose, contract, propagate
from subproblems.selection.relaxation import price, relax, sweep

CLOSED = -1


class Effort(NamedTuple):
    """How hard to work at a node. A round separates once and then sweeps."""

    least_rounds: int = 2
    most_rounds: int = 6
    progress: float = 0.27
    """Another round follows one that closed this share of the remaining gap."""
    sweeps: int = 22
    violation: float = 0.08
    clique_tries: int = 4
    cycle_sources: int = 4
    subtours: int = 4
    subtour_rounds: int = 1
    """Later rounds look for degree rows only."""
    branching_tries: int = 4


class Outcome(NamedTuple):
    """Every solution under the node that costs less than the cutoff costs at least `bound`."""

    bound: float
    item: int
    """The item to branch on, or `CLOSED` if nothing is left but perhaps `node.x` itself."""
    node: Node
    integral: bool
    """Whether rounding `node.x` may give a solution."""
    notes: Ints
    """The steps for a certificate."""


@kernel
def expand(
    problem: Selection,
    parent: Node,
    item: int,
    value: int,
    cutoff: float,
    effort: Effort,
    seed: int,
    ledger: Ledger | None,
) -> Outcome:
    """Process the child of `parent` in which `item` is `IN` or `OUT`, or for `FREE` the parent.

    Without a ledger, Numba leaves out all that concerns certificates.
    """
    notes: Ints = np.empty(0, np.int64)
    state, x = parent.state.copy(), parent.x.copy()
    node = Node(state, x, parent.rows, parent.multipliers)
    if value == IN:
        choose(problem.conflicts, state, item)
    elif value == OUT:
        state[item] = OUT
    best, rounds, feasible = -np.inf, 0, propagate(problem, state)
    while feasible:
        fixed_cost, free = 0.0, 0
        for j in range(len(state)):
            fixed_cost += problem.cost[j] if state[j] == IN else 0.0
            free += state[j] == FREE
            x[j] *= state[j] == FREE
        if free == 0:
            return Outcome(fixed_cost, CLOSED, node, True, notes)

        pool, multipliers, kept = restrict(node, 20 + free // 2)
        cliques, cycles = separate(problem, state, x, pool, effort, rounds, seed + 1000 * rounds)
        node = pooled_node(state, x, pool, multipliers)
        lp = relax(node.rows, state, multipliers[0])
        cost, point = _gather(problem.cost, lp.item), _gather(x, lp.item)
        sweep(lp, cost, point, node.multipliers, effort.sweeps)
        reduced_cost = np.empty(free, np.float64)
        bound = fixed_cost + price(lp, cost, node.multipliers, reduced_cost)
        if ledger is not None:
            notes = note_rows(notes, node.rows, kept, cliques, cycles)
            bound, notes = price_whole(ledger, lp, state, node.multipliers, reduced_cost, notes)
        if bound >= cutoff:
            break
        gain, best, rounds, fractional = bound - best, max(best, bound), rounds + 1, 0.0
        for j in range(free):
            x[lp.item[j]] = point[j]
            fractional += min(point[j], 1.0 - point[j])

        fixings = _fixings(problem.conflicts, lp.item, reduced_cost, cutoff - bound)
        if len(fixings) > 0:
            feasible = _apply(problem.conflicts, state, fixings) and propagate(problem, state)
            if ledger is not None:
                notes = note_fixings(notes, fixings)
        stalled = rounds >= effort.least_rounds and gain < effort.progress * (cutoff - best)
        if feasible and (stalled or rounds >= effort.most_rounds):
            tries = effort.branching_tries
            item = branching_item(problem.conflicts, node, lp, cost, point, cutoff - best, tries)
            if item >= 0:
                return Outcome(best, item, detached(node), fractional < 2.0, notes)
    return Outcome(np.inf, CLOSED, node, False, notes)


@step
def _gather(values: Floats, items: Ints) -> Floats:
    gathered = np.empty(len(items), np.float64)
    for j in range(len(items)):
        gathered[j] = values[items[j]]
    return gathered


@kernel
def separate(
    problem: Selection, state: Ints, x: Floats, pool: Pool, effort: Effort, turn: int, seed: int
) -> tuple[int, int]:
    """Add subtour, clique and odd-cycle rows that `x`, which is zero on fixed items, violates.

    Returns the numbers of the rows at which the cliques and the cycles begin.
    """
    violation, free = effort.violation, np.empty(len(state), np.bool_)
    for item in range(len(state)):
        free[item] = state[item] == FREE
    if problem.spanning:
        limit = effort.subtours if turn < effort.subtour_rounds else 0
        separate_subtours(pool, contract(problem.graph, state), x, limit, 1.25 * violation)
    support, first_clique = support_of(problem.conflicts, x, 1.25 * violation), pool.size[0]
    separate_cliques(pool, support, problem.conflicts, free, effort.clique_tries, violation / 2)
    first_cycle = pool.size[0]
    separate_odd_cycles(pool, support, effort.cycle_sources, 7, violation, seed)
    return first_clique, first_cycle


@step
def _fixings(conflicts: Graph, items: Ints, reduced_cost: Floats, gap: float) -> Ints:
    """Return `2 * item + value` for the items whose other value would raise the bound by `gap`.

    Leaving out an item costs its negative reduced cost. Choosing one costs its positive reduced
    cost and what leaving out its neighbours costs.
    """
    displaced = np.zeros(len(conflicts.start), np.float64)
    for j in range(len(items)):
        if reduced_cost[j] < 0.0:
            for arc in range(conflicts.start[items[j]], conflicts.start[items[j] + 1]):
                displaced[conflicts.neighbour[arc]] -= reduced_cost[j]
    fixings, count = np.empty(2 * len(items), np.int32), 0
    for j in range(len(items)):
        if max(reduced_cost[j], 0.0) + displaced[items[j]] >= gap:
            fixings[count], count = 2 * items[j] + OUT, count + 1
        if -reduced_cost[j] >= gap:
            fixings[count], count = 2 * items[j] + IN, count + 1
    return fixings[:count]


@leaf
def _apply(conflicts: Graph, state: Ints, fixings: Ints) -> bool:
    """Return False if no value is left for some item."""
    for fixing in fixings:
        if fixing & 1 == OUT:
            state[fixing >> 1] = OUT
        elif not choose(conflicts, state, fixing >> 1):
            return False
    return True
