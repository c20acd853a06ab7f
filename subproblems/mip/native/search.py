"""Depth-first branch-and-bound, for many programs in one call.

Invariant: every solution lies under a node on the stack, or costs at least `call.bound` or
`call.value`. A node leaves the stack, and a column is fixed, only on a bound from `proof`.
"""

import math
from typing import Any

import numpy as np
from numba.typed import List

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, step
from subproblems.mip.native.cuts import strengthen
from subproblems.mip.native.leading import (
    NO_REST,
    enter_rest,
    is_due,
    leading_column,
    leave_rest,
    take_other_costs,
)
from subproblems.mip.native.proof import (
    accept,
    offer,
    proved_bound,
    proves_infeasible,
    rounded_up,
    rounding,
    sufficient,
)
from subproblems.mip.native.simplex import (
    CUT_OFF,
    FEASIBLE,
    LOST,
    dot,
    move,
    optimise,
    start_from_rows,
)
from subproblems.mip.native.state import (
    SOLVED,
    STOPPED,
    UNPROVED,
    Compiled,
    NodeStack,
    SearchState,
    Tableau,
    least_used,
    tableau_at,
)

_BOUND, _COLUMN, _SHIFT, _OBJECTIVE = range(4)
"""What a node knows of its parent: the bound, the column branched on, its shift, the objective."""
_DEEPEST, _MOST_PATIENCE = 1000, 1e6
_CLOSED, _FAILED, _AGAIN = -1, -2, -3
_LOOSE = 1e3
"""A leaf's bound may fall short of its solution by so many times the call's slack."""


@kernel
def batch_of(program: Compiled) -> Any:
    """Return a list that kernels take without a look at each array."""
    batch = List()
    batch.append(program)
    return batch


@kernel
def put(batch: Any, number: int, program: Compiled) -> None:
    """Set the program of this number, which may be one past the last."""
    if number == len(batch):
        batch.append(program)
    batch[number] = program


@kernel
def restrict_first(batch: Any, lower: Floats, upper: Floats) -> None:
    for program in batch:
        for column in range(len(lower)):
            scale = program.scale[column]
            program.fixings[0, column] = max(lower[column] / scale, program.lower[column])
            program.fixings[1, column] = min(upper[column] / scale, program.upper[column])


@kernel
def solve_batch(
    batch: Any,
    numbers: Ints,
    calls: Any,
    costs: Floats,
    best: Floats,
    starts: Ints,
    room: Floats,
    number: int,
    work: float,
) -> int:
    """Make the calls from this number on, until so much work is done. Return the next number.

    Each call is to the program in `numbers`. One without a budget is left out.
    """
    while number < len(calls) and work > 0:
        program, call = batch[numbers[number]], calls[number]
        if call.budget == 0 or _contradicted(program):
            call.outcome, number = UNPROVED, number + 1
            continue
        own, size = slice(starts[number], starts[number + 1]), starts[number + 1] - starts[number]
        sums, candidates = np.empty((4, size)), np.empty(max(size, 64), np.int64)
        search = SearchState(
            program, call, sums[0], best[own], sums[1], sums[2], sums[3], candidates
        )
        _take_costs(search, costs[own])
        take_other_costs(search)
        _recall(search)
        call.outcome, proved = _search(search, room), -math.inf
        while call.outcome == SOLVED and is_due(search):
            call.patience, proved = 5 * call.patience, max(proved, min(call.bound, call.put_off))
            call.outcome = _search(search, room)
        call.bound = min(max(proved, min(call.bound, call.put_off)), call.value)
        if call.value < math.inf and not math.isnan(search.best[-1]):
            _remember(search.program, search.best)
        number, work = number + 1, work - search.call.work
    return number


@leaf
def _contradicted(program: Compiled) -> bool:
    crossed = False
    for column in range(len(program.scale)):
        crossed |= program.fixings[0, column] > program.fixings[1, column]
    return crossed


