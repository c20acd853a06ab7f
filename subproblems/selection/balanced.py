"""Balanced branching (Balas and Yu), for sets of a fixed size as Samer and Haugland propose."""

import numpy as np

from lagrange.arrays import Ints
from subproblems.selection.problem import FREE, IN, Selection


def branching_set(problem: Selection, state: Ints, cutoff: float) -> list[int]:
    """Return free items of which every solution below the cutoff holds one, dearest first.

    The free items are put into greedy cliques. A solution costs at least the cheapest items of the
    cheapest cliques, so cheap items are taken out until that bound on the rest reaches the cutoff.
    """
    cost, conflicts, free = problem.cost, problem.conflicts, np.flatnonzero(state == FREE)
    ranked = free[np.argsort(cost[free], kind="stable")]
    clique, sizes = np.full(len(state), len(free)), np.zeros(len(free) + 1, dtype=int)
    follower = np.full(len(state), -1)
    heads: list[int] = []
    tails: list[int] = []
    for v in ranked.tolist():
        near = clique[conflicts.neighbour[conflicts.start[v] : conflicts.start[v + 1]]]
        fits = np.flatnonzero((np.bincount(near, minlength=len(sizes)) == sizes)[: len(heads)])
        clique[v] = number = fits[0] if len(fits) else len(heads)
        if len(fits):
            follower[tails[number]], tails[number] = v, v
        else:
            heads, tails = [*heads, v], [*tails, v]
        sizes[number] += 1

    missing, room = problem.k - int((state == IN).sum()), cutoff - cost[state == IN].sum()
    taken: list[int] = []
    while len(heads) >= missing and cost[heads[:missing]].sum() < room:
        taken.append(heads.pop(0))
        if follower[taken[-1]] >= 0:
            heads = sorted([*heads, int(follower[taken[-1]])], key=cost.__getitem__)
    return taken[::-1]
