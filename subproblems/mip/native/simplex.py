"""The bounded dual simplex method on a dense tableau. Nothing that it finds is taken on trust."""

import math

from lagrange.arrays import Floats
from lagrange.jit import leaf, summing
from subproblems.mip.native.state import SearchState, Tableau

OPTIMAL, CUT_OFF, LOST = -1, -2, -3
"""How `optimise` ends, unless with the number of a row that cannot be made feasible."""

FEASIBLE = 1e-9
FAR = 2.0**22
"""Stands in for an infinite bound that a cost favours. A proof takes it for infinite."""
_PIVOT, _ZERO = 1e-7, 1e-13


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
def start_from_rows(search: SearchState, node: Tableau) -> None:
    """Make every row basic, and put each column where its cost is least."""
    program, size = search.program, len(search.cost)
    for variable in range(len(node.x)):
        node.lower[variable], node.upper[variable] = (
            program.lower[variable],
            program.upper[variable],
        )
        node.x[variable] = 0.0
    for column in range(size):
        cost, low, high = (
            search.cost[column],
            program.fixings[0, column],
            program.fixings[1, column],
        )
        if cost > 0 and low == -math.inf:
            low = min(-FAR, high - FAR)
        if cost < 0 and high == math.inf:
            high = max(FAR, low + FAR)
        idle = low if low > -math.inf else min(high, 0.0) if high == math.inf else high
        node.x[column] = low if cost > 0 else high if cost < 0 else idle
        node.lower[column], node.upper[column] = low, high
        node.nonbasic[column], node.reduced_cost[column] = column, cost
    for row in range(len(node.basic)):
        node.basic[row] = size + row
        for column in range(size):
            node.entries[row, column] = 0.0
        for entry in range(program.start[row], program.start[row + 1]):
            node.entries[row, program.column[entry]] = program.factor[entry]
            node.x[size + row] += program.factor[entry] * node.x[program.column[entry]]
    search.call.work += 500 + 0.2 * node.entries.size + 20 * size


@leaf
def optimise(search: SearchState, node: Tableau, cutoff: float) -> int:
    """Pivot until the node is feasible, or until its objective has reached the cutoff."""
    for _ in range(100 + 5 * (len(node.basic) + len(node.nonbasic))):
        row = _leaving(search, node)
        if row < 0:
            return OPTIMAL
        if dot(search.cost, node.x) >= cutoff:
            return CUT_OFF
        if search.call.work > search.call.budget:
            break
        variable = node.basic[row]
        end = min(max(node.x[variable], node.lower[variable]), node.upper[variable])
        place = _entering(search, node, row, end - node.x[variable])
        if place < 0:
            return row
        move(node, place, (end - node.x[variable]) / node.entries[row, place])
        node.x[variable] = end
        _pivot(search, node, row, place)
    return LOST


@leaf
def _leaving(search: SearchState, node: Tableau) -> int:
    """Return the violated row with the steepest edge, or -1."""
    best, steepest = -1, 0.0
    for row in range(len(node.basic)):
        variable = node.basic[row]
        x = node.x[variable]
        violation = max(node.lower[variable] - x, x - node.upper[variable])
        if violation > FEASIBLE:
            search.call.work += 5 + 0.1 * len(node.nonbasic)
            slope = violation * violation / (1e-3 + dot(node.entries[row], node.entries[row]))
            if slope > steepest:
                best, steepest = row, slope
    return best


@leaf
def _entering(search: SearchState, node: Tableau, row: int, change: float) -> int:
    """Return the place of the column that changes a row most cheaply, or -1 if none can.

    Cheaper columns that cannot do it alone are flipped to their other bounds (Fourer, 1994). Among
    nearly equal ones, the largest entry wins (Harris, 1973).
    """
    entries, ratios, candidates, count = node.entries[row], search.ratios, search.candidates, 0
    for place in range(len(entries)):
        if abs(entries[place]) > _PIVOT:
            variable, rising = node.nonbasic[place], (entries[place] > 0) == (change > 0)
            if node.x[variable] != (node.upper[variable] if rising else node.lower[variable]):
                price = node.reduced_cost[place] if rising else -node.reduced_cost[place]
                candidates[count], ratios[count] = place, max(price, 0.0) / abs(entries[place])
                count += 1
    left = abs(change)
    while count:
        search.call.work += 20 + 3 * count
        limit, best = math.inf, -1
        for at in range(count):
            limit = min(limit, ratios[at] + search.call.noise / abs(entries[candidates[at]]))
        reach, largest = 0.0, 0.0
        for at in range(count):
            if ratios[at] <= limit:
                variable, size = node.nonbasic[candidates[at]], abs(entries[candidates[at]])
                reach += size * (node.upper[variable] - node.lower[variable])
                if size > largest:
                    best, largest = candidates[at], size
        if reach >= left - FEASIBLE or best < 0:
            return best
        left, kept = left - reach, 0
        for at in range(count):
            if ratios[at] <= limit:
                _flip(node, candidates[at])
            else:
                candidates[kept], ratios[kept] = candidates[at], ratios[at]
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
    node.x[node.nonbasic[place]] += length
    for row in range(len(node.basic)):
        node.x[node.basic[row]] += length * node.entries[row, place]


@leaf
def _pivot(search: SearchState, node: Tableau, row: int, place: int) -> None:
    pivot_row, touched = node.entries[row], 3
    inverse = 1.0 / pivot_row[place]
    for other in range(len(pivot_row)):
        entry = pivot_row[other]
        pivot_row[other] = -inverse * entry if abs(entry) > _ZERO else 0.0
    pivot_row[place] = inverse
    for other in range(len(node.basic)):
        weight = node.entries[other, place]
        if other != row and weight != 0:
            node.entries[other, place] = 0.0
            if abs(weight) > _ZERO:
                add_multiple(node.entries[other], weight, pivot_row)
                touched += 1
    weight, node.reduced_cost[place] = node.reduced_cost[place], 0.0
    add_multiple(node.reduced_cost, weight, pivot_row)
    node.basic[row], node.nonbasic[place] = node.nonbasic[place], node.basic[row]
    width = len(pivot_row)
    search.call.work += 50 + 4 * len(node.basic) + 2 * width + touched * (8 + 0.15 * width)
