"""The bounded dual simplex method on a dense tableau. The module `proof` checks its results."""

import math

from lagrange.arrays import Floats
from lagrange.jit import leaf, summing
from subproblems.mip.native.state import SearchState, Tableau

OPTIMAL, CUT_OFF, LIMIT_REACHED = -1, -2, -3
"""The statuses of `optimise`. It may instead return a row that cannot be made feasible."""

PRIMAL_TOLERANCE = 1e-9
"""The amount by which a basic variable may violate its bounds."""
ARTIFICIAL_BOUND = 2.0**22
"""Replaces an infinite bound in the direction in which a column's cost falls, so that the first
basis is dual feasible. Proofs use the true, infinite bound."""
_MIN_PIVOT = 1e-7
"""A tableau entry must exceed this in absolute value to be a pivot."""
_DROP_TOLERANCE = 1e-13
"""In a pivot step, tableau entries up to this absolute value count as zero."""
_BASE_ITERATIONS = 100
"""The constant term of the iteration limit of one solve."""
_ITERATIONS_PER_VARIABLE = 5
"""The iterations added to that limit for each row and each column of the tableau."""
_NORM_OFFSET = 1e-3
"""Added to a row's squared norm in steepest-edge pricing, which divides by it."""


@summing
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@leaf
def add_multiple(target: Floats, weight: float, source: Floats) -> None:
    for place in range(len(source)):
        target[place] += weight * source[place]


@leaf
def set_slack_basis(search: SearchState, node: Tableau) -> None:
    """Set up the slack basis, with each column at the bound where its cost is least."""
    program = search.program
    size = len(search.cost)
    for variable in range(len(node.x)):
        node.lower[variable] = program.lower[variable]
        node.upper[variable] = program.upper[variable]
        node.x[variable] = 0.0
    for column in range(size):
        cost = search.cost[column]
        low = program.fixings[0, column]
        high = program.fixings[1, column]
        if cost > 0 and low == -math.inf:
            low = min(-ARTIFICIAL_BOUND, high - ARTIFICIAL_BOUND)
        if cost < 0 and high == math.inf:
            high = max(ARTIFICIAL_BOUND, low + ARTIFICIAL_BOUND)
        if_costless = low if low > -math.inf else min(high, 0.0) if high == math.inf else high
        node.x[column] = low if cost > 0 else high if cost < 0 else if_costless
        node.lower[column] = low
        node.upper[column] = high
        node.nonbasic[column] = column
        node.reduced_cost[column] = cost
    for row in range(len(node.basic)):
        node.basic[row] = size + row
        for column in range(size):
            node.entries[row, column] = 0.0
        for entry in range(program.start[row], program.start[row + 1]):
            node.entries[row, program.column[entry]] = program.coefficient[entry]
            node.x[size + row] += program.coefficient[entry] * node.x[program.column[entry]]
    search.call.work += 500 + 0.2 * node.entries.size + 20 * size


@leaf
def optimise(search: SearchState, node: Tableau, cutoff: float) -> int:
    """Pivot until the node is primal feasible or its objective reaches the cutoff.

    Returns `OPTIMAL`, `CUT_OFF`, the index of a row that cannot be made feasible, or
    `LIMIT_REACHED` if the iterations or the call's budget ran out.
    """
    variables = len(node.basic) + len(node.nonbasic)
    for _ in range(_BASE_ITERATIONS + _ITERATIONS_PER_VARIABLE * variables):
        row = _leaving_row(search, node)
        if row < 0:
            return OPTIMAL
        if dot(search.cost, node.x) >= cutoff:
            return CUT_OFF
        if search.call.work > search.call.budget:
            break
        variable = node.basic[row]
        end = min(max(node.x[variable], node.lower[variable]), node.upper[variable])
        place = _ratio_test(search, node, row, end - node.x[variable])
        if place < 0:
            return row
        move(node, place, (end - node.x[variable]) / node.entries[row, place])
        node.x[variable] = end
        _pivot(search, node, row, place)
    return LIMIT_REACHED


