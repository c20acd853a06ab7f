"""The probing of Samer and Urrutia (2015). It keeps every stable spanning tree.

Until nothing changes: fix each bridge in, and the edges that conflict with it out; try each edge
in, and delete it if the graph falls apart; try each pair of edges in, and make it a conflict if the
graph falls apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Bools, Ints
from lagrange.jit import kernel, time_is_up
from subproblems.graph import distinct_pairs, from_edges
from subproblems.selection.problem import FREE, OUT, Selection, choose, propagate

_SLICE = 10**6
"""Probes times edges in one call of the kernel: a few hundredths of a second."""
_EDGE_BUDGET = 10**8
"""The probes of single edges times the number of edges, at which they stop."""


class Probed(NamedTuple):
    """The problem with its `implied` conflicts, and each edge's state or None if infeasible."""

    problem: Selection
    state: Ints | None
    implied: Ints


def probe(
    problem: Selection,
    state: Ints | None,
    deadline: Deadline,
    budget: int = 0,
    deleted: Callable[[Ints], None] | None = None,
) -> Probed:
    """Probe from a propagated state, within budgets of work, so that the outcome is repeatable.

    `budget` is that for the pairs, in probes times edges. `deleted` is told of the edges whose own
    probes fail.
    """
    implied = np.zeros((0, 2), dtype=int)
    size = len(problem.cost) + 1
    edge_probes, pair_probes = _EDGE_BUDGET // size, budget // size
    while state is not None and edge_probes > 0 and not deadline.expired:
        free = _free_edges(problem, state)
        edge_probes -= len(free)
        for first in range(0, len(free), 1 + _SLICE // size):
            edges = free[first : first + 1 + _SLICE // size]
            if deadline.expired or first * size > _EDGE_BUDGET:
                break
            state[failed := edges[_fails(problem, state, edges, edges)]] = OUT
            if deleted is not None:
                deleted(failed)
            if not propagate(problem, state):
                return Probed(problem, None, implied)
        if np.count_nonzero(state == FREE) < len(free):
            continue
        if pair_probes <= 0:
            break
        found, used = _implied_conflicts(problem, state, free, pair_probes, deadline)
        if len(found) == 0:
            break
        pair_probes, implied = pair_probes - used, np.vstack([implied, found])
        every = distinct_pairs(np.vstack([problem.conflicts.ends, found]))
        problem = problem._replace(conflicts=from_edges(len(problem.cost), every))
    return Probed(problem, state, implied)


def _free_edges(problem: Selection, state: Ints) -> Ints:
    """Return the free edges, those with the most conflicts first: they fail most often."""
    free = np.flatnonzero(state == FREE)
    return free[np.argsort(-np.diff(problem.conflicts.start)[free], kind="stable")]


def _implied_conflicts(
    problem: Selection, state: Ints, free: Ints, budget: int, deadline: Deadline
) -> tuple[Ints, int]:
    """Return the failing pairs among as many as the budget allows, and the number tried."""
    found, used, conflicts = [np.zeros((0, 2), dtype=int)], 0, problem.conflicts
    for place, edge in enumerate(free.tolist()):
        if used + place > budget or deadline.expired:
            break
        conflicting = conflicts.neighbour[conflicts.start[edge] : conflicts.start[edge + 1]]
        others = free[:place][~np.isin(free[:place], conflicting)]
        pairs = np.column_stack((np.full(len(others), edge), others))
        found.append(pairs[_fails(problem, state, pairs[:, 0].copy(), others)])
        used += len(others)
    return np.vstack(found), used


@kernel
def _fails(problem: Selection, state: Ints, firsts: Ints, seconds: Ints) -> Bools:
    """Tell for each pair of edges whether choosing both is seen to end in a contradiction."""
    fails = np.zeros(len(firsts), np.bool_)
    for probe in range(len(firsts)):
        if time_is_up():
            break
        trial = state.copy()
        fails[probe] = not (
            choose(problem.conflicts, trial, firsts[probe])
            and choose(problem.conflicts, trial, seconds[probe])
            and propagate(problem, trial)
        )
    return fails
