"""The probing of Samer and Urrutia (2015). It keeps every stable spanning tree.

Until nothing changes: fix each bridge in and its rivals out; try each edge in, and delete it if the
graph falls apart; try each pair of edges in, and make it a conflict if the graph falls apart.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Bools, Ints
from lagrange.jit import kernel, time_is_up
from problems.sst.instance import Instance
from subproblems.graph import distinct_pairs, from_edges
from subproblems.selection.problem import FREE, OUT, Selection, choose, propagate

_SLICE = 10**6
"""Probes times edges in one call of the kernel: a few hundredths of a second."""
_EDGE_BUDGET = 10**8
QUICK, THOROUGH = 10**7, 10**8
"""Budgets for the pairs, in probes times edges: about a quarter of a second, and a few seconds."""


class Reduction(NamedTuple):
    """The instance with its implied conflicts, and each edge's state; None if it is infeasible."""

    instance: Instance
    state: Ints | None
    implied: Ints


def pair_budget(relaxation: str | None) -> int:
    """The LP gains from every implied conflict. A search, with no `relaxation`, gains nothing."""
    return 0 if relaxation is None else THOROUGH if relaxation == "lp" else QUICK


def untouched(instance: Instance) -> Reduction:
    """Return the instance with only what no search can do without: bridges and loops fixed."""
    state = np.full(instance.graph.size, FREE, np.int8)
    feasible = propagate(instance.selection, state)
    return Reduction(instance, state if feasible else None, np.zeros((0, 2), dtype=int))


def preprocess(
    instance: Instance,
    deadline: Deadline,
    budget: int = QUICK,
    deleted: Callable[[Ints], None] | None = None,
) -> Reduction:
    """Probe within budgets that are counted in work, so that the outcome is repeatable.

    `deleted` is told of the edges whose own probes fail.
    """
    _, state, implied = untouched(instance)
    size = instance.graph.size + 1
    edge_probes, pair_probes = _EDGE_BUDGET // size, budget // size
    while state is not None and edge_probes > 0 and not deadline.expired:
        problem, free = instance.selection, _free_edges(instance, state)
        edge_probes -= len(free)
        for first in range(0, len(free), 1 + _SLICE // size):
            edges = free[first : first + 1 + _SLICE // size]
            if deadline.expired or first * size > _EDGE_BUDGET:
                break
            state[failed := edges[_fails(problem, state, edges, edges)]] = OUT
            if deleted is not None:
                deleted(failed)
            if not propagate(problem, state):
                return Reduction(instance, None, implied)
        if np.count_nonzero(state == FREE) < len(free):
            continue
        if pair_probes <= 0:
            break
        found, used = _implied_conflicts(problem, state, free, pair_probes, deadline)
        if len(found) == 0:
            break
        pair_probes, implied = pair_probes - used, np.vstack([implied, found])
        every = distinct_pairs(np.vstack([instance.conflicts.ends, found]))
        instance = replace(instance, conflicts=from_edges(instance.graph.size, every))
    return Reduction(instance, state, implied)


def _free_edges(instance: Instance, state: Ints) -> Ints:
    """Return the free edges, those with the most conflicts first: they fail most often."""
    free = np.flatnonzero(state == FREE)
    return free[np.argsort(-np.diff(instance.conflicts.start)[free], kind="stable")]


def _implied_conflicts(
    problem: Selection, state: Ints, free: Ints, budget: int, deadline: Deadline
) -> tuple[Ints, int]:
    """Return the failing pairs among as many as the budget allows, and the number tried."""
    found, used, conflicts = [np.zeros((0, 2), dtype=int)], 0, problem.conflicts
    for place, edge in enumerate(free.tolist()):
        if used + place > budget or deadline.expired:
            break
        rivals = conflicts.neighbour[conflicts.start[edge] : conflicts.start[edge + 1]]
        others = free[:place][~np.isin(free[:place], rivals)]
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
