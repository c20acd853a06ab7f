"""Balanced branching (Balas and Yu), for sets of a fixed size as Samer and Haugland propose."""

import numpy as np

from lagrange.arrays import Ints
from subproblems.selection.problem import FREE, IN, Selection


def branching_set(problem: Selection, state: Ints, cutoff: float) -> list[int]:
    """Return free items, dearest first, of which every solution below the cutoff contains one.

    The free items are partitioned greedily into cliques. A solution takes at most one item from
    each, so it costs at least the cheapest items of the cheapest cliques. Cheap items are moved to
    the branching set until that bound on the remaining items reaches the cutoff.
    """
    cost = problem.cost
    conflicts = problem.conflicts
    free = np.flatnonzero(state == FREE)
    ranked = free[np.argsort(cost[free], kind="stable")]
    clique = np.full(len(state), len(free))
    sizes = np.zeros(len(free) + 1, dtype=int)
    # Each clique is a linked list in order of cost, from its head to its tail.
    successor = np.full(len(state), -1)
    heads: list[int] = []
    tails: list[int] = []
    for v in ranked.tolist():
        near = clique[conflicts.neighbour[conflicts.start[v] : conflicts.start[v + 1]]]
        fits = np.flatnonzero((np.bincount(near, minlength=len(sizes)) == sizes)[: len(heads)])
        clique[v] = number = fits[0] if len(fits) else len(heads)
        if len(fits):
            successor[tails[number]], tails[number] = v, v
        else:
            heads, tails = [*heads, v], [*tails, v]
        sizes[number] += 1

    missing = problem.k - int((state == IN).sum())
    budget = cutoff - cost[state == IN].sum()
    taken: list[int] = []
    while len(heads) >= missing and cost[heads[:missing]].sum() < budget:
        taken.append(heads.pop(0))
        if successor[taken[-1]] >= 0:
            heads = sorted([*heads, int(successor[taken[-1]])], key=cost.__getitem__)
    return taken[::-1]
