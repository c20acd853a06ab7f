"""What the search may rely on: bounds and solutions, both from the program's own rows.

For any weights `y` of the rows, `cost @ x = (cost - y @ matrix) @ x + y @ activity`, and each term
on the right has a least value within a node's bounds (Neumaier and Shcherbina, 2004). The tableau
only suggests the weights. However wrong it is, the bound holds.
"""

import math

import numpy as np

from lagrange.arrays import Floats
from lagrange.jit import leaf
from subproblems.mip.native.simplex import FAR
from subproblems.mip.native.state import SearchState, Tableau, first_cut

_IN_A_BOUND, _IN_A_RAY = 1e-10, 1e-13
"""On a column without a bound, a price below these shares of its terms counts as zero."""
_EXACT = 1e-11
"""The share of a solution's terms by which another must be better to be worth a search."""


@leaf
def rounding(search: SearchState) -> float:
    """Return the most that rounding changes a sum over rows or columns, as a share of its terms."""
    return 1.2e-16 * (8 + len(search.program.lower))


@leaf
def add_row(search: SearchState, variable: int, weight: float, sums: Floats, sizes: Floats) -> None:
    """Add a multiple of the row or the cut behind a variable to `sums`, and its size to `sizes`."""
    program = search.program
    if variable >= first_cut(program):
        cut = program.cuts[variable - first_cut(program)]
        for column in range(len(cut)):
            sums[column] += weight * cut[column]
            sizes[column] += abs(weight * cut[column])
        search.call.work += 10 + 0.3 * len(cut)
        return
    row = variable - len(sums)
    for entry in range(program.start[row], program.start[row + 1]):
        term = weight * program.factor[entry]
        sums[program.column[entry]] += term
        sizes[program.column[entry]] += abs(term)
    search.call.work += 10 + 1.5 * (program.start[row + 1] - program.start[row])


@leaf
def proved_bound(search: SearchState, node: Tableau) -> float:
    """Return a bound on the node, and leave the reduced costs that prove it in `search.sums`."""
    for column in range(len(search.cost)):
        search.sums[column], search.sizes[column] = search.cost[column], abs(search.cost[column])
    return _least(search, node, node.reduced_cost, 1.0, 1e-2 * search.call.noise, _IN_A_BOUND)[0]


@leaf
def proves_infeasible(search: SearchState, node: Tableau, row: int) -> bool:
    """Tell whether a row of the tableau shows that no point meets the rows to their tolerances."""
    variable, program = node.basic[row], search.program
    sign = 1.0 if node.x[variable] > node.upper[variable] else -1.0
    for column in range(len(search.cost)):
        search.sums[column], search.sizes[column] = 0.0, 0.0
    own = 0.0
    if variable >= len(search.cost):
        add_row(search, variable, sign, search.sums, search.sizes)
        side = node.upper[variable] if sign > 0 else node.lower[variable]
        own = sign * side + program.tolerance[variable] + 1e-15 * abs(side)
    least, forgiven = _least(search, node, node.entries[row], sign, 1e-11, _IN_A_RAY)
    return least > own + forgiven


@leaf
def _least(
    search: SearchState, node: Tableau, weights: Floats, sign: float, noise: float, zero: float
) -> tuple[float, float]:
    """Bound `search.sums @ x` by the weighted nonbasic rows, and add up their tolerances."""
    program, sums, sizes, share = search.program, search.sums, search.sizes, rounding(search)
    total = terms = forgiven = 0.0
    for place in range(len(weights)):
        variable, weight = node.nonbasic[place], sign * weights[place]
        side = node.lower[variable] if weight > 0 else node.upper[variable]
        if variable >= len(sums) and abs(weight) > noise and abs(side) < math.inf:
            add_row(search, variable, -weight, sums, sizes)
            total, terms = total + weight * side, terms + abs(weight * side)
            forgiven += abs(weight) * program.tolerance[variable]
    for column in range(len(sums)):
        low, high, price = node.lower[column], node.upper[column], sums[column]
        if low <= -FAR:
            low = min(low, program.fixings[0, column])
        if high >= FAR:
            high = max(high, program.fixings[1, column])
        end, other = (low, high) if price > 0 else (high, low)
        if abs(end) == math.inf:
            if abs(price) > zero * sizes[column]:
                return -math.inf, 0.0
            end = node.x[column]
        # Rounding may have turned the sign of a price that has nearly cancelled.
        doubt = abs(price) <= share * sizes[column] and abs(other) < math.inf
        total += price * end
        terms += sizes[column] * (max(abs(end), abs(other)) if doubt else abs(end))
    search.call.work += 30 + 4 * len(sums)
    bound = total - share * terms
    return (bound if bound == bound else -math.inf), forgiven


@leaf
def rounded_up(search: SearchState, bound: float) -> float:
    offset = search.call.offset
    if search.call.step == 0 or not abs(bound) < (2.0**50 if offset == 0 else 1e9):
        return bound
    whole = offset + math.ceil(bound - offset - 1e-3)
    return max(bound, whole - 3e-16 * abs(whole) * (offset != 0))


@leaf
def sufficient(search: SearchState) -> float:
    """Return about the least bound that rounds up to the cutoff."""
    cutoff, offset = search.call.cutoff, search.call.offset
    if search.call.step == 0:
        return cutoff
    return min(cutoff, offset + np.ceil(cutoff - offset) - 0.99)


@leaf
def offer(search: SearchState, values: Floats) -> None:
    """Keep a point, rounded and within the fixings, if it meets every row and is the best yet."""
    program, point = search.program, search.ratios
    for column in range(len(point)):
        x, low, high = values[column], program.fixings[0, column], program.fixings[1, column]
        if abs(x) >= FAR / 2 and high - low == math.inf:
            return
        whole = float(math.floor(x + 0.5)) if abs(x) < 2.0**52 else x
        point[column] = min(
            max(whole if program.grain[column] or abs(x - whole) < 1e-13 else x, low), high
        )
    for row in range(len(program.start) - 1):
        activity, size, variable = 0.0, 0.0, len(point) + row
        for entry in range(program.start[row], program.start[row + 1]):
            term = program.factor[entry] * point[program.column[entry]]
            activity, size = activity + term, size + abs(term)
        excess = max(program.lower[variable] - activity, activity - program.upper[variable])
        # A solution must not owe its value to the tolerance, so it gets only a small part of it.
        if not excess <= min(0.02 * program.tolerance[variable], 1e-9 * (1 + size)):
            return
    search.call.work += 5 * len(point) + 2 * len(program.factor)
    for column in range(len(point)):
        point[column] *= program.scale[column]
    accept(search, point)


@leaf
def accept(search: SearchState, solution: Floats) -> None:
    """Keep a solution, given in the original units, if it is the best so far."""
    call, value, terms = search.call, 0.0, 0.0
    for column in range(len(solution)):
        term = search.cost[column] / search.program.scale[column] * solution[column]
        value, terms = value + term, terms + abs(term)
    if value < call.value:
        for column in range(len(solution)):
            search.best[column] = solution[column] + 0.0
        call.value, call.slack = value, _EXACT * terms + 10 * call.noise
        call.cutoff = min(call.cutoff, value - max(call.gap, call.slack))
