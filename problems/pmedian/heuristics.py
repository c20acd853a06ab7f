"""The interchange heuristic of Teitz and Bart, with Whitaker's bookkeeping."""

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, time_is_up
from problems.pmedian.instance import Instance

_UNSERVED = 1e30
"""Stands for the distance of a vertex with no median."""


def interchange(instance: Instance, medians: Ints, deadline: Deadline) -> Ints:
    """Swap medians for other vertices, for as long as that pays."""
    medians = medians.copy()
    for _ in range(20):
        if deadline.expired or not _swap(instance.by_site, instance.opening, medians):
            break
    return medians


@kernel
def _swap(by_site: Floats, opening: Floats, medians: Ints) -> bool:
    """Try each vertex in place of the median that it best replaces; tell whether any stayed."""
    sites, clients = by_site.shape
    near, owner = np.empty((2, clients), np.float64), np.empty(clients, np.int64)
    loss, changed = np.empty(len(medians), np.float64), False
    _assign(by_site, medians, near, owner)
    for site in range(sites):
        if time_is_up():
            break
        gain, leaving, taken = -opening[site], 0, False
        for place in range(len(medians)):
            loss[place], taken = -opening[medians[place]], taken or medians[place] == site
        for i in range(clients):
            if by_site[site, i] < near[0, i]:
                gain += near[0, i] - by_site[site, i]
            else:
                loss[owner[i]] += min(by_site[site, i], near[1, i]) - near[0, i]
        for place in range(len(medians)):
            leaving = place if loss[place] < loss[leaving] else leaving
        if not taken and gain > loss[leaving] + 1e-12 * abs(gain):
            medians[leaving], changed = site, True
            _assign(by_site, medians, near, owner)
    return changed


@leaf
def _assign(by_site: Floats, medians: Ints, near: Floats, owner: Ints) -> None:
    """Find each vertex's distances to its nearest two medians, and the place of the nearest."""
    for i in range(len(owner)):
        near[0, i], near[1, i], owner[i] = _UNSERVED, _UNSERVED, 0
    for place in range(len(medians)):
        for i, distance in enumerate(by_site[medians[place]]):
            if distance < near[0, i]:
                near[0, i], near[1, i], owner[i] = distance, near[0, i], place
            elif distance < near[1, i]:
                near[1, i] = distance
