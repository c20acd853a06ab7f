"""Depth-first branch-and-bound, for a batch of programs in one kernel call.

Invariant: every solution lies under a node on the stack, or costs at least the minimum of
`call.bound`, `call.deferred_bound` and `call.value`. A node is pruned, and a column is fixed, only
on a bound from the module `proof`.
"""

import math
from typing import Any

import numpy as np
from numba.typed import List

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, step
from subproblems.mip.native.cuts import add_root_cuts
from subproblems.mip.native.leading import (
    NO_RECOURSE,
    drop_stale_recourse_bounds,
    enter_recourse,
    leading_column,
    leave_recourse,
    must_revisit_deferred,
)
from subproblems.mip.native.proof import (
    accept,
    offer,
    proved_bound,
    proves_infeasible,
    pruning_threshold,
    relative_error,
    rounded_up,
)
from subproblems.mip.native.simplex import (
    CUT_OFF,
    LIMIT_REACHED,
    PRIMAL_TOLERANCE,
    dot,
    move,
    optimise,
    set_slack_basis,
)
from subproblems.mip.native.state import (
    SOLVED,
    STOPPED,
    UNPROVED,
    CompiledProgram,
    NodeStack,
    SearchState,
    Tableau,
    least_recently_used,
    tableau_at,
)

_BOUND, _COLUMN, _SHIFT, _OBJECTIVE = range(4)
"""The fields of a node's row in `parents`: the bound inherited from its parent and then raised, the
column branched on, the change that this forces on that column, and the parent's LP objective."""
_CLOSED, _FAILED, _AGAIN = -1, -2, -3
"""What `_process_node` returns in place of a branching column."""

_MAX_DEPTH = 1000
"""The most levels of the node stack. A search that runs out of levels ends as `UNPROVED`."""
_EXTRA_DEPTH = 40
"""The stack also has at most two levels for each column, plus this many."""
_DEFER_GROWTH = 5
"""The factor by which `call.defer_after` grows each time that the search is repeated."""
_MAX_DEFER_AFTER = 1e6
"""Once `call.defer_after` is this many nodes, a failed proof in a recourse problem ends the search
instead of deferring that problem."""
_LEAF_TOLERANCE_FACTOR = 1e3
"""A node with an integral LP solution is closed if its safe bound is within this multiple of
`call.bound_tolerance` of the incumbent's value."""
_DUAL_TOLERANCE_SHARE = 1e-12
"""`call.dual_tolerance` is about this share of the median cost, plus the largest's rounding
error."""
_EXPONENT_BUCKETS = 64
"""The number of powers of two, from the largest cost down, in the histogram of the costs."""
_MAX_OBSERVATIONS = 20.0
"""The cap on a pseudocost's count of observations, beyond which older ones fade."""
_MIN_OBSERVED_SHIFT = 1e-4
"""A branching updates a pseudocost only if it moves its column by more than this."""
_MIN_PSEUDOCOST_FACTOR = 1e6
"""In a branching score, each pseudocost is at least this multiple of `call.dual_tolerance`."""
_UNOBSERVED_FACTOR = 1e9
"""The factor on both estimated gains of a column without observations, to try it early."""


@kernel
def new_batch(program: CompiledProgram) -> Any:
    """Return a typed list of one program. Numba takes such a list without unboxing each array."""
    batch = List()
    batch.append(program)
    return batch


@kernel
def set_program(batch: Any, number: int, program: CompiledProgram) -> None:
    """Replace the program at this index, or append it if the index is one past the last."""
    if number == len(batch):
        batch.append(program)
    batch[number] = program


