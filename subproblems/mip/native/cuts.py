"""Gomory's mixed-integer cuts at the root. They hold for any costs, so later calls reuse them.

A cut is a mixed-integer rounding of a sum of rows. The tableau only suggests the sum's weights, and
every rounding error is made to weaken the cut (as in Cook, Dash, Fukasawa and Goycoolea, 2009).
Cuts use the bounds from before any fixing.
"""

import math

from lagrange.jit import leaf, step
from subproblems.mip.native.proof import add_row, rounding
from subproblems.mip.native.simplex import OPTIMAL, add_multiple, dot, optimise
from subproblems.mip.native.state import (
    Compiled,
    NodeStack,
    SearchState,
    Tableau,
    first_cut,
    least_used,
    tableau_at,
)

_AWAY = 0.01
"""A value nearer to a whole number gives a cut that rounding errors dominate."""
_DEPTH = 1e-3
"""The least distance by which a cut must pass the point."""
_FAINT = 1e-6
"""Entries below this share of a cut's largest are moved into its limit."""
_PASSES, _PROGRESS = 50, 0.03
"""The most solves of a root, and the share of its gap that a round must close to earn another."""


@step
def strengthen(search: SearchState, stack: NodeStack) -> None:
    """Add kept cuts to the root while any is violated, and then so many rounds of new ones."""
    program, call = search.program, search.call
    most = len(program.start) - 1 + len(program.cuts) // 2
    rounds, last = call.rounds, -math.inf
    for _ in range(_PASSES):
        node = tableau_at(stack, 0)
        if optimise(search, node, call.cutoff) != OPTIMAL:
            return
        stack.shapes[0, 0] = _drop_slack_cuts(program, node)
        if _add_violated(search, stack, most):
            continue
        node, objective = tableau_at(stack, 0), dot(search.cost, node.x)
        if rounds == 0 or objective - last < _PROGRESS * min(
            call.cutoff - objective, abs(objective)
        ):
            return
        rounds, last = rounds - 1, objective
        for row in range(len(node.basic)):
            variable = node.basic[row]
            if variable < len(search.cost) and program.grain[variable]:
                _separate(search, node, row)
        if not _add_violated(search, stack, most):
            return


@leaf
def _drop_slack_cuts(program: Compiled, node: Tableau) -> int:
    """Move the rows of basic cuts to the end, and return the number of the others."""
    rows = len(node.basic)
    for row in range(rows - 1, -1, -1):
        if node.basic[row] >= first_cut(program):
            rows -= 1
            node.basic[row] = node.basic[rows]
            for place in range(len(node.nonbasic)):
                node.entries[row, place] = node.entries[rows, place]
    for variable in node.nonbasic:
        if variable >= first_cut(program):
            program.cut_used[variable - first_cut(program)] = program.calls[0]
    return rows


@step
def _add_violated(search: SearchState, stack: NodeStack, most: int) -> bool:
    """Give the tableau a row for each kept cut that the point violates, up to `most` rows."""
    program, before = search.program, stack.shapes[0, 0]
    node = tableau_at(stack, 0)
    for number in range(len(program.cuts)):
        variable, cut = first_cut(program) + number, program.cuts[number]
        if program.cut_used[number] == 0 or stack.shapes[0, 0] == most:
            continue
        search.call.work += 10 + 0.1 * len(cut)
        activity = dot(cut, node.x)
        if activity > program.upper[variable] + _DEPTH / 2:
            stack.shapes[0, 0] += 1
            _append(search, tableau_at(stack, 0), variable, activity)
    return stack.shapes[0, 0] > before


@leaf
def _append(search: SearchState, node: Tableau, variable: int, activity: float) -> None:
    """Fill the tableau's last row with a cut, in terms of the nonbasic variables."""
    program, last = search.program, len(node.basic) - 1
    cut, entries = program.cuts[variable - first_cut(program)], node.entries[last]
    for place in range(len(entries)):
        entries[place] = cut[node.nonbasic[place]] if node.nonbasic[place] < len(cut) else 0.0
    for row in range(last):
        if node.basic[row] < len(cut) and cut[node.basic[row]] != 0:
            add_multiple(entries, cut[node.basic[row]], node.entries[row])
            search.call.work += 8 + 0.15 * len(cut)
    node.basic[last], node.x[variable] = variable, activity
    node.upper[variable] = program.upper[variable]
    search.call.work += 100 + 2 * (len(cut) + last)


