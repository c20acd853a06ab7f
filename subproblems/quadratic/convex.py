"""Branch-and-bound on convex relaxations, for functions of up to a few hundred variables.

Variables are fixed in one static order, so the free ones are always a suffix. On 0-1 points,
shift * (x * x - x) / 2 is zero, and with the suffix's least eigenvalue as the shift it makes the
function convex. A convex function lies above its tangent, so any point of the box proves a bound.

A row that fixes the number of ones is dualised. Its square is added too, which changes no
solution's value and removes the most concave direction.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from subproblems.best import Best
from subproblems.graph import adjacency
from subproblems.quadratic.count import Count, count_bound, new_count
from subproblems.quadratic.function import Quadratic

_SWEEPS, _ROOT_SWEEPS = 6, 3000
_SLICE = 3e7
"""Nodes times variables squared in one call of the kernel: a few hundredths of a second."""
_FIRST_SLICES, _GROWTH = 4, 8.0


class FixingStack(NamedTuple):
    """A depth-first search. Row d of each table belongs to the node with d variables fixed."""

    matrix: Floats
    shift: Floats
    constant: Floats
    linear: Floats
    """The free variables' costs, with their products with the fixed ones."""
    x: Floats
    slope: Floats
    """The gradient at `x`, without the shift."""
    bound: Floats
    tried: Ints
    """How many children of each node have been entered; the last entry is the depth."""
    path: Floats
    ones: Count


def branch_and_bound(
    function: Quadratic,
    best: Best,
    deadline: Deadline,
    count: int | None = None,
    proceed: Callable[[int, float], bool] = lambda nodes, proved: True,
) -> float:
    """Offer better solutions to `best`, and return a proved bound.

    With `count`, solutions have so many ones. `proceed` gets the nodes and the bound so far, now
    and then.

    If a short search in a rough order does not finish, a careful order follows. The cutoff is then
    raised from the root's bound in passes of growing size, so that a deadline finds the last
    complete pass's cutoff proved.
    """
    slice_nodes, total, halted = 1 + int(_SLICE / function.graph.order**2), 0, False

    def explore(threshold: float, slices: float) -> int | None:
        """Return the number of nodes below the threshold, or None if they were not all visited."""
        nonlocal total, halted
        stack.tried[:], nodes = 0, 0
        while stack.tried[-1] >= 0:
            halted = deadline.expired or best.satisfied or not proceed(total, proved)
            if halted or nodes >= slices * slice_nodes:
                return None
            visited, found = _advance(stack, min(threshold, best.cutoff), slice_nodes, 0)
            nodes, total = nodes + visited, total + visited
            if found:
                x = stack.path[np.argsort(order)]
                best.offer(function.value(x), x)
        return nodes

    stack, order = _new_stack(function, count, careful=False)
    proved = float(stack.bound[0])
    if proved >= best.cutoff or explore(math.inf, _FIRST_SLICES) is not None:
        return max(proved, best.cutoff)
    if halted:
        return proved
    stack, order = _new_stack(function, count, careful=True)
    step, before = (best.cutoff - proved) / 10, 1
    while proved < best.cutoff:
        threshold = best.cutoff if proved + 1.5 * step >= best.cutoff else proved + step
        nodes = explore(threshold, math.inf)
        if nodes is None:
            break
        step *= min(2.0, math.log(_GROWTH) / math.log(max(nodes / before, 1.1)))
        proved, before = min(threshold, best.cutoff), max(nodes, 1)
    return proved


def _ordering(matrix: Floats, *, careful: bool) -> tuple[Ints, Floats]:
    """Return an order of the variables, and the shift of each suffix.

    The next variable is the one with most weight in the most concave directions, so that the shifts
    fall fast. Against the order of the degrees, this saves up to nine tenths of the nodes.
    """
    size, first = len(matrix), 0
    order, shift, margin = np.arange(size), np.ones(size + 1), 1e-9 * np.abs(matrix).max()
    while first < size:  # By interlacing, a suffix's shift serves the shorter suffixes too.
        left = order[first:]
        values, vectors = np.linalg.eigh(matrix[left][:, left])
        shift[first:] = margin - values[0]
        weight = vectors**2 @ (values.clip(max=0.0) / shift[first]) ** 6
        order[first:] = left[np.argsort(-weight.round(9), kind="stable")]
        stride = 1 if size <= 100 else 1 + len(left) ** 2 // 4000
        first += stride if careful else 2 * stride + (1 if len(left) > 20 else 6)
    return order, shift