@kernel
def restrict_first(batch: Any, lower: Floats, upper: Floats) -> None:
    """Set the bounds of every program's first columns, within their global bounds."""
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
    workspace: Floats,
    number: int,
    work: float,
) -> int:
    """Run the calls from index `number` on, and return the index of the first one not yet run.

    No further call starts once `work` work units are spent. Call `i` solves the program
    `batch[numbers[i]]`, and has the slice `starts[i] : starts[i + 1]` of `costs` and of `best`. A
    call without a budget, or whose fixings contradict each other, is skipped as `UNPROVED`.
    """
    while number < len(calls) and work > 0:
        program = batch[numbers[number]]
        call = calls[number]
        if call.budget == 0 or _fixings_cross(program):
            call.outcome = UNPROVED
            number += 1
            continue
        own = slice(starts[number], starts[number + 1])
        size = starts[number + 1] - starts[number]
        sums = np.empty((4, size))
        candidates = np.empty(max(size, _EXPONENT_BUCKETS), np.int64)
        search = SearchState(
            program, call, sums[0], best[own], sums[1], sums[2], sums[3], candidates
        )
        _set_costs(search, costs[own])
        drop_stale_recourse_bounds(search)
        _start_from_pool(search)
        call.outcome = _search(search, workspace)
        proved = -math.inf
        while call.outcome == SOLVED and must_revisit_deferred(search):
            call.defer_after = _DEFER_GROWTH * call.defer_after
            proved = max(proved, min(call.bound, call.deferred_bound))
            call.outcome = _search(search, workspace)
        call.bound = min(max(proved, min(call.bound, call.deferred_bound)), call.value)
        if call.value < math.inf and not math.isnan(search.best[-1]):
            _add_to_pool(search.program, search.best)
        number += 1
        work -= search.call.work
    return number


@leaf
def _fixings_cross(program: CompiledProgram) -> bool:
    crossed = False
    for column in range(len(program.scale)):
        crossed |= program.fixings[0, column] > program.fixings[1, column]
    return crossed


@leaf
def _set_costs(search: SearchState, cost: Floats) -> None:
    """Start a call: scale the costs, and set `call.integral` and `call.dual_tolerance`."""
    program = search.program
    call = search.call
    counts = search.candidates
    call.integral = 1.0
    call.value = math.inf
    largest = 0.0
    for column in range(len(cost)):
        search.cost[column] = cost[column] * program.scale[column]
        largest = max(largest, abs(search.cost[column]))
        if column >= program.leading and cost[column] != 0:
            call.integral *= program.granularity[column] != 0 and cost[column] % 1.0 == 0
    # Find the median absolute cost to within a factor of two, from a histogram of how many halvings
    # each nonzero cost lies below the largest.
    top = math.frexp(largest)[1]
    nonzeros = 0
    halvings = 0
    for bucket in range(_EXPONENT_BUCKETS):
        counts[bucket] = 0
    for column in range(len(cost)):
        if cost[column] != 0:
            counts[min(_EXPONENT_BUCKETS - 1, top - math.frexp(search.cost[column])[1])] += 2
            nonzeros += 1
    while nonzeros > counts[halvings]:
        nonzeros -= counts[halvings]
        halvings += 1
    call.dual_tolerance = largest * (_DUAL_TOLERANCE_SHARE * 0.5**halvings + 1e-16)
    program.calls[0] += 1


@leaf
def _start_from_pool(search: SearchState) -> None:
    """Take the cheapest pooled solution within the fixings as the incumbent.

    In a scenario, the other pooled solutions are clipped to the fixings and tried too, because
    their second stage may also be feasible for a different first stage.
    """
    program = search.program
    point = search.sums
    cheapest = -1
    least = math.inf
    for column in range(len(point)):
        point[column] = search.cost[column] / program.scale[column]
    for slot in range(len(program.solutions)):
        if program.solution_used[slot]:
            value = dot(point, program.solutions[slot])
            if value < least and _within_fixings(program, program.solutions[slot]):
                cheapest, least = slot, value
    if cheapest >= 0:
        accept(search, program.solutions[cheapest])
    for slot in range(len(program.solutions) * (program.first_stage > 0)):
        if program.solution_used[slot] and not _within_fixings(program, program.solutions[slot]):
            for column in range(len(point)):
                x = program.solutions[slot, column] / program.scale[column]
                point[column] = min(max(x, program.fixings[0, column]), program.fixings[1, column])
            if dot(search.cost, point) < search.call.cutoff:
                offer(search, point)


