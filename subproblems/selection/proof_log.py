"""The kernels' part of a certificate: bounds in integers, and a log of the steps behind them.

The steps are those of docs/certificates.md. They are logged in one integer array, each as its code,
a count, and that many numbers.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, step
from subproblems.cuts.pool import AT_MOST, Rows
from subproblems.selection.problem import IN
from subproblems.selection.relaxation import Relaxation, price

CLOSE, STAY, BRANCH, KEEP, CLIQUE, CYCLE, RANK, CUT, PRICE, FIX = range(10)
DEAD_END = -1


class ProofLog(NamedTuple):
    """The certificate's integer `cost` of each item, and its relation to the kernels' costs.

    An item's cost in the kernels is at least `cost / factor + drift`.
    """

    cost: Floats
    factor: float
    drift: float


@step
def price_in_integers(
    proof_log: ProofLog,
    lp: Relaxation,
    state: Ints,
    multipliers: Floats,
    reduced_cost: Floats,
    steps: Ints,
) -> tuple[float, Ints]:
    """Compute the bound from integer costs and rounded multipliers, as the checker will.

    Fills in `reduced_cost`. Returns the node's bound in the kernels' units, and the longer log.
    """
    most = 2.0**59 / ((len(multipliers) + 1) * (len(state) + 1))  # A checker must not overflow.
    whole, cost = np.empty(len(multipliers), np.float64), np.empty(len(lp.item), np.float64)
    for r in range(len(whole)):
        whole[r] = np.floor(min(max(multipliers[r] * proof_log.factor, -most), most) + 0.5)
    for j in range(len(cost)):
        cost[j] = proof_log.cost[lp.item[j]]
    bound = price(lp, cost, whole, reduced_cost)
    count = lp.rhs[0]
    for j in range(len(cost)):
        reduced_cost[j] /= proof_log.factor
    for item in range(len(state)):
        if state[item] == IN:
            bound, count = bound + proof_log.cost[item], count + 1

    steps, at = _with_step(steps, PRICE, len(whole))
    for r in range(len(whole)):
        steps[at + r] = abs(whole[r])
    steps[at] = 2 * steps[at] + (whole[0] < 0)
    return bound / proof_log.factor + count * proof_log.drift, steps


@step
def log_rows(steps: Ints, rows: Rows, kept: Ints, first_clique: int, first_cycle: int) -> Ints:
    """Log which old rows are `kept`, and then the new cuts, which follow them in `rows`."""
    new = len(rows.rhs) - len(kept)
    room = 2 * new + len(rows.item) - rows.start[len(kept)]
    steps, at = _with_step(steps, KEEP, len(kept) - 1 + room)
    steps[at - 1] = len(kept) - 1
    for r in range(1, len(kept)):
        steps[at], at = kept[r] - kept[r - 1] - 1, at + 1
    for r in range(len(kept), len(rows.rhs)):
        if r < first_clique:
            steps[at] = RANK if rows.sense[r] == AT_MOST else CUT
        else:
            steps[at] = CLIQUE if r < first_cycle else CYCLE
        steps[at + 1], at = rows.start[r + 1] - rows.start[r], at + 2
        for entry in range(rows.start[r], rows.start[r + 1]):
            steps[at], at = rows.item[entry], at + 1
    return steps


@step
def log_fixings(steps: Ints, fixings: Ints) -> Ints:
    steps, at = _with_step(steps, FIX, len(fixings))
    for place in range(len(fixings)):
        steps[at + place] = fixings[place]
    return steps


@step
def _with_step(steps: Ints, code: int, count: int) -> tuple[Ints, int]:
    """Return the log with one more step, and the index at which to write its `count` numbers."""
    longer = np.empty(len(steps) + 2 + count, np.int64)
    for at in range(len(steps)):
        longer[at] = steps[at]
    longer[len(steps)], longer[len(steps) + 1] = code, count
    return longer, len(steps) + 2


@kernel
def record(name: int, steps: Ints, ending: int, item: int, child: int) -> Ints:
    """Return the bytes of a node's record. A `BRANCH` opens the nodes `child` and `child + 1`."""
    content = np.empty(64 + 9 * len(steps), np.uint8)
    at = _put(content, 4, name)
    for number in steps:
        at = _put(content, at, number)
    return content[: _end(content, 0, at, ending, item, child, child + 1)]


@kernel
def depth_first_records(moves: Ints, depth: int) -> Ints:
    """Return the records of a depth-first search, in which each move is an item or `DEAD_END`.

    An item is tried in. After a `DEAD_END`, the last item on trial is left out instead. Each node
    is named by the number of items on trial, which is `depth` at first.
    """
    content = np.empty(32 * len(moves), np.uint8)
    at = 0
    for move in moves:
        ending = CLOSE if move == DEAD_END else BRANCH
        at = _end(content, at, _put(content, at + 4, depth), ending, move, depth + 1, depth)
        depth += -1 if move == DEAD_END else 1
    return content[:at]


@leaf
def _end(
    content: Ints, start: int, at: int, code: int, item: int, child_in: int, child_out: int
) -> int:
    """Finish the record that begins at `start` with its last step and its length."""
    at = _put(content, _put(content, at, code), 3 * (code == BRANCH))
    if code == BRANCH:
        at = _put(content, _put(content, _put(content, at, item), child_in), child_out)
    for place in range(4):
        content[start + place] = (at - start - 4) >> 8 * place & 255
    return at


@leaf
def _put(content: Ints, at: int, number: int) -> int:
    """Write a number at `at` in unsigned LEB128, and return the index after it."""
    while number >= 128:
        content[at], at, number = number & 127 | 128, at + 1, number >> 7
    content[at] = number
    return at + 1