@leaf
def _separate(search: SearchState, node: Tableau, row: int) -> None:
    """Keep the cut from a row of the tableau, if it is deep and its numbers are sound."""
    program, x = search.program, node.x[node.basic[row]]
    number = least_used(program.cut_used)
    if not _AWAY < x % 1.0 < 1 - _AWAY or program.cut_used[number] == program.calls[0]:
        return
    search.call.work += 40 * len(search.cost) + len(program.cuts)
    limit = _cleaned(search, node, _rounded(search, node, row))
    cut = search.sums
    length = math.sqrt(dot(cut, cut))
    if length > 0 and dot(cut, node.x) - limit > _DEPTH * length:
        unit = 2.0 ** -math.frexp(length)[1]
        for column in range(len(cut)):
            program.cuts[number, column] = unit * cut[column]
        program.upper[first_cut(program) + number] = unit * limit
        program.cut_used[number] = program.calls[0]


@leaf
def _rounded(search: SearchState, node: Tableau, row: int) -> float:
    """Put a cut in `search.sums`, good to the rounding of `search.sizes`, and return its limit.

    The weighted rows give `sums @ x - weights @ activity == 0`. With each variable measured from
    its nearer bound, that is an equation in variables that are never negative.
    """
    program, sums, sizes, share = search.program, search.sums, search.sizes, rounding(search)
    weights, size = node.entries[row], len(search.cost)
    for column in range(size):
        sums[column], sizes[column] = 0.0, 0.0
    side = terms = 0.0
    for place in range(size):
        variable = node.nonbasic[place]
        if variable >= size and abs(weights[place]) > 1e-11:
            add_row(search, variable, weights[place], sums, sizes)
            term = weights[place] * _nearer_bound(program, node, variable)[0]
            side, terms = side + term, terms + abs(term)
    for column in range(size):
        if sizes[column] > 0:
            end = _nearer_bound(program, node, column)[0]
            side, terms = side - sums[column] * end, terms + sizes[column] * abs(end)
    side += 2 * share * terms
    fraction = side % 1.0
    if not (terms < 1e7 and _AWAY < fraction < 1 - _AWAY):
        return math.inf

    limit, terms = float(math.floor(side)), abs(side) + 1
    for column in range(size):
        if sizes[column] > 0:
            end, sign = _nearer_bound(program, node, column)
            factor = sign * sums[column] - share * sizes[column]
            sums[column] = sign * _rounded_factor(program, column, factor, fraction)
            sizes[column] = abs(sums[column])
            limit, terms = limit + sums[column] * end, terms + abs(sums[column] * end)
    for place in range(size):
        variable = node.nonbasic[place]
        if variable >= size and abs(weights[place]) > 1e-11:
            end, sign = _nearer_bound(program, node, variable)
            weight = sign * _rounded_factor(program, variable, -sign * weights[place], fraction)
            if weight != 0:
                add_row(search, variable, weight, sums, sizes)
                limit, terms = limit + weight * end, terms + abs(weight * end)
    return limit + share * terms


@leaf
def _nearer_bound(program: Compiled, node: Tableau, variable: int) -> tuple[float, float]:
    """Return the bound, and the direction in which the variable can leave it."""
    x, low, high = node.x[variable], program.lower[variable], program.upper[variable]
    return (low, 1.0) if x - low <= high - x else (high, -1.0)


@leaf
def _rounded_factor(program: Compiled, variable: int, factor: float, fraction: float) -> float:
    """Return at most the factor in the mixed-integer rounding of a side with this fraction."""
    grain = program.grain[variable]
    if program.lower[variable] == program.upper[variable]:
        return 0.0
    if grain == 0 or abs(factor * grain) > 1e9:
        return min(factor, 0.0) / (1 - fraction) * (1 + 1e-15)
    whole = float(math.floor(factor * grain))
    part = max(0.0, factor * grain - whole - fraction) / (1 - fraction)
    return (whole + part - 1e-15 * (abs(whole) + 1 / (1 - fraction))) / grain


@leaf
def _cleaned(search: SearchState, node: Tableau, limit: float) -> float:
    """Make the cut in `search.sums` hold as written, without faint entries. Return its limit."""
    program, cut, share, largest = search.program, search.sums, rounding(search), 0.0
    for column in range(len(cut)):
        largest = max(largest, abs(cut[column]))
    terms = abs(limit)
    for column in range(len(cut)):
        if search.sizes[column] == 0 or limit == math.inf:
            continue
        end, sign = _nearer_bound(program, node, column)
        cut[column] -= sign * share * search.sizes[column]
        terms += 3 * search.sizes[column] * abs(end)
        cheapest = program.lower[column] if cut[column] > 0 else program.upper[column]
        if abs(cut[column]) < _FAINT * largest and abs(cheapest) < math.inf:
            limit, terms = limit - cut[column] * cheapest, terms + abs(cut[column] * cheapest)
            cut[column] = 0.0
    return limit + share * terms
