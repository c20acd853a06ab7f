"""Balanced branching (Balas and Yu), for sets of a fixed size as Samer and Haugland propose."""

import heapq

import numpy as np

from lagrange.arrays import Ints
from subproblems.matching import heaviest_matching
from subproblems.selection.problem import FREE, IN, Selection


def branching_set(
    problem: Selection, state: Ints, cutoff: float, *, by_matching: bool = False
) -> list[int]:
    """Return free items, dearest first, of which every solution below the cutoff contains one.

    The free items are partitioned into cliques: greedily, or into the edges of a matching and
    single items. A solution takes at most one item from each, so it costs at least the cheapest
    items of the cheapest cliques. Cheap items are moved to the branching set until that bound on
    the remaining items reaches the cutoff.
    """
    cost = problem.cost
    free = np.flatnonzero(state == FREE)
    ranked = free[np.argsort(cost[free], kind="stable")]
    missing = problem.k - int((state == IN).sum())
    budget = cutoff - cost[state == IN].sum()
    cliques = _matched_pairs(problem, ranked, missing) if by_matching else _cliques(problem, ranked)
    taken: list[int] = []
    while len(cliques) >= missing and sum(cost[own[0]] for own in cliques[:missing]) < budget:
        cheapest, *others = cliques.pop(0)
        taken.append(cheapest)
        if others:
            cliques = list(heapq.merge(cliques, [others], key=lambda own: cost[own[0]]))
    return taken[::-1]


def _cliques(problem: Selection, ranked: Ints) -> list[list[int]]:
    """Put each item, cheapest first, into the first clique that it extends."""
    conflicts = problem.conflicts
    number = np.full(len(problem.cost), len(ranked))
    sizes = np.zeros(len(ranked) + 1, dtype=int)
    cliques: list[list[int]] = []
    for v in ranked.tolist():
        near = number[conflicts.neighbour[conflicts.start[v] : conflicts.start[v + 1]]]
        fits = np.flatnonzero((np.bincount(near, minlength=len(sizes)) == sizes)[: len(cliques)])
        if len(fits) == 0:
            cliques.append([])
        number[v] = fits[0] if len(fits) else len(cliques) - 1
        cliques[number[v]].append(v)
        sizes[number[v]] += 1
    return cliques


def _matched_pairs(problem: Selection, ranked: Ints, missing: int) -> list[list[int]]:
    """Match items among the cheapest so that their dearer ends, which drop out, are cheap.

    As in Theorem 13 of Samer and Haugland, dearer items then take their places in the bound.
    """
    considered = ranked[: 2 * missing]
    place = np.full(len(problem.cost), len(considered))
    place[considered] = np.arange(len(considered))
    pairs = np.sort(place[problem.conflicts.ends], axis=1)
    pairs = pairs[pairs[:, 1] < len(considered)]
    matched = pairs[heaviest_matching(pairs, (len(considered) - pairs[:, 1]).astype(float))[0]]
    cliques = [[v] for v in ranked.tolist()]
    for cheaper, dearer in matched.tolist():
        cliques[cheaper].append(cliques[dearer].pop())
    return [clique for clique in cliques if clique]
