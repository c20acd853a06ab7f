"""The compiled sweeps over a bundle's weights (after Swoboda and Kolmogorov, 2019).

The master problem's dual asks for weights, on a simplex in each part. They give a residual, and
that gives a move of the multipliers. A plane's price is its height at the moved multipliers. The
weights are optimal once only the cheapest planes of each part have any.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, summing

_PAIRS, _OVERSHOOT, _NEWTON_STEPS = 4, 1.5, 6
"""Transfers in a part and sweep, and how far each goes beyond equal prices, as in successive
over-relaxation. Both were tuned on network design, assignment and tree models."""
_SETTLING = 4
"""Sweeps between two moves of an anchor. With one, it swings and never settles."""


class Bundled(NamedTuple):
    """The planes. Those of part `p` are `members[first[p] : first[p + 1]]`."""

    start: Ints
    row: Ints
    slope: Floats
    error: Floats
    weight: Floats
    """A ray is a part of two planes: itself, and an empty one whose weight is infinite."""
    members: Ints
    first: Ints
    price: Floats
    """Room for the prices of one part's planes."""


class Moves(NamedTuple):
    """By multiplier. Invariant: `free == stride * residual`, and `move` is that within limits."""

    stride: Floats
    low: Floats
    high: Floats
    free: Floats
    move: Floats
    change: Floats
    """Zero, but for the difference of two planes during a transfer, on the rows in `touched`."""
    touched: Ints


@kernel
def sweep(
    planes: Bundled, moves: Moves, parts: tuple[int, int], count: int, share: float, least: float
) -> int:
    """Sweep a range of parts until their gaps add up to a share of the gain, or to `least`.

    Returns the number of sweeps, which is `count` if they have not got there.
    """
    gain = math.inf
    for done in range(count):
        if _pass(planes, moves, parts, _PAIRS) <= max(share * gain, least):
            # The gain falls from sweep to sweep, and each transfer has changed other parts' gaps.
            gain = _gain(planes, moves)
            if _pass(planes, moves, parts, 0) <= max(share * gain, least):
                return done
    return count


@kernel
def glide(
    planes: Bundled, moves: Moves, parts: int, count: int, anchor: Floats, pull: float
) -> None:
    """Sweep with a short stride about an anchor, which follows the move every few sweeps.

    Here `free` also holds `pull * anchor`. This is the method of multipliers on the master: its
    fixed point solves that of the stride `moves.stride / (1 - pull)`, where sweeps alone crawl.
    """
    for done in range(1, count + 1):
        _pass(planes, moves, (0, parts), _PAIRS)
        for row in range(len(anchor) if done % _SETTLING == 0 else 0):
            moves.free[row] += pull * (moves.move[row] - anchor[row])
            anchor[row] = moves.move[row]
            moves.move[row] = min(max(moves.free[row], moves.low[row]), moves.high[row])


@leaf
def _pass(planes: Bundled, moves: Moves, parts: tuple[int, int], pairs: int) -> float:
    """Make so many transfers in each part, and return the sum of the gaps before them."""
    gaps = 0.0
    for part in range(parts[0], parts[1]):
        members = planes.members[planes.first[part] : planes.first[part + 1]]
        if len(members) < 2:
            continue
        least, mean, total, gained = math.inf, 0.0, 0.0, 0.0
        for place in range(len(members)):
            planes.price[place] = price = _price(planes, moves, members[place])
            least, weight = min(least, price), planes.weight[members[place]]
            if weight < math.inf:
                mean, total = mean + weight * price, total + weight
        for pair in range(min(pairs, len(members) // 2)):
            source, target, difference = _extremes(planes, members)
            if not difference > 0:
                break
            if pair:
                difference = _price(planes, moves, source) - _price(planes, moves, target)
            if difference > 0:
                gained += difference * _transfer(planes, moves, source, target, difference)
        gaps += max(mean - total * least, gained)
    return gaps


@leaf
def _extremes(planes: Bundled, members: Ints) -> tuple[int, int, float]:
    """Return the dearest plane in use, the cheapest, and their difference, and strike them out."""
    cheapest = dearest = 0
    least, most = math.inf, -math.inf
    for place in range(len(members)):
        if planes.price[place] < least:
            cheapest, least = place, planes.price[place]
        if planes.price[place] > most and planes.weight[members[place]] > 0:
            dearest, most = place, planes.price[place]
    planes.price[dearest] = planes.price[cheapest] = math.nan
    return members[dearest], members[cheapest], most - least


@summing
def _price(planes: Bundled, moves: Moves, plane: int) -> float:
    price = planes.error[plane]
    for entry in range(np.uint64(planes.start[plane]), np.uint64(planes.start[plane + 1])):
        price += planes.slope[entry] * moves.move[planes.row[entry]]
    return price


@leaf
def _transfer(planes: Bundled, moves: Moves, source: int, target: int, difference: float) -> float:
    """Move weight until the two planes' prices have crossed, or none is left. Return the amount."""
    change, touched, count = moves.change, moves.touched, 0
    for entry in range(planes.start[target], planes.start[target + 1]):
        change[planes.row[entry]] = planes.slope[entry]
    for entry in range(planes.start[source], planes.start[source + 1]):
        row = planes.row[entry]
        if change[row] == 0:
            touched[count], count = row, count + 1
        change[row] -= planes.slope[entry]
    for entry in range(planes.start[target], planes.start[target + 1]):
        if change[planes.row[entry]] != 0:
            touched[count], count = planes.row[entry], count + 1
    amount = _meeting(moves, count, _OVERSHOOT * difference, planes.weight[source])
    for place in range(count):
        row = touched[place]
        moves.free[row] += amount * moves.stride[row] * change[row]
        moves.move[row] = min(max(moves.free[row], moves.low[row]), moves.high[row])
        change[row] = 0.0
    planes.weight[source] -= amount
    planes.weight[target] += amount
    return amount


@leaf
def _meeting(moves: Moves, count: int, difference: float, most: float) -> float:
    """Find where the difference of prices, which falls piecewise linearly, reaches zero."""
    below, above, amount = 0.0, math.inf, 0.0
    for _ in range(_NEWTON_STEPS):
        left, rate, steepest, limited = difference, 0.0, 0.0, False
        for place in range(count):
            row = moves.touched[place]
            change, low, high = moves.change[row], moves.low[row], moves.high[row]
            push = moves.stride[row] * change
            free = moves.free[row] + amount * push
            left -= change * (min(max(free, low), high) - moves.move[row])
            rate += change * push * (low <= free <= high)
            steepest += change * push
            limited |= low > -math.inf or high < math.inf
        if abs(left) <= 0.01 * difference or (left > 0 and amount == most):
            return amount
        below, above = (amount, above) if left > 0 else (below, amount)
        amount = min(amount + left / (rate if rate > 0 else 0.1 * steepest), most)
        if not amount < math.inf:
            return below
        if not limited:
            return amount
        if not below < amount < above:
            amount = (below + min(above, most)) / 2
    return below if below > 0 else min(difference / steepest, most)


@leaf
def _gain(planes: Bundled, moves: Moves) -> float:
    """Return what the aggregate plane predicts for the move."""
    gain = 0.0
    for plane in range(len(planes.error)):
        if planes.weight[plane] < math.inf:
            gain += planes.weight[plane] * planes.error[plane]
    for row in range(len(moves.move)):
        gain += moves.free[row] * moves.move[row] / moves.stride[row]
    return gain
