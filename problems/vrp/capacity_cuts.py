"""Rounded capacity cuts: as many routes enter a set of customers as its demand needs vehicles."""

from typing import Any

import numpy as np
from scipy import sparse

from lagrange import Hint
from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, leaf
from problems.vrp.instance import Instance

_LEAST_VIOLATION = 0.02
"""A cut is returned only if it lacks this many routes."""
_MOST_CUTS = 30
"""The most cuts of one call."""
_ROUNDING = 1e-9
"""A demand of this share of a vehicle above a whole number of them needs no further one."""


class CapacityCuts:
    """The separator for the block `routes`, whose variables are the arcs from `tail` to `head`."""

    def __init__(self, instance: Instance, routes: Any, tail: Ints, head: Ints) -> None:
        self._routes, self._tail, self._head = routes, tail, head
        self._loads = instance.demands / instance.capacity

    def __call__(self, hint: Hint) -> Any:
        order = len(self._loads)
        flow = np.zeros((order, order))
        flow[self._tail, self._head] = hint.point[self._routes]
        sets = np.zeros((4 * order + 1, order), bool)
        count = _crowded_sets(flow + flow.T, self._loads, sets[1:])
        sets[0, 1:] = True
        sets = np.array(list({row.tobytes(): row for row in sets[: count + 1]}.values()))
        needed = np.ceil(np.einsum("si,i", sets, self._loads) - _ROUNDING).clip(min=1)
        used = np.flatnonzero(flow[self._tail, self._head])
        tail, head = self._tail[used], self._head[used]
        lacking = needed - np.einsum("sa,a", sets[:, head] & ~sets[:, tail], flow[tail, head])
        best = np.argsort(-lacking, kind="stable")[:_MOST_CUTS]
        if not len(best := best[lacking[best] > _LEAST_VIOLATION]):
            return None
        entering = sets[best][:, self._head] & ~sets[best][:, self._tail]
        return sparse.csr_array(entering) @ self._routes >= needed[best]


@kernel
def _crowded_sets(between: Floats, loads: Floats, sets: Bools) -> int:
    """Mark in the rows of `sets` customers whom too few routes enter, and count those rows.

    From each customer a set grows by the one with the most flow to it, in a second try with the
    load added. Wherever it is nearly violated, single customers go in or out while that helps.
    """
    order, count = len(loads), 0
    inside, linked = np.empty(order, np.bool_), np.empty(order)
    trial, trial_linked = np.empty(order, np.bool_), np.empty(order)
    for seed in range(2, 2 * order):
        inside[:], linked[:] = False, 0.0
        customer, load, entering, found = seed // 2, 0.0, 0.0, 0
        while customer > 0 and found < 2:
            entering += 1.0 - linked[customer]
            load += loads[customer]
            _toggle(between, inside, linked, customer)
            if _lack(load, entering) > -0.3:
                for place in range(order):
                    trial[place], trial_linked[place] = inside[place], linked[place]
                lack = _climb(between, loads, trial, trial_linked, load, entering)
                if lack > _LEAST_VIOLATION and not _is_among(trial, sets, count):
                    for place in range(order):
                        sets[count, place] = trial[place]
                    count, found = count + 1, found + 1
            customer, most = 0, 0.0
            for other in range(1, order):
                score = linked[other] + (1e-3 + seed % 2) * loads[other]
                if not inside[other] and linked[other] > 1e-6 and score > most:
                    customer, most = other, score
    return count


@leaf
def _lack(load: float, entering: float) -> float:
    return max(np.ceil(load - _ROUNDING), 1.0) - entering


@leaf
def _toggle(between: Floats, inside: Bools, linked: Floats, customer: int) -> None:
    """Take a customer in or out, and update the flow that links each place with the set."""
    sign = -1.0 if inside[customer] else 1.0
    inside[customer] = not inside[customer]
    for other in range(len(linked)):
        linked[other] += sign * between[customer, other]


@leaf
def _climb(
    between: Floats, loads: Floats, inside: Bools, linked: Floats, load: float, entering: float
) -> float:
    """Toggle customers while the set then lacks more routes, and return what it lacks."""
    while True:
        best, most = 0, _lack(load, entering) + 1e-6
        for customer in range(1, len(loads)):
            sign = -1.0 if inside[customer] else 1.0
            lack = _lack(load + sign * loads[customer], entering + sign * (1.0 - linked[customer]))
            if lack > most and (linked[customer] > 1e-6 or not inside[customer]):
                best, most = customer, lack
        if best == 0:
            return _lack(load, entering)
        sign = -1.0 if inside[best] else 1.0
        load, entering = load + sign * loads[best], entering + sign * (1.0 - linked[best])
        _toggle(between, inside, linked, best)


@leaf
def _is_among(trial: Bools, sets: Bools, count: int) -> bool:
    for row in range(count):
        place = 0
        while place < len(trial) and trial[place] == sets[row, place]:
            place += 1
        if place == len(trial):
            return True
    return False
