"""Convex piecewise-linear functions of one variable, which kernels change in place."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf
from subproblems.thermal.fleet import NEGLIGIBLE_OUTPUT


class Functions(NamedTuple):
    """A table of functions, one in each *slot*. A function without a piece is defined at one point.

    Attributes
    ----------
    pieces
        The number of each function's linear pieces.
    point, slope
        Piece `i` goes from `point[slot, i]` to `point[slot, i + 1]`, with `slope[slot, i]`.
    value
        Each function's value at its first point.
    """

    pieces: Ints
    point: Floats
    slope: Floats
    value: Floats

    @classmethod
    def empty(cls, slots: int, most_pieces: int) -> "Functions":
        point, slope = np.empty((slots, most_pieces + 1)), np.empty((slots, most_pieces + 1))
        return cls(np.zeros(slots, np.int64), point, slope, np.zeros(slots))


@leaf
def set_point(table: Functions, slot: int, point: float, value: float) -> None:
    table.pieces[slot] = 0
    table.point[slot, 0] = point
    table.value[slot] = value


@leaf
def copy(table: Functions, source: int, target: int) -> None:
    table.pieces[target] = table.pieces[source]
    table.value[target] = table.value[source]
    for piece in range(table.pieces[source] + 1):
        table.point[target, piece] = table.point[source, piece]
        table.slope[target, piece] = table.slope[source, piece]


@leaf
def add_linear(table: Functions, slot: int, constant: float, slope: float) -> None:
    """Add `constant + slope * x`."""
    table.value[slot] += constant + slope * table.point[slot, 0]
    for piece in range(table.pieces[slot]):
        table.slope[slot, piece] += slope


@leaf
def add_hinge(table: Functions, slot: int, corner: float, slope: float) -> None:
    """Add `slope * max(0, x - corner)`, for a slope that is not negative."""
    point, slopes, count = table.point, table.slope, table.pieces[slot]
    if corner <= point[slot, 0]:
        add_linear(table, slot, -slope * corner, slope)
    elif corner < point[slot, count] and slope > 0:
        piece = count - 1
        while point[slot, piece] > corner:
            piece -= 1
        if point[slot, piece] < corner:
            for later in range(count, piece - 1, -1):
                point[slot, later + 1] = point[slot, later]
                slopes[slot, later + 1] = slopes[slot, later]
            piece += 1
            point[slot, piece] = corner
            table.pieces[slot] = count + 1
        for later in range(piece, table.pieces[slot]):
            slopes[slot, later] += slope


@leaf
def minimum(table: Functions, slot: int) -> tuple[float, float]:
    """Return the least value, and the first point that has it."""
    value, piece = table.value[slot], 0
    while piece < table.pieces[slot] and table.slope[slot, piece] < 0:
        value += table.slope[slot, piece] * (
            table.point[slot, piece + 1] - table.point[slot, piece]
        )
        piece += 1
    return value, table.point[slot, piece]


@leaf
def minimise_over_window(table: Functions, slot: int, up: float, down: float) -> float:
    """Replace f(x) by the least f(y) with `x - up <= y <= x + down`, and return f's minimiser.

    The falling pieces move left and the rising ones right, with a level piece between them.
    """
    point, slope = table.point, table.slope
    lowest = table.pieces[slot]
    while lowest > 0 and slope[slot, lowest - 1] >= 0:
        lowest -= 1
    minimiser: float = point[slot, lowest]
    for piece in range(table.pieces[slot], lowest - 1, -1):
        point[slot, piece + 1] = point[slot, piece] + up
        slope[slot, piece + 1] = slope[slot, piece]
    for piece in range(lowest + 1):
        point[slot, piece] -= down
    slope[slot, lowest] = 0.0
    table.pieces[slot] += 1
    return minimiser


@leaf
def restrict(table: Functions, slot: int, top: float) -> bool:
    """Keep the function from 0 to `top`, and tell whether it has a point there."""
    point, slope, count = table.point, table.slope, table.pieces[slot]
    if point[slot, 0] > top + NEGLIGIBLE_OUTPUT:
        return False
    dropped = 0
    while dropped < count and point[slot, dropped] < 0:
        end = min(0.0, point[slot, dropped + 1])
        table.value[slot] += slope[slot, dropped] * (end - point[slot, dropped])
        point[slot, dropped] = end
        if point[slot, dropped + 1] <= 0:
            dropped += 1
    while count > dropped and point[slot, count - 1] >= top:
        count -= 1
    point[slot, count] = min(point[slot, count], top)
    table.pieces[slot] = count - dropped
    if dropped:
        for piece in range(count - dropped + 1):
            point[slot, piece] = point[slot, piece + dropped]
            slope[slot, piece] = slope[slot, piece + dropped]
    return True


@leaf
def lies_below(table: Functions, lower: int, upper: int) -> bool:
    """Tell whether one function is defined and no higher wherever the other is defined."""
    point, slope, last = table.point, table.slope, table.pieces[lower]
    if point[lower, 0] > point[upper, 0] or point[lower, last] < point[upper, table.pieces[upper]]:
        return False
    # The lower one is convex, so it suffices to compare at the breakpoints of the upper one.
    low, high, piece = table.value[lower], table.value[upper], 0
    for corner in range(table.pieces[upper] + 1):
        x = point[upper, corner]
        if corner:
            high += slope[upper, corner - 1] * (x - point[upper, corner - 1])
        while piece < last and point[lower, piece + 1] <= x:
            low += slope[lower, piece] * (point[lower, piece + 1] - point[lower, piece])
            piece += 1
        if low + (slope[lower, piece] * (x - point[lower, piece]) if piece < last else 0.0) > high:
            return False
    return True
