"""Coordinate descent on the dual of the bundle's master (after Swoboda and Kolmogorov, 2019).

That dual has a weight for each cutting plane, and the weights of each part lie on a simplex. The
weighted planes give a residual, and the residual times the step size is the move of the
multipliers. A plane's price is its height at the moved multipliers. The weights are optimal once
only the cheapest planes of each part have positive weight. A part's gap is its weighted mean price
less its least price. A transfer shifts weight from a dearer plane of a part to a cheaper one.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, summing

_TRANSFERS = 4
"""The most transfers in one part during one sweep. Tuned on network design, assignment and tree
models."""
_OVERRELAXATION = 1.5
"""A transfer aims to reduce the difference of two prices by this multiple of it, as in successive
over-relaxation. Tuned on the same models."""
_NEWTON_STEPS = 6
"""The most Newton steps in the line search of one transfer."""
_LINE_SEARCH_TOLERANCE = 0.01
"""The line search ends once this fraction of the price difference is left."""
_FLAT_SLOPE = 0.1
"""Where the price difference is flat, a Newton step assumes this fraction of its steepest slope."""
_ANCHOR_PERIOD = 4
"""The sweeps between two updates of the proximal anchor. With 1, it oscillates for ever."""


class PlaneArrays(NamedTuple):
    """The cutting planes, with their slopes as a sparse matrix that is stored plane by plane.

    The planes of part `p` are `members[first[p] : first[p + 1]]`.
    """

    start: Ints
    row: Ints
    slope: Floats
    error: Floats
    """Each plane's linearisation error, which is its price at the centre."""
    weight: Floats
    """A ray forms a part of two planes: the ray itself, and a zero plane of infinite weight."""
    members: Ints
    first: Ints
    price: Floats
    """Work space for the prices of one part's planes."""


class Moves(NamedTuple):
    """The move from the centre, with one entry for each multiplier.

    The kernels keep `unclipped == step_size * residual`, and `move` equal to that, clipped to lie
    between `low` and `high`.
    """

    step_size: Floats
    low: Floats
    high: Floats
    unclipped: Floats
    move: Floats
    change: Floats
    """During a transfer, the difference of two planes' slopes on the rows `touched`; else zero."""
    touched: Ints


@kernel
def sweep(
    planes: PlaneArrays,
    moves: Moves,
    parts: tuple[int, int],
    count: int,
    share: float,
    least: float,
) -> int:
    """Sweep over a range of parts until the sum of their gaps is small, at most `count` times.

    The sum is small if it is at most the fraction `share` of the predicted gain, or at most
    `least`. Returns a number below `count` if it has become small, and otherwise `count`.
    """
    gain = math.inf
    for done in range(count):
        if _sweep_once(planes, moves, parts, _TRANSFERS) <= max(share * gain, least):
            # Test again with fresh values: the gain falls from sweep to sweep, and each transfer
            # has changed the gaps of other parts.
            gain = _predicted_gain(planes, moves)
            if _sweep_once(planes, moves, parts, 0) <= max(share * gain, least):
                return done
    return count


@kernel
def proximal_sweeps(
    planes: PlaneArrays, moves: Moves, parts: int, count: int, anchor: Floats, pull: float
) -> None:
    """Do `count` sweeps with a short step size around an anchor, which follows the move.

    This is the method of multipliers on the master problem. Here `unclipped` also includes `pull *
    anchor`. The fixed point solves the master for the longer step size `moves.step_size / (1 -
    pull)`, at which plain sweeps converge very slowly.
    """
    for done in range(1, count + 1):
        _sweep_once(planes, moves, (0, parts), _TRANSFERS)
        for row in range(len(anchor) if done % _ANCHOR_PERIOD == 0 else 0):
            moves.unclipped[row] += pull * (moves.move[row] - anchor[row])
            anchor[row] = moves.move[row]
            moves.move[row] = min(max(moves.unclipped[row], moves.low[row]), moves.high[row])


@leaf
def _sweep_once(planes: PlaneArrays, moves: Moves, parts: tuple[int, int], pairs: int) -> float:
    """Make up to `pairs` transfers in each part, and return the sum of the gaps before them."""
    gaps = 0.0
    for part in range(parts[0], parts[1]):
        members = planes.members[planes.first[part] : planes.first[part + 1]]
        if len(members) < 2:
            continue
        least = math.inf
        mean = 0.0
        total = 0.0
        gained = 0.0
        for place in range(len(members)):
            planes.price[place] = price = _price(planes, moves, members[place])
            least = min(least, price)
            weight = planes.weight[members[place]]
            if weight < math.inf:
                mean = mean + weight * price
                total = total + weight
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
def _extremes(planes: PlaneArrays, members: Ints) -> tuple[int, int, float]:
    """Return the dearest plane with positive weight, the cheapest, and their price difference.

    Their prices are set to NaN, so that the next call returns another pair.
    """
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
def _price(planes: PlaneArrays, moves: Moves, plane: int) -> float:
    price = planes.error[plane]
    for entry in range(np.uint64(planes.start[plane]), np.uint64(planes.start[plane + 1])):
        price += planes.slope[entry] * moves.move[planes.row[entry]]
    return price


@leaf
def _transfer(
    planes: PlaneArrays, moves: Moves, source: int, target: int, difference: float
) -> float:
    """Shift weight until the prices have crossed or `source` has none left. Return the amount."""
    change = moves.change
    touched = moves.touched
    count = 0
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
    amount = _line_search(moves, count, _OVERRELAXATION * difference, planes.weight[source])
    for place in range(count):
        row = touched[place]
        moves.unclipped[row] += amount * moves.step_size[row] * change[row]
        moves.move[row] = min(max(moves.unclipped[row], moves.low[row]), moves.high[row])
        change[row] = 0.0
    planes.weight[source] -= amount
    planes.weight[target] += amount
    return amount


@leaf
def _line_search(moves: Moves, count: int, difference: float, most: float) -> float:
    """Return the weight, up to `most`, whose transfer reduces the price difference to zero.

    The difference falls piecewise linearly in the weight. This is Newton's method, safeguarded by
    bisection.
    """
    below, above, amount = 0.0, math.inf, 0.0
    for _ in range(_NEWTON_STEPS):
        left = difference
        rate = 0.0
        steepest = 0.0
        limited = False
        for place in range(count):
            row = moves.touched[place]
            change = moves.change[row]
            low = moves.low[row]
            high = moves.high[row]
            push = moves.step_size[row] * change
            unclipped = moves.unclipped[row] + amount * push
            left -= change * (min(max(unclipped, low), high) - moves.move[row])
            rate += change * push * (low <= unclipped <= high)
            steepest += change * push
            limited |= low > -math.inf or high < math.inf
        if abs(left) <= _LINE_SEARCH_TOLERANCE * difference or (left > 0 and amount == most):
            return amount
        below, above = (amount, above) if left > 0 else (below, amount)
        amount = min(amount + left / (rate if rate > 0 else _FLAT_SLOPE * steepest), most)
        if not amount < math.inf:
            return below
        if not limited:
            return amount
        if not below < amount < above:
            amount = (below + min(above, most)) / 2
    return below if below > 0 else min(difference / steepest, most)


@leaf
def _predicted_gain(planes: PlaneArrays, moves: Moves) -> float:
    """Return the gain in the bound that the aggregate plane predicts for the move."""
    gain = 0.0
    for plane in range(len(planes.error)):
        if planes.weight[plane] < math.inf:
            gain += planes.weight[plane] * planes.error[plane]
    for row in range(len(moves.move)):
        gain += moves.unclipped[row] * moves.move[row] / moves.step_size[row]
    return gain
