"""Safe bounds and checked solutions, both computed from the program's own rows.

For any row multipliers `y`, `cost @ x = (cost - y @ matrix) @ x + y @ activity`. Minimising each
term on the right within a node's bounds gives a lower bound (Neumaier and Shcherbina, 2004). The
tableau only supplies the multipliers, so the bound is valid however inaccurate the tableau is.
"""

import math

import numpy as np

from lagrange.arrays import Floats
from lagrange.jit import leaf
from subproblems.mip.native.simplex import ARTIFICIAL_BOUND
from subproblems.mip.native.state import SearchState, Tableau, first_cut

_ZERO_IN_BOUND = 1e-10
"""In a dual bound, the reduced cost of an unbounded column counts as zero up to this share of the
sum of its terms' absolute values."""
_ZERO_IN_RAY = 1e-13
"""The same share for a proof of infeasibility."""
_MIN_MULTIPLIER_SHARE = 1e-2
"""A dual bound leaves out row multipliers up to this share of `call.dual_tolerance`."""
_OPTIMALITY_TOLERANCE = 1e-11
"""The search ignores improvements below this share of the sum of the incumbent's absolute cost
terms."""
_ROW_TOLERANCE_SHARE = 0.02
"""The share of a row's tolerance that a solution may use. It is small, so that no solution owes its
value to the tolerance."""


@leaf
def relative_error(search: SearchState) -> float:
    """Return a bound on the error of a sum over rows or columns, relative to its absolute terms."""
    return 1.2e-16 * (8 + len(search.program.lower))


@leaf
def add_row(search: SearchState, variable: int, weight: float, sums: Floats, sizes: Floats) -> None:
    """Add `weight` times a variable's row or cut to `sums`, and its absolute value to `sizes`."""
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
        term = weight * program.coefficient[entry]
        sums[program.column[entry]] += term
        sizes[program.column[entry]] += abs(term)
    search.call.work += 10 + 1.5 * (program.start[row + 1] - program.start[row])


@leaf
def proved_bound(search: SearchState, node: Tableau) -> float:
    """Return a bound on the node, and leave the reduced costs that prove it in `search.sums`."""
    for column in range(len(search.cost)):
        search.sums[column] = search.cost[column]
        search.sizes[column] = abs(search.cost[column])
    min_weight = _MIN_MULTIPLIER_SHARE * search.call.dual_tolerance
    return _safe_bound(search, node, node.reduced_cost, 1.0, min_weight, _ZERO_IN_BOUND)[0]


@leaf
def proves_infeasible(search: SearchState, node: Tableau, row: int) -> bool:
    """Tell whether a tableau row gives a Farkas proof that holds even with the rows' tolerances."""
    variable = node.basic[row]
    program = search.program
    sign = 1.0 if node.x[variable] > node.upper[variable] else -1.0
    for column in range(len(search.cost)):
        search.sums[column] = 0.0
        search.sizes[column] = 0.0
    limit = 0.0
    if variable >= len(search.cost):
        add_row(search, variable, sign, search.sums, search.sizes)
        side = node.upper[variable] if sign > 0 else node.lower[variable]
        limit = sign * side + program.tolerance[variable] + 1e-15 * abs(side)
    least, tolerance = _safe_bound(search, node, node.entries[row], sign, 1e-11, _ZERO_IN_RAY)
    return least > limit + tolerance


