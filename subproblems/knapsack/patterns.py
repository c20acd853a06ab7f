"""Many good packings of one knapsack with whole weights, from a table over the capacities.

For each item, the table gives the best packing in which that item is the heaviest. Further passes
leave out the variables that are in enough packings already, so that together they cover many.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, leaf
from subproblems.primitives import heap_pop, heap_push

_MOST_USES = 3
"""The most packings of one call that a variable may be in."""
_MOST_PASSES = 4
"""The most tables of one call."""
_PASS_CELLS = 2_000_000
"""No further table is filled once so many cells have been."""
_COARSE_CELLS = 500_000
"""A table of four times this size is tried first with weights rounded up, in so many cells."""
_MOST_CELLS = 50_000_000
"""The most cells of a table. Each takes a byte."""


class Packings(NamedTuple):
    """Which items each packing takes, a bound on the cost of all, and the table cells filled."""

    taken: Bools
    bound: float
    cells: int


def many_packings(
    weight: Floats, cost: Floats, variable: Ints, capacity: float, ceiling: float, target: float
) -> Packings | None:
    """Return the cheapest packing of 0-1 items, and others below the ceiling.

    If some cost less than the target, the cheapest may be missing and the bound infinite. The
    result is None if a table does not suit the knapsack.
    """
    is_light = (weight < 0) | ((weight == 0) & (cost < 0))  # Each item starts at its lighter value.
    room, base = math.floor(capacity - weight @ is_light), float(cost @ is_light)
    flips = np.flatnonzero((cost * weight < 0) & (np.abs(weight) <= room))
    if not 0 < len(flips) * room <= _MOST_CELLS:
        return None
    flips = flips[np.argsort(np.abs(weight[flips]), kind="stable")]
    sizes, profits, cells = np.abs(weight[flips]).astype(np.int64), np.abs(cost[flips]), 0
    coarse = len(flips) * room // _COARSE_CELLS
    for unit in (coarse, 1) if coarse >= 4 and target > -math.inf else (1,):
        scaled = -(-sizes // unit)
        if (count := int(np.searchsorted(scaled, room // unit, side="right"))) == 0:
            continue
        chosen = np.empty((count, count), np.uint8)
        takes = np.empty((count, room // unit + 1), np.uint8)
        arrays = scaled[:count], profits[:count], variable[flips[:count]]
        found, gain, filled = _best_packings(*arrays, room // unit, base - ceiling, takes, chosen)
        cells += filled
        if base - gain < target:
            break
    taken = np.tile(is_light, (found, 1))
    taken[:, flips[:count]] ^= chosen[:found] > 0
    return Packings(
        taken, base - gain - 1e-15 * (abs(base) + gain) if unit == 1 else -math.inf, cells
    )


@kernel
def _best_packings(
    weight: Ints, profit: Floats, variable: Ints, room: int, least: float, takes: Ints, chosen: Ints
) -> tuple[int, float, int]:
    """Mark in the rows of `chosen` the best packing, and others with a profit above `least`.

    The items have positive profits, and weights that rise from 0 to at most `room`. `takes` is room
    for the table. Returns the number of packings, the best profit, and the cells filled.
    """
    count, best, cells = 0, 0.0, 0
    uses = np.zeros(variable.max() + 1, np.int64)
    values = np.empty((2, room + 1))
    keys, lasts = np.empty(len(weight) + 1), np.empty(len(weight) + 1, np.int32)
    for _ in range(_MOST_PASSES):
        values[0, :] = 0.0
        side = waiting = 0
        for item in range(len(weight)):
            if uses[variable[item]] >= _MOST_USES:
                takes[item, :] = 0
                continue
            heap_push(
                keys, lasts, waiting, -(values[side, room - weight[item]] + profit[item]), item
            )
            waiting += 1
            _fill(values[side], values[1 - side], takes[item], weight[item], profit[item])
            side, cells = 1 - side, cells + room
        best, before = max(best, values[side, room]), count
        while waiting and count < len(chosen) and (count == 0 or -keys[0] > least):
            last, waiting = heap_pop(keys, lasts, waiting), waiting - 1
            if _trace(weight, variable, takes, last, room, uses, chosen[count]):
                count += 1
        if count == before or cells > _PASS_CELLS:
            break
    return count, best, cells


@leaf
def _fill(old: Floats, new: Floats, takes: Ints, weight: int, profit: float) -> None:
    for room in range(weight):
        new[room], takes[room] = old[room], 0
    before, after, taking = old[weight:], new[weight:], takes[weight:]
    for room in range(len(before)):
        with_item = old[room] + profit
        taking[room] = with_item > before[room]
        after[room] = max(with_item, before[room])


@leaf
def _trace(
    weight: Ints, variable: Ints, takes: Ints, last: int, room: int, uses: Ints, chosen: Ints
) -> bool:
    """Mark the best packing with this last item, and tell whether its variables may be used."""
    chosen[:] = 0
    for item in range(last, -1, -1):
        if item == last or takes[item, room]:
            if uses[variable[item]] >= _MOST_USES:
                return False
            chosen[item], room = 1, room - weight[item]
    for item in range(last + 1):
        uses[variable[item]] += chosen[item]
    return True