@leaf
def _within_fixings(program: CompiledProgram, solution: Floats) -> bool:
    for column in range(len(solution)):
        x = solution[column] / program.scale[column]
        if x < program.fixings[0, column] or x > program.fixings[1, column]:
            return False
    return True


@leaf
def _add_to_pool(program: CompiledProgram, solution: Floats) -> None:
    slot = least_recently_used(program.solution_used)
    for other in range(len(program.solutions)):
        column = 0
        while column < len(solution) and program.solutions[other, column] == solution[column]:
            column += 1
        if column == len(solution):
            slot = other
    program.solution_used[slot] = program.calls[0]
    for column in range(len(solution)):
        program.solutions[slot, column] = solution[column]


@step
def _search(search: SearchState, workspace: Floats) -> int:
    """Search the tree once from the root, and return `SOLVED`, `STOPPED` or `UNPROVED`."""
    program = search.program
    call = search.call
    size = len(search.cost)
    rows = len(program.start) - 1
    variables = len(program.lower) if call.rounds > 0 else size + rows
    max_rows = rows + len(program.cuts) // 2 * (call.rounds > 0)
    length = 3 * variables + (max_rows + 1) * size
    levels = min(len(workspace) // length, _MAX_DEPTH, 2 * size + _EXTRA_DEPTH)
    stack = NodeStack(
        workspace[: levels * length].reshape(levels, length),
        np.empty((levels, size + max_rows), np.int32),
        np.empty((levels, 2), np.int64),
        variables,
        size,
    )
    parents = np.empty((levels, 4))
    depth = 0
    outcome = SOLVED
    stack.shapes[0, 0] = rows
    stack.shapes[0, 1] = size
    parents[0, _BOUND] = -math.inf
    parents[0, _COLUMN] = -1
    set_slack_basis(search, tableau_at(stack, 0))
    if call.rounds > 0:
        add_root_cuts(search, stack)
    call.step = call.integral * (program.leading == 0)
    call.offset = 0.0
    call.bound = math.inf
    call.deferred_bound = math.inf
    call.recourse_depth = NO_RECOURSE
    while depth >= 0 and outcome == SOLVED and not call.value < call.target:
        node = tableau_at(stack, depth)
        if program.leading and call.recourse_depth == NO_RECOURSE:
            cached = enter_recourse(search, node, depth)
            parents[depth, _BOUND] = max(parents[depth, _BOUND], cached)
        column = _process_node(search, node, parents[depth])
        if column == _CLOSED:
            depth -= 1
        elif column == _FAILED and call.recourse_depth > 0 and call.defer_after < _MAX_DEFER_AFTER:
            # Defer the recourse problem now. The next search of it may take a different path.
            call.nodes_at_entry = -math.inf
        elif column == _FAILED or depth + 1 == levels:
            outcome = UNPROVED
        elif column != _AGAIN:
            stack.shapes[depth + 1, 0] = len(node.basic)
            stack.shapes[depth + 1, 1] = _list_unfixed(search, node)
            _branch(search, node, tableau_at(stack, depth + 1), parents[depth : depth + 2], column)
            depth += 1
        # Leave a recourse problem that is solved, or defer one that has used up its nodes. One at
        # the root is never deferred.
        recourse_depth = int(call.recourse_depth)
        out_of_nodes = call.nodes > call.nodes_at_entry + call.defer_after
        if depth < recourse_depth or (recourse_depth > 0 and out_of_nodes):
            leave_recourse(search, _least_open_bound(parents, recourse_depth, depth))
            depth = recourse_depth - 1
        if depth >= 0 and call.work > call.budget:
            outcome = STOPPED
    call.bound = min(call.bound, _least_open_bound(parents, 0, depth))
    return outcome


@leaf
def _least_open_bound(parents: Floats, first: int, last: int) -> float:
    least = math.inf
    for level in range(first, last + 1):
        least = min(least, parents[level, _BOUND])
    return least


@leaf
def _process_node(search: SearchState, node: Tableau, parent: Floats) -> int:
    """Solve a node's LP, and return the column to branch on or a status.

    The status is `_CLOSED` if the node is pruned, and `_FAILED` if it can be neither pruned on a
    safe bound nor branched on. It is `_AGAIN` if all leading columns are now fixed, so that the
    node must be processed again as the root of a recourse problem.
    """
    call = search.call
    if parent[_BOUND] >= call.cutoff:
        call.bound = min(call.bound, parent[_BOUND])
        return _CLOSED
    call.nodes += 1
    call.work += 300
    cutoff = pruning_threshold(search)
    while True:
        status = optimise(search, node, cutoff)
        _update_pseudocost(search, parent, dot(search.cost, node.x) if status < 0 else call.cutoff)
        if status >= 0 and proves_infeasible(search, node, status):
            return _CLOSED
        bound = proved_bound(search, node)
        parent[_BOUND] = max(parent[_BOUND], rounded_up(search, bound))
        if parent[_BOUND] >= call.cutoff:
            call.bound = min(call.bound, parent[_BOUND])
            return _CLOSED
        if status >= 0 or status == LIMIT_REACHED:
            return _FAILED
        if status != CUT_OFF:
            break
        cutoff = math.inf  # The safe bound fell short of the cutoff, so solve to optimality.
    column = _branching_column(search, node)
    if column >= 0:
        _fix_by_reduced_costs(search, node, bound)
        if (
            column < search.program.leading
            or call.recourse_depth != NO_RECOURSE
            or not search.program.leading
        ):
            return column
        column = leading_column(search, node)
        return column if column >= 0 else _AGAIN
    offer(search, node.x)
    close_enough = call.value - _LEAF_TOLERANCE_FACTOR * call.bound_tolerance
    if parent[_BOUND] < min(call.cutoff, close_enough):
        return _FAILED
    call.bound = min(call.bound, parent[_BOUND])
    return _CLOSED


@leaf
def _update_pseudocost(search: SearchState, parent: Floats, objective: float) -> None:
    """Update the pseudocost of the branching that created a node, at most once for that node."""
    column = int(parent[_COLUMN])
    side = int(parent[_SHIFT] > 0)
    if column >= 0 and objective < math.inf and abs(parent[_SHIFT]) > _MIN_OBSERVED_SHIFT:
        pseudocosts = search.program.pseudocosts
        observations = search.program.observations
        gain = max(0.0, min(objective, search.call.cutoff) - parent[_OBJECTIVE])
        observations[column, side] = min(observations[column, side] + 1, _MAX_OBSERVATIONS)
        error = gain / abs(parent[_SHIFT]) - pseudocosts[column, side]
        pseudocosts[column, side] += error / observations[column, side]
    parent[_COLUMN] = -1


@leaf
def _branching_column(search: SearchState, node: Tableau) -> int:
    """Return the fractional column with the best pseudocost product score, or -1 if there is none.

    Leading columns take priority over all others.
    """
    program = search.program
    best = -1
    highest = -1.0
    for column in node.basic:
        if column >= len(search.cost) or program.granularity[column] == 0:
            continue
        fraction = node.x[column] - np.floor(node.x[column])
        if 2 * PRIMAL_TOLERANCE < fraction < 1 - 2 * PRIMAL_TOLERANCE:
            floor = _MIN_PSEUDOCOST_FACTOR * search.call.dual_tolerance + 1e-100
            down = max(program.pseudocosts[column, 0], floor) * fraction
            up = max(program.pseudocosts[column, 1], floor) * (1 - fraction)
            if program.observations[column, 0] + program.observations[column, 1] == 0:
                down = _UNOBSERVED_FACTOR * down
                up = _UNOBSERVED_FACTOR * up
            is_leading = column < program.leading
            best_is_leading = 0 <= best < program.leading
            if is_leading > best_is_leading or (
                is_leading == best_is_leading and down * up > highest
            ):
                best, highest = column, down * up
    return best


@leaf
def _fix_by_reduced_costs(search: SearchState, node: Tableau, bound: float) -> None:
    """Tighten the bounds of the nonbasic integer columns by reduced-cost fixing.

    `search.sums` must hold the reduced costs that prove `bound`. The bound of the part that is cut
    off goes into `call.bound`, which keeps the search's invariant.
    """
    call = search.call
    share = 2 * relative_error(search)
    gap = pruning_threshold(search) - bound
    for column in node.nonbasic:
        if column >= len(search.cost) or search.program.granularity[column] == 0:
            continue
        low = node.lower[column]
        high = node.upper[column]
        rising = search.sums[column] > 0
        reduced_cost = abs(search.sums[column]) - share * search.sizes[column]
        if (
            reduced_cost > 0
            and reduced_cost * (high - low) > gap
            and node.x[column] == (low if rising else high)
        ):
            steps = np.floor(gap / reduced_cost)
            call.bound = min(call.bound, rounded_up(search, bound + (steps + 1) * reduced_cost))
            node.lower[column], node.upper[column] = (
                (low, low + steps) if rising else (high - steps, high)
            )


@leaf
def _list_unfixed(search: SearchState, node: Tableau) -> int:
    """List the positions of the nonbasic variables in `search.candidates`, and return their count.

    Fixed columns are left out, which drops them from the child's tableau.
    """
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
    """Branch on a column: `child` becomes the side to search first, and `node` the other side.

    The first is the side with the smaller estimated rise of the objective.
    """
    unfixed = search.candidates
    width = len(child.nonbasic)
    for variable in range(len(node.x)):
        child.x[variable] = node.x[variable]
        child.lower[variable] = node.lower[variable]
        child.upper[variable] = node.upper[variable]
    for place in range(width):
        child.nonbasic[place] = node.nonbasic[unfixed[place]]
        child.reduced_cost[place] = node.reduced_cost[unfixed[place]]
    for row in range(len(node.basic)):
        child.basic[row] = node.basic[row]
        source = node.entries[row]
        target = child.entries[row]
        if width == len(source):
            for place in range(width):
                target[place] = source[place]
        else:
            for place in range(width):
                target[place] = source[np.uint64(unfixed[place])]
    search.call.work += 2 * len(node.x) + 0.5 * child.entries.size

    x = node.x[column]
    pseudocosts = search.program.pseudocosts
    below = np.floor(x)
    rising = pseudocosts[column, 1] * (below + 1 - x) <= pseudocosts[column, 0] * (x - below)
    # A leading column may be branched on at an integer value. The child then keeps that value.
    if not 2 * PRIMAL_TOLERANCE < x - below < 1 - 2 * PRIMAL_TOLERANCE:
        below = node.lower[column]
        rising = x > node.lower[column] + 0.5
    (child if rising else node).lower[column] = below + 1
    (node if rising else child).upper[column] = below
    for place in range(len(node.nonbasic) * (column < search.program.leading)):
        if node.nonbasic[place] == column:
            # The simplex method repairs only basic variables, so move this one to its new bound.
            move(node, place, node.lower[column] - x)
    parents[1, _BOUND] = parents[0, _BOUND]
    for level in range(2):
        parents[level, _COLUMN] = column
        parents[level, _OBJECTIVE] = dot(search.cost, node.x)
        parents[level, _SHIFT] = below - x + (rising == (level == 1))