@leaf
def _take_costs(search: SearchState, cost: Floats) -> None:
    """Scale the costs, and find what is negligible beside them."""
    program, call, counts = search.program, search.call, search.candidates
    call.whole, call.value, largest = 1.0, math.inf, 0.0
    for column in range(len(cost)):
        search.cost[column] = cost[column] * program.scale[column]
        largest = max(largest, abs(search.cost[column]))
        if column >= program.leading and cost[column] != 0:
            call.whole *= program.grain[column] != 0 and cost[column] % 1.0 == 0
    # The median cost, to a factor of two, from a count of how many halvings each is below the top.
    top, priced, halvings = math.frexp(largest)[1], 0, 0
    for place in range(64):
        counts[place] = 0
    for column in range(len(cost)):
        if cost[column] != 0:
            counts[min(63, top - math.frexp(search.cost[column])[1])] += 2
            priced += 1
    while priced > counts[halvings]:
        priced, halvings = priced - counts[halvings], halvings + 1
    call.noise = largest * (1e-12 * 0.5**halvings + 1e-16)
    program.calls[0] += 1


@leaf
def _recall(search: SearchState) -> None:
    """Start from the cheapest kept solution that the fixings allow."""
    program, point, cheapest, least = search.program, search.sums, -1, math.inf
    for column in range(len(point)):
        point[column] = search.cost[column] / program.scale[column]
    for number in range(len(program.solutions)):
        if program.solution_used[number]:
            value = dot(point, program.solutions[number])
            if value < least and _fits(program, program.solutions[number]):
                cheapest, least = number, value
    if cheapest >= 0:
        accept(search, program.solutions[cheapest])
    for number in range(len(program.solutions) * (program.shared > 0)):
        if program.solution_used[number] and not _fits(program, program.solutions[number]):
            for column in range(len(point)):  # A second stage may suit another first stage too.
                x = program.solutions[number, column] / program.scale[column]
                point[column] = min(max(x, program.fixings[0, column]), program.fixings[1, column])
            if dot(search.cost, point) < search.call.cutoff:
                offer(search, point)


@leaf
def _fits(program: Compiled, solution: Floats) -> bool:
    for column in range(len(solution)):
        x = solution[column] / program.scale[column]
        if x < program.fixings[0, column] or x > program.fixings[1, column]:
            return False
    return True


@leaf
def _remember(program: Compiled, solution: Floats) -> None:
    place = least_used(program.solution_used)
    for number in range(len(program.solutions)):
        column = 0
        while column < len(solution) and program.solutions[number, column] == solution[column]:
            column += 1
        if column == len(solution):
            place = number
    program.solution_used[place] = program.calls[0]
    for column in range(len(solution)):
        program.solutions[place, column] = solution[column]