@leaf
def _leaving_row(search: SearchState, node: Tableau) -> int:
    """Return the leaving row by dual steepest-edge pricing, or -1 if no row is violated."""
    best, steepest = -1, 0.0
    for row in range(len(node.basic)):
        variable = node.basic[row]
        x = node.x[variable]
        violation = max(node.lower[variable] - x, x - node.upper[variable])
        if violation > PRIMAL_TOLERANCE:
            search.call.work += 5 + 0.1 * len(node.nonbasic)
            squared_norm = dot(node.entries[row], node.entries[row])
            slope = violation * violation / (_NORM_OFFSET + squared_norm)
            if slope > steepest:
                best, steepest = row, slope
    return best


@leaf
def _ratio_test(search: SearchState, node: Tableau, row: int, change: float) -> int:
    """Return the entering column's position by the dual ratio test, or -1 if there is none.

    The row's basic variable must move by `change`. Columns with smaller ratios whose ranges are too
    short for that are flipped to their other bounds (Fourer, 1994). Among nearly equal ratios, the
    largest pivot is chosen (Harris, 1973).
    """
    entries = node.entries[row]
    ratios = search.ratios
    candidates = search.candidates
    count = 0
    for place in range(len(entries)):
        if abs(entries[place]) > _MIN_PIVOT:
            variable = node.nonbasic[place]
            rising = (entries[place] > 0) == (change > 0)
            if node.x[variable] != (node.upper[variable] if rising else node.lower[variable]):
                reduced_cost = node.reduced_cost[place] if rising else -node.reduced_cost[place]
                candidates[count] = place
                ratios[count] = max(reduced_cost, 0.0) / abs(entries[place])
                count += 1
    remaining = abs(change)
    while count:
        search.call.work += 20 + 3 * count
        limit = math.inf
        best = -1
        for at in range(count):
            limit = min(
                limit, ratios[at] + search.call.dual_tolerance / abs(entries[candidates[at]])
            )
        total_range = 0.0
        largest = 0.0
        for at in range(count):
            if ratios[at] <= limit:
                variable = node.nonbasic[candidates[at]]
                size = abs(entries[candidates[at]])
                total_range += size * (node.upper[variable] - node.lower[variable])
                if size > largest:
                    best, largest = candidates[at], size
        if total_range >= remaining - PRIMAL_TOLERANCE or best < 0:
            return best
        remaining -= total_range
        kept = 0
        for at in range(count):
            if ratios[at] <= limit:
                _flip(node, candidates[at])
            else:
                candidates[kept] = candidates[at]
                ratios[kept] = ratios[at]
                kept += 1
        search.call.work += 2 * (count - kept) * len(node.basic)
        count = kept
    return -1


@leaf
def _flip(node: Tableau, place: int) -> None:
    variable = node.nonbasic[place]
    other = (
        node.upper[variable] if node.x[variable] == node.lower[variable] else node.lower[variable]
    )
    move(node, place, other - node.x[variable])
    node.x[variable] = other


@leaf
def move(node: Tableau, place: int, length: float) -> None:
    """Change the nonbasic variable at this position by `length`, and update the basic ones."""
    node.x[node.nonbasic[place]] += length
    for row in range(len(node.basic)):
        node.x[node.basic[row]] += length * node.entries[row, place]


@leaf
def _pivot(search: SearchState, node: Tableau, row: int, place: int) -> None:
    pivot_row = node.entries[row]
    touched = 3
    inverse = 1.0 / pivot_row[place]
    for other in range(len(pivot_row)):
        entry = pivot_row[other]
        pivot_row[other] = -inverse * entry if abs(entry) > _DROP_TOLERANCE else 0.0
    pivot_row[place] = inverse
    for other in range(len(node.basic)):
        weight = node.entries[other, place]
        if other != row and weight != 0:
            node.entries[other, place] = 0.0
            if abs(weight) > _DROP_TOLERANCE:
                add_multiple(node.entries[other], weight, pivot_row)
                touched += 1
    weight = node.reduced_cost[place]
    node.reduced_cost[place] = 0.0
    add_multiple(node.reduced_cost, weight, pivot_row)
    node.basic[row], node.nonbasic[place] = node.nonbasic[place], node.basic[row]
    width = len(pivot_row)
    search.call.work += 50 + 4 * len(node.basic) + 2 * width + touched * (8 + 0.15 * width)
