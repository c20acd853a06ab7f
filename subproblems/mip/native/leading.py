"""Special handling of programs in which only a few binary columns change their costs.

These *leading* columns come first, as the first stage of a scenario does. The search branches on
them before any other. Once they are all fixed, what remains is a *recourse problem*, which is the
same in every call. Its bound is therefore cached, and is rounded up if its objective is integral.

A recourse problem that takes many nodes is deferred, because other values of the leading columns
may give a solution that prunes it at once. With `relax_deferred`, a call never returns to it, and
treats it as a solution whose cost is its bound. If that is the call's answer, the columns after
the leading ones are nan.
"""

import math

from lagrange.jit import leaf
from subproblems.mip.native.proof import rounded_up
from subproblems.mip.native.state import SearchState, Tableau, least_recently_used

NO_RECOURSE = -1
"""The value of `call.recourse_depth` while the search is not inside a recourse problem."""


@leaf
def drop_stale_recourse_bounds(search: SearchState) -> None:
    """Empty the recourse cache if its bounds may not hold for this call.

    That is so if a non-leading column has a different cost than in the last call, or had tightened
    bounds in that call. The second case is marked by a nan in `last_cost`.
    """
    program = search.program
    same = True
    for column in range(program.leading, len(program.last_cost)):
        same &= program.last_cost[column] == search.cost[column]
        narrowed = program.fixings[0, column] > program.lower[column]
        narrowed |= program.fixings[1, column] < program.upper[column]
        program.last_cost[column] = math.nan if narrowed else search.cost[column]
    for slot in range(0 if same else len(program.recourse_used)):
        program.recourse_used[slot] = 0


@leaf
def must_revisit_deferred(search: SearchState) -> bool:
    """Tell whether the deferred recourse problems need another search, with more nodes."""
    call = search.call
    return call.deferred_bound < call.cutoff and call.value >= call.target


@leaf
def enter_recourse(search: SearchState, node: Tableau, depth: int) -> float:
    """Enter a recourse problem if the node fixes all leading columns, and return its known bound.

    The bound includes the cost of the leading columns. It is -inf if one of them is still free, or
    if nothing is cached for their values.
    """
    call = search.call
    program = search.program
    total = 0.0
    terms = 0.0
    for column in range(program.leading):
        if node.lower[column] < node.upper[column]:
            return -math.inf
        term = search.cost[column] * node.lower[column]
        total += term
        terms += abs(term)
    call.recourse_depth = depth
    call.recourse_slot = _cache_slot(search, node)
    call.nodes_at_entry = call.nodes
    call.offset_error = 2.4e-16 * (program.leading + 2) * terms
    call.step = call.integral * (call.offset_error < 1e-6)
    call.offset = total - call.offset_error
    cached = program.recourse_cache[int(call.recourse_slot), -1]
    return rounded_up(search, _rounded_down(cached + call.offset))


@leaf
def leave_recourse(search: SearchState, least_open: float) -> None:
    """Leave the current recourse problem, and cache the bound that has been proved for it.

    `least_open` is the least bound of its open nodes, which are deferred, or inf if it has none. By
    the search's invariant, none of its solutions costs less than the minimum of that, `call.bound`
    and `call.value`.
    """
    call = search.call
    cache = search.program.recourse_cache
    least = min(call.bound, call.value, least_open) - (call.offset + 2 * call.offset_error)
    slot = int(call.recourse_slot)
    cache[slot, -1] = max(cache[slot, -1], _rounded_down(least))
    call.recourse_depth = NO_RECOURSE
    call.step = 0.0
    call.deferred_bound = min(call.deferred_bound, least_open)
    if call.relax_deferred and -math.inf < least_open < call.cutoff:
        call.value = call.cutoff = least_open
        for column in range(len(search.best)):
            is_leading = column < search.program.leading
            search.best[column] = cache[slot, column] if is_leading else math.nan


@leaf
def leading_column(search: SearchState, node: Tableau) -> int:
    """Return the free leading column with the largest pseudocost for flipping its value, or -1."""
    best, highest = -1, -1.0
    for column in range(search.program.leading):
        if node.lower[column] < node.upper[column]:
            pseudocost = search.program.pseudocosts[column, int(node.x[column] < 0.5)]
            if pseudocost > highest:
                best, highest = column, pseudocost
    return best


@leaf
def _cache_slot(search: SearchState, node: Tableau) -> int:
    """Return the cache's row for the node's leading columns. A new row has the bound -inf."""
    program = search.program
    cache = program.recourse_cache
    found = -1
    for slot in range(len(cache)):
        column = 0
        while column < program.leading and cache[slot, column] == node.lower[column]:
            column += 1
        if column == program.leading and program.recourse_used[slot]:
            found = slot
    if found < 0:
        found = least_recently_used(program.recourse_used)
        for column in range(program.leading):
            cache[found, column] = node.lower[column]
        cache[found, -1] = -math.inf
    program.recourse_used[found] = program.calls[0]
    search.call.work += 5 * len(cache)
    return found


@leaf
def _rounded_down(value: float) -> float:
    """Return the result of an addition, lowered by the most that it can have been rounded up."""
    return value * (1 - 3e-16 if value > 0 else 1 + 3e-16)
