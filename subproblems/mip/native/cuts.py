"""Gomory mixed-integer cuts at the root. They hold for any costs, so later calls reuse them.

Each cut is the mixed-integer rounding (MIR) of a weighted sum of rows. The tableau only supplies
the weights, and every rounding error is directed so that it weakens the cut (as in Cook, Dash,
Fukasawa and Goycoolea, 2009). Cuts are derived from the global bounds, so they hold under any
fixings.
"""

import math

from lagrange.jit import leaf, step
from subproblems.mip.native.proof import add_row, relative_error
from subproblems.mip.native.simplex import OPTIMAL, add_multiple, dot, optimise
from subproblems.mip.native.state import (
    CompiledProgram,
    NodeStack,
    SearchState,
    Tableau,
    first_cut,
    least_recently_used,
    tableau_at,
)

_MIN_FRACTIONALITY = 0.01
"""No cut is derived from a value this close to an integer, as rounding errors would dominate it."""
_MIN_EFFICACY = 1e-3
"""The least Euclidean distance by which a new cut must cut off the LP solution."""
_MIN_COEFFICIENT_SHARE = 1e-6
"""A coefficient below this share of a cut's largest is dropped, and the right-hand side relaxed."""
_MIN_WEIGHT = 1e-11
"""Rows whose weights are no larger than this in absolute value are left out of the sum."""
_MAX_RHS_TERMS = 1e7
"""No cut is derived if the absolute terms of the sum's right-hand side add up to this or more."""
_MAX_ROUNDED_COEFFICIENT = 1e9
"""An integer variable with a larger coefficient in the sum is treated as continuous."""
_MAX_LP_SOLVES = 50
"""The most times that the cut loop solves the root's LP."""
_MIN_PROGRESS = 0.03
"""Separation stops when a round raises the objective by less than this share of the remaining gap,
or of the objective's absolute value if that is smaller."""


@step
def add_root_cuts(search: SearchState, stack: NodeStack) -> None:
    """Run the cut loop at the root, with at most `call.rounds` rounds of new cuts.

    Before each round, cuts from the pool are added for as long as any is violated.
    """
    program = search.program
    call = search.call
    max_rows = len(program.start) - 1 + len(program.cuts) // 2
    rounds = call.rounds
    last = -math.inf
    for _ in range(_MAX_LP_SOLVES):
        node = tableau_at(stack, 0)
        if optimise(search, node, call.cutoff) != OPTIMAL:
            return
        stack.shapes[0, 0] = _drop_slack_cuts(program, node)
        if _add_violated(search, stack, max_rows):
            continue
        objective = dot(search.cost, node.x)
        node = tableau_at(stack, 0)
        min_rise = _MIN_PROGRESS * min(call.cutoff - objective, abs(objective))
        if rounds == 0 or objective - last < min_rise:
            return
        rounds -= 1
        last = objective
        for row in range(len(node.basic)):
            variable = node.basic[row]
            if variable < len(search.cost) and program.granularity[variable]:
                _separate(search, node, row)
        if not _add_violated(search, stack, max_rows):
            return


@leaf
def _drop_slack_cuts(program: CompiledProgram, node: Tableau) -> int:
    """Remove the tableau's rows whose basic variable is a cut, and return the new row count.

    The nonbasic cuts, which are binding, are marked as used in this call.
    """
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
def _add_violated(search: SearchState, stack: NodeStack, max_rows: int) -> bool:
    """Add violated pool cuts to the root, up to `max_rows` rows. Tell whether any was added."""
    program = search.program
    before = stack.shapes[0, 0]
    node = tableau_at(stack, 0)
    for slot in range(len(program.cuts)):
        variable = first_cut(program) + slot
        cut = program.cuts[slot]
        if program.cut_used[slot] == 0 or stack.shapes[0, 0] == max_rows:
            continue
        search.call.work += 10 + 0.1 * len(cut)
        activity = dot(cut, node.x)
        if activity > program.upper[variable] + _MIN_EFFICACY / 2:
            stack.shapes[0, 0] += 1
            _append(search, tableau_at(stack, 0), variable, activity)
    return stack.shapes[0, 0] > before


@leaf
def _append(search: SearchState, node: Tableau, variable: int, activity: float) -> None:
    """Fill the tableau's last row with a cut, in terms of the nonbasic variables."""
    program = search.program
    last = len(node.basic) - 1
    cut = program.cuts[variable - first_cut(program)]
    entries = node.entries[last]
    for place in range(len(entries)):
        entries[place] = cut[node.nonbasic[place]] if node.nonbasic[place] < len(cut) else 0.0
    for row in range(last):
        if node.basic[row] < len(cut) and cut[node.basic[row]] != 0:
            add_multiple(entries, cut[node.basic[row]], node.entries[row])
            search.call.work += 8 + 0.15 * len(cut)
    node.basic[last] = variable
    node.x[variable] = activity
    node.upper[variable] = program.upper[variable]
    search.call.work += 100 + 2 * (len(cut) + last)