@leaf
def _safe_bound(
    search: SearchState,
    node: Tableau,
    weights: Floats,
    sign: float,
    min_weight: float,
    zero_share: float,
) -> tuple[float, float]:
    """Return a safe lower bound on `search.sums @ x` over the node, and the rows' total tolerance.

    The multipliers of the nonbasic rows are `sign * weights`; those no larger than `min_weight` are
    left out. The tolerance is weighted by the multipliers. The reduced costs are left in
    `search.sums`. On an unbounded column, one counts as zero up to `zero_share` of its terms.
    """
    program = search.program
    sums = search.sums
    sizes = search.sizes
    share = relative_error(search)
    total = terms = tolerance = 0.0
    for place in range(len(weights)):
        variable = node.nonbasic[place]
        weight = sign * weights[place]
        side = node.lower[variable] if weight > 0 else node.upper[variable]
        if variable >= len(sums) and abs(weight) > min_weight and abs(side) < math.inf:
            add_row(search, variable, -weight, sums, sizes)
            total += weight * side
            terms += abs(weight * side)
            tolerance += abs(weight) * program.tolerance[variable]
    for column in range(len(sums)):
        low = node.lower[column]
        high = node.upper[column]
        reduced_cost = sums[column]
        if low <= -ARTIFICIAL_BOUND:
            low = min(low, program.fixings[0, column])
        if high >= ARTIFICIAL_BOUND:
            high = max(high, program.fixings[1, column])
        end, other = (low, high) if reduced_cost > 0 else (high, low)
        if abs(end) == math.inf:
            if abs(reduced_cost) > zero_share * sizes[column]:
                return -math.inf, 0.0
            end = node.x[column]
        # Rounding may have flipped the sign of a reduced cost whose terms nearly cancel.
        sign_unsure = abs(reduced_cost) <= share * sizes[column] and abs(other) < math.inf
        total += reduced_cost * end
        terms += sizes[column] * (max(abs(end), abs(other)) if sign_unsure else abs(end))
    search.call.work += 30 + 4 * len(sums)
    bound = total - share * terms
    return (bound if bound == bound else -math.inf), tolerance


@leaf
def rounded_up(search: SearchState, bound: float) -> float:
    """Round a bound up to `call.offset` plus an integer, if all solutions have such a cost."""
    offset = search.call.offset
    if search.call.step == 0 or not abs(bound) < (2.0**50 if offset == 0 else 1e9):
        return bound
    rounded = offset + math.ceil(bound - offset - 1e-3)
    return max(bound, rounded - 3e-16 * abs(rounded) * (offset != 0))


@leaf
def pruning_threshold(search: SearchState) -> float:
    """Return approximately the least bound that reaches the cutoff when it is rounded up."""
    cutoff = search.call.cutoff
    offset = search.call.offset
    if search.call.step == 0:
        return cutoff
    return min(cutoff, offset + np.ceil(cutoff - offset) - 0.99)


@leaf
def offer(search: SearchState, values: Floats) -> None:
    """Round a scaled point and clip it to the fixings. Pass it to `accept` if it is feasible."""
    program = search.program
    point = search.ratios
    for column in range(len(point)):
        x = values[column]
        low = program.fixings[0, column]
        high = program.fixings[1, column]
        if abs(x) >= ARTIFICIAL_BOUND / 2 and high - low == math.inf:
            return
        rounded = float(math.floor(x + 0.5)) if abs(x) < 2.0**52 else x
        point[column] = min(
            max(rounded if program.granularity[column] or abs(x - rounded) < 1e-13 else x, low),
            high,
        )
    for row in range(len(program.start) - 1):
        activity = 0.0
        size = 0.0
        variable = len(point) + row
        for entry in range(program.start[row], program.start[row + 1]):
            term = program.coefficient[entry] * point[program.column[entry]]
            activity += term
            size += abs(term)
        excess = max(program.lower[variable] - activity, activity - program.upper[variable])
        if not excess <= min(_ROW_TOLERANCE_SHARE * program.tolerance[variable], 1e-9 * (1 + size)):
            return
    search.call.work += 5 * len(point) + 2 * len(program.coefficient)
    for column in range(len(point)):
        point[column] *= program.scale[column]
    accept(search, point)


@leaf
def accept(search: SearchState, solution: Floats) -> None:
    """Make a feasible solution, in the original units, the incumbent if it is better."""
    call = search.call
    value = 0.0
    terms = 0.0
    for column in range(len(solution)):
        term = search.cost[column] / search.program.scale[column] * solution[column]
        value += term
        terms += abs(term)
    if value < call.value:
        for column in range(len(solution)):
            search.best[column] = solution[column] + 0.0
        call.value = value
        call.bound_tolerance = _OPTIMALITY_TOLERANCE * terms + 10 * call.dual_tolerance
        call.cutoff = min(call.cutoff, value - max(call.gap, call.bound_tolerance))