@step
def _search(search: SearchState, room: Floats) -> int:
    program, call, size = search.program, search.call, len(search.cost)
    rows = len(program.start) - 1
    variables = len(program.lower) if call.rounds > 0 else size + rows
    most = rows + len(program.cuts) // 2 * (call.rounds > 0)
    length = 3 * variables + (most + 1) * size
    levels = min(len(room) // length, _DEEPEST, 2 * size + 40)
    stack = NodeStack(
        room[: levels * length].reshape(levels, length),
        np.empty((levels, size + most), np.int32),
        np.empty((levels, 2), np.int64),
        variables,
        size,
    )
    parents, depth, outcome = np.empty((levels, 4)), 0, SOLVED
    stack.shapes[0, 0], stack.shapes[0, 1] = rows, size
    parents[0, _BOUND], parents[0, _COLUMN] = -math.inf, -1
    start_from_rows(search, tableau_at(stack, 0))
    if call.rounds > 0:
        strengthen(search, stack)
    call.step, call.offset = call.whole * (program.leading == 0), 0.0
    call.bound, call.put_off, call.rest = math.inf, math.inf, NO_REST
    while depth >= 0 and outcome == SOLVED and not call.value < call.target:
        node = tableau_at(stack, depth)
        if program.leading and call.rest == NO_REST:
            parents[depth, _BOUND] = max(parents[depth, _BOUND], enter_rest(search, node, depth))
        column = _visit(search, node, parents[depth])
        if column == _CLOSED:
            depth -= 1
        elif column == _FAILED and call.rest > 0 and call.patience < _MOST_PATIENCE:
            call.entered = -math.inf  # Put off, the rest may take another course the next time.
        elif column == _FAILED or depth + 1 == levels:
            outcome = UNPROVED
        elif column != _AGAIN:
            stack.shapes[depth + 1, 0] = len(node.basic)
            stack.shapes[depth + 1, 1] = _live_columns(search, node)
            _branch(search, node, tableau_at(stack, depth + 1), parents[depth : depth + 2], column)
            depth += 1
        rest = int(call.rest)
        if depth < rest or (rest > 0 and call.nodes > call.entered + call.patience):
            leave_rest(search, _least_open(parents, rest, depth))
            depth = rest - 1
        if depth >= 0 and call.work > call.budget:
            outcome = STOPPED
    call.bound = min(call.bound, _least_open(parents, 0, depth))
    return outcome


@leaf
def _least_open(parents: Floats, first: int, last: int) -> float:
    least = math.inf
    for level in range(first, last + 1):
        least = min(least, parents[level, _BOUND])
    return least


@leaf
def _visit(search: SearchState, node: Tableau, parent: Floats) -> int:
    """Bound a node, and return the column to branch on, unless it is closed or defeats a proof."""
    call = search.call
    if parent[_BOUND] >= call.cutoff:
        call.bound = min(call.bound, parent[_BOUND])
        return _CLOSED
    call.nodes, call.work = call.nodes + 1, call.work + 300
    cutoff = sufficient(search)
    while True:
        ending = optimise(search, node, cutoff)
        _learn(search, parent, dot(search.cost, node.x) if ending < 0 else call.cutoff)
        if ending >= 0 and proves_infeasible(search, node, ending):
            return _CLOSED
        bound = proved_bound(search, node)
        parent[_BOUND] = max(parent[_BOUND], rounded_up(search, bound))
        if parent[_BOUND] >= call.cutoff:
            call.bound = min(call.bound, parent[_BOUND])
            return _CLOSED
        if ending >= 0 or ending == LOST:
            return _FAILED
        if ending != CUT_OFF:
            break
        cutoff = math.inf
    column = _branching_column(search, node)
    if column >= 0:
        _fix_by_reduced_costs(search, node, bound)
        if column < search.program.leading or call.rest != NO_REST or not search.program.leading:
            return column
        column = leading_column(search, node)
        return column if column >= 0 else _AGAIN
    offer(search, node.x)
    if parent[_BOUND] < min(call.cutoff, call.value - _LOOSE * call.slack):
        return _FAILED
    call.bound = min(call.bound, parent[_BOUND])
    return _CLOSED


@leaf
def _learn(search: SearchState, parent: Floats, objective: float) -> None:
    """Note, once, what the branching that made a node has gained."""
    column, side = int(parent[_COLUMN]), int(parent[_SHIFT] > 0)
    if column >= 0 and objective < math.inf and abs(parent[_SHIFT]) > 1e-4:
        gains, tries = search.program.gains, search.program.tries
        gain = max(0.0, min(objective, search.call.cutoff) - parent[_OBJECTIVE])
        tries[column, side] = min(tries[column, side] + 1, 20.0)
        gains[column, side] += (gain / abs(parent[_SHIFT]) - gains[column, side]) / tries[
            column, side
        ]
    parent[_COLUMN] = -1


@leaf
def _branching_column(search: SearchState, node: Tableau) -> int:
    """Return the fractional column whose two branches promise most, or -1."""
    program, best, highest = search.program, -1, -1.0
    for column in node.basic:
        if column >= len(search.cost) or program.grain[column] == 0:
            continue
        fraction = node.x[column] - np.floor(node.x[column])
        if 2 * FEASIBLE < fraction < 1 - 2 * FEASIBLE:
            floor = 1e6 * search.call.noise + 1e-100
            down = max(program.gains[column, 0], floor) * fraction
            up = max(program.gains[column, 1], floor) * (1 - fraction)
            if program.tries[column, 0] + program.tries[column, 1] == 0:
                down, up = 1e9 * down, 1e9 * up
            leads, led = column < program.leading, 0 <= best < program.leading
            if leads > led or (leads == led and down * up > highest):
                best, highest = column, down * up
    return best


@leaf
def _fix_by_reduced_costs(search: SearchState, node: Tableau, bound: float) -> None:
    """Keep each integer column within the steps from its bound that could beat the cutoff."""
    call, share = search.call, 2 * rounding(search)
    room = sufficient(search) - bound
    for column in node.nonbasic:
        if column >= len(search.cost) or search.program.grain[column] == 0:
            continue
        low, high, rising = node.lower[column], node.upper[column], search.sums[column] > 0
        price = abs(search.sums[column]) - share * search.sizes[column]
        if (
            price > 0
            and price * (high - low) > room
            and node.x[column] == (low if rising else high)
        ):
            steps = np.floor(room / price)
            call.bound = min(call.bound, rounded_up(search, bound + (steps + 1) * price))
            node.lower[column], node.upper[column] = (
                (low, low + steps) if rising else (high - steps, high)
            )


@leaf
def _live_columns(search: SearchState, node: Tableau) -> int:
    """List in `search.candidates` the places of all but the fixed columns, and count them."""
    count = 0
    for place in range(len(node.nonbasic)):
        variable = node.nonbasic[place]
        if variable >= len(search.cost) or node.lower[variable] < node.upper[variable]:
            search.candidates[count] = place
            count += 1
    return count


@leaf
def _branch(
    search: SearchState, node: Tableau, child: Tableau, parents: Floats, column: int
) -> None:
    """Make the child the more promising side of a column's value, and the node the other side."""
    live, width = search.candidates, len(child.nonbasic)
    for variable in range(len(node.x)):
        child.x[variable] = node.x[variable]
        child.lower[variable], child.upper[variable] = node.lower[variable], node.upper[variable]
    for place in range(width):
        child.nonbasic[place] = node.nonbasic[live[place]]
        child.reduced_cost[place] = node.reduced_cost[live[place]]
    for row in range(len(node.basic)):
        child.basic[row] = node.basic[row]
        source, target = node.entries[row], child.entries[row]
        if width == len(source):
            for place in range(width):
                target[place] = source[place]
        else:
            for place in range(width):
                target[place] = source[np.uint64(live[place])]
    search.call.work += 2 * len(node.x) + 0.5 * child.entries.size

    x, gains = node.x[column], search.program.gains
    below = np.floor(x)
    rising = gains[column, 1] * (below + 1 - x) <= gains[column, 0] * (x - below)
    if not 2 * FEASIBLE < x - below < 1 - 2 * FEASIBLE:  # A leading column, which keeps its value.
        below, rising = node.lower[column], x > node.lower[column] + 0.5
    (child if rising else node).lower[column] = below + 1
    (node if rising else child).upper[column] = below
    for place in range(len(node.nonbasic) * (column < search.program.leading)):
        if node.nonbasic[place] == column:  # The simplex method would leave it outside its bounds.
            move(node, place, node.lower[column] - x)
    parents[1, _BOUND] = parents[0, _BOUND]
    for level in range(2):
        parents[level, _COLUMN], parents[level, _OBJECTIVE] = column, dot(search.cost, node.x)
        parents[level, _SHIFT] = below - x + (rising == (level == 1))