def _new_stack(
    function: Quadratic, count: int | None, *, careful: bool
) -> tuple[FixingStack, Ints]:
    matrix = adjacency(function.graph, function.weight).toarray()
    stiffness = 0.0 if count is None else 2.0 * max(-matrix.mean(), 0.0) + 0.3 * matrix.std() + 1e-9
    matrix += stiffness * (1 - np.eye(len(matrix)))
    order, shift = _ordering(matrix, careful=careful)
    size, matrix = len(order), np.ascontiguousarray(matrix[order][:, order])
    linear, x, slope = (np.zeros((size + 1, size)) for _ in range(3))
    linear[0] = slope[0] = function.linear[order]
    constant, bound = np.zeros(size + 1), np.zeros(size + 1)
    tried = np.zeros(size + 2, np.int64)
    stack = FixingStack(
        matrix,
        shift,
        constant,
        linear,
        x,
        slope,
        bound,
        tried,
        np.zeros(size),
        new_count(matrix, count or 0, stiffness),
    )
    constant[0] = -stiffness * math.comb(count or 0, 2)
    _advance(stack, -math.inf, 0, _ROOT_SWEEPS)
    return stack, order


@kernel
def _advance(stack: FixingStack, cutoff: float, nodes: int, root_sweeps: int) -> tuple[int, bool]:
    """Visit up to `nodes` nodes; return their number, and whether `path` beats the cutoff."""
    if root_sweeps > 0:
        _relax(stack, 0, np.inf, root_sweeps)
    tried, size, visited = stack.tried, len(stack.path), 0
    while visited < nodes and tried[-1] >= 0:
        depth = tried[-1]
        if tried[depth] == 2 or stack.bound[depth] >= cutoff:
            tried[-1] -= 1
            continue
        value = 1.0 if (stack.x[depth, depth] > 0.5) == (tried[depth] == 0) else 0.0
        tried[depth] += 1
        visited += 1
        _fix(stack, depth, value)
        if depth + 1 < size:
            _relax(stack, depth + 1, cutoff, _SWEEPS)
            tried[depth + 1], tried[-1] = 0, depth + 1
        elif stack.constant[size] < cutoff and stack.ones.wanted[size] == 0:
            return visited, True
    return visited, False


@leaf
def _fix(stack: FixingStack, depth: int, value: float) -> None:
    """Write the child in which variable `depth` has the value, at its parent's point."""
    child, move = depth + 1, value - stack.x[depth, depth]
    stack.path[depth], count = value, stack.ones
    count.wanted[child] = count.wanted[depth] - (value > 0.5 and count.stiffness > 0.0)
    count.price[child] = count.price[depth]
    stack.constant[child] = stack.constant[depth] + value * stack.linear[depth, depth]
    column = stack.matrix[depth, child:]
    _add(stack.linear[child, child:], stack.linear[depth, child:], value, column)
    _add(stack.slope[child, child:], stack.slope[depth, child:], move, column)
    _add(stack.x[child, child:], stack.x[depth, child:], 0.0, column)


@leaf
def _add(out: Floats, base: Floats, factor: float, vector: Floats) -> None:
    for j in range(len(out)):
        out[j] = base[j] + factor * vector[j]


@leaf
def _relax(stack: FixingStack, depth: int, cutoff: float, sweeps: int) -> None:
    """Minimise by coordinates until the node is pruned or cannot be, and set its bound."""
    x, slope, linear = (
        stack.x[depth, depth:],
        stack.slope[depth, depth:],
        stack.linear[depth, depth:],
    )
    shift, count = stack.shift[depth], stack.ones
    bound, constant = -np.inf, stack.constant[depth]
    if count.stiffness > 0.0:
        bound = constant + count_bound(
            count, stack.matrix, stack.linear[depth], depth, cutoff - constant
        )
    for _ in range(sweeps if bound < cutoff else 0):
        price, excess = count.price[depth], -float(count.wanted[depth])
        for j in range(len(x)):
            move = min(max(0.5 - (slope[j] + price) / shift, 0.0), 1.0) - x[j]
            if move != 0.0:
                x[j] += move
                column = stack.matrix[depth + j, depth:]
                for other in range(len(x)):
                    slope[other] += move * column[other]
        value, drop = stack.constant[depth], 0.0
        for j in range(len(x)):
            value += x[j] * (linear[j] + slope[j] + shift * (x[j] - 1.0)) / 2
            excess += x[j]
            gradient = slope[j] + price + shift * (x[j] - 0.5)
            drop += gradient * x[j] - min(gradient, 0.0)
        value, pull = value + price * excess, count.stiffness * excess
        bound, count.price[depth] = max(bound, value - drop), price + pull
        hope = value + 2 * pull * excess
        if bound >= cutoff or (hope < cutoff < np.inf) or hope - value + drop <= 1e-9 * abs(value):
            break
    stack.bound[depth] = bound
