"""Programs in which only a few leading 0-1 columns change their costs, as in a scenario.

The search fixes those first. What is then left, the rest, is the same problem in every call. So its
bound is kept, and rounded if its costs are whole. A rest that is slow to settle is put off, since
other values of the leading columns may give a solution that closes it at once. A `credulous` call
never comes back to it. Its answer may then be such a rest, with nan for the other columns.
"""

import math

from lagrange.jit import leaf
from subproblems.mip.native.proof import rounded_up
from subproblems.mip.native.state import SearchState, Tableau, least_used

NO_REST = -1


@leaf
def take_other_costs(search: SearchState) -> None:
    """Forget what was proved at other costs, or under fixings, of the remaining columns."""
    program, same = search.program, True
    for column in range(program.leading, len(program.last_cost)):
        same &= program.last_cost[column] == search.cost[column]
        narrowed = program.fixings[0, column] > program.lower[column]
        narrowed |= program.fixings[1, column] < program.upper[column]
        program.last_cost[column] = math.nan if narrowed else search.cost[column]
    for number in range(0 if same else len(program.rest_used)):
        program.rest_used[number] = 0


@leaf
def is_due(search: SearchState) -> bool:
    """Tell whether the rests that were put off need another, more patient search."""
    call = search.call
    return call.put_off < call.cutoff and call.value >= call.target


@leaf
def enter_rest(search: SearchState, node: Tableau, depth: int) -> float:
    """If a node has fixed all leading columns, note that, and return the bound known for it."""
    call, program, total, terms = search.call, search.program, 0.0, 0.0
    for column in range(program.leading):
        if node.lower[column] < node.upper[column]:
            return -math.inf
        term = search.cost[column] * node.lower[column]
        total, terms = total + term, terms + abs(term)
    call.rest, call.place, call.entered = depth, _place_of(search, node), call.nodes
    call.error = 2.4e-16 * (program.leading + 2) * terms
    call.step, call.offset = call.whole * (call.error < 1e-6), total - call.error
    return rounded_up(search, _below(program.rests[int(call.place), -1] + call.offset))


@leaf
def leave_rest(search: SearchState, least_open: float) -> None:
    """Keep what the search's invariant says of this rest, given the bound of its open nodes."""
    call, rests = search.call, search.program.rests
    least = min(call.bound, call.value, least_open) - (call.offset + 2 * call.error)
    rests[int(call.place), -1] = max(rests[int(call.place), -1], _below(least))
    call.rest, call.step, call.put_off = NO_REST, 0.0, min(call.put_off, least_open)
    if call.credulous and -math.inf < least_open < call.cutoff:
        call.value = call.cutoff = least_open
        for column in range(len(search.best)):
            leads = column < search.program.leading
            search.best[column] = rests[int(call.place), column] if leads else math.nan


@leaf
def leading_column(search: SearchState, node: Tableau) -> int:
    """Return the free leading column that is dearest to move from its whole value, or -1."""
    best, highest = -1, -1.0
    for column in range(search.program.leading):
        if node.lower[column] < node.upper[column]:
            gain = search.program.gains[column, int(node.x[column] < 0.5)]
            if gain > highest:
                best, highest = column, gain
    return best


@leaf
def _place_of(search: SearchState, node: Tableau) -> int:
    """Return the place in `rests` for a node's leading columns. A new one has no bound yet."""
    program = search.program
    rests, found = program.rests, -1
    for number in range(len(rests)):
        column = 0
        while column < program.leading and rests[number, column] == node.lower[column]:
            column += 1
        if column == program.leading and program.rest_used[number]:
            found = number
    if found < 0:
        found = least_used(program.rest_used)
        for column in range(program.leading):
            rests[found, column] = node.lower[column]
        rests[found, -1] = -math.inf
    program.rest_used[found] = program.calls[0]
    search.call.work += 5 * len(rests)
    return found


@leaf
def _below(value: float) -> float:
    """Return a sum less its rounding error."""
    return value * (1 - 3e-16 if value > 0 else 1 + 3e-16)