@leaf
def _separate(search: SearchState, node: Tableau, row: int) -> None:
    """Derive a cut from a tableau row, and pool it if it is efficacious and numerically safe."""
    program = search.program
    x = node.x[node.basic[row]]
    slot = least_recently_used(program.cut_used)
    if (
        not _MIN_FRACTIONALITY < x % 1.0 < 1 - _MIN_FRACTIONALITY
        or program.cut_used[slot] == program.calls[0]
    ):
        return
    search.call.work += 40 * len(search.cost) + len(program.cuts)
    rhs = _make_safe(search, node, _mir_cut(search, node, row))
    cut = search.sums
    norm = math.sqrt(dot(cut, cut))
    if norm > 0 and dot(cut, node.x) - rhs > _MIN_EFFICACY * norm:
        unit = 2.0 ** -math.frexp(norm)[1]
        for column in range(len(cut)):
            program.cuts[slot, column] = unit * cut[column]
        program.upper[first_cut(program) + slot] = unit * rhs
        program.cut_used[slot] = program.calls[0]


@leaf
def _mir_cut(search: SearchState, node: Tableau, row: int) -> float:
    """Write a row's MIR cut to `search.sums`, and return its right-hand side, or inf for no cut.

    The weighted rows give `sums @ x - weights @ activity == 0`. Measuring each variable from its
    nearer bound turns that into an equation in nonnegative variables, to which MIR applies. The
    coefficients still carry rounding errors in proportion to `search.sizes`, which `_make_safe`
    accounts for.
    """
    program = search.program
    sums = search.sums
    sizes = search.sizes
    share = relative_error(search)
    weights = node.entries[row]
    size = len(search.cost)
    for column in range(size):
        sums[column] = 0.0
        sizes[column] = 0.0
    side = terms = 0.0
    for place in range(size):
        variable = node.nonbasic[place]
        if variable >= size and abs(weights[place]) > _MIN_WEIGHT:
            add_row(search, variable, weights[place], sums, sizes)
            term = weights[place] * _nearer_bound(program, node, variable)[0]
            side += term
            terms += abs(term)
    for column in range(size):
        if sizes[column] > 0:
            end = _nearer_bound(program, node, column)[0]
            side -= sums[column] * end
            terms += sizes[column] * abs(end)
    side += 2 * share * terms
    fraction = side % 1.0
    if not (terms < _MAX_RHS_TERMS and _MIN_FRACTIONALITY < fraction < 1 - _MIN_FRACTIONALITY):
        return math.inf

    rhs = float(math.floor(side))
    terms = abs(side) + 1
    for column in range(size):
        if sizes[column] > 0:
            end, sign = _nearer_bound(program, node, column)
            coefficient = sign * sums[column] - share * sizes[column]
            sums[column] = sign * _mir_coefficient(program, column, coefficient, fraction)
            sizes[column] = abs(sums[column])
            rhs += sums[column] * end
            terms += abs(sums[column] * end)
    for place in range(size):
        variable = node.nonbasic[place]
        if variable >= size and abs(weights[place]) > _MIN_WEIGHT:
            end, sign = _nearer_bound(program, node, variable)
            weight = sign * _mir_coefficient(program, variable, -sign * weights[place], fraction)
            if weight != 0:
                add_row(search, variable, weight, sums, sizes)
                rhs += weight * end
                terms += abs(weight * end)
    return rhs + share * terms


@leaf
def _nearer_bound(program: CompiledProgram, node: Tableau, variable: int) -> tuple[float, float]:
    """Return the global bound nearer to a variable's value, with 1 for lower or -1 for upper."""
    x = node.x[variable]
    low = program.lower[variable]
    high = program.upper[variable]
    return (low, 1.0) if x - low <= high - x else (high, -1.0)


@leaf
def _mir_coefficient(
    program: CompiledProgram, variable: int, coefficient: float, fraction: float
) -> float:
    """Return a variable's coefficient in the MIR cut, with any rounding error directed downwards.

    `fraction` is the fractional part of the right-hand side.
    """
    granularity = program.granularity[variable]
    if program.lower[variable] == program.upper[variable]:
        return 0.0
    if granularity == 0 or abs(coefficient * granularity) > _MAX_ROUNDED_COEFFICIENT:
        return min(coefficient, 0.0) / (1 - fraction) * (1 + 1e-15)
    floor = float(math.floor(coefficient * granularity))
    part = max(0.0, coefficient * granularity - floor - fraction) / (1 - fraction)
    return (floor + part - 1e-15 * (abs(floor) + 1 / (1 - fraction))) / granularity


@leaf
def _make_safe(search: SearchState, node: Tableau, rhs: float) -> float:
    """Relax the cut in `search.sums` to cover its rounding errors, and drop tiny coefficients.

    Returns the new right-hand side.
    """
    program = search.program
    cut = search.sums
    share = relative_error(search)
    largest = 0.0
    for column in range(len(cut)):
        largest = max(largest, abs(cut[column]))
    terms = abs(rhs)
    for column in range(len(cut)):
        if search.sizes[column] == 0 or rhs == math.inf:
            continue
        end, sign = _nearer_bound(program, node, column)
        cut[column] -= sign * share * search.sizes[column]
        terms += 3 * search.sizes[column] * abs(end)
        cheapest = program.lower[column] if cut[column] > 0 else program.upper[column]
        if abs(cut[column]) < _MIN_COEFFICIENT_SHARE * largest and abs(cheapest) < math.inf:
            rhs -= cut[column] * cheapest
            terms += abs(cut[column] * cheapest)
            cut[column] = 0.0
    return rhs + share * terms
