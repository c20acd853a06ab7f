"""The kernels' part of a certificate: bounds in whole numbers, and notes of what led to them.

Notes are the steps of docs/certificates.md, each as its code, a count, and so many numbers.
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
    """The certificate's whole `cost`. The kernels' own is at least `cost / factor + drift`."""

    cost: Floats
    factor: float
    drift: float


@step
def price_whole(
    proof_log: ProofLog,
    lp: Relaxation,
    state: Ints,
    multipliers: Floats,
    reduced_cost: Floats,
    notes: Ints,
) -> tuple[float, Ints]:
    """Price with rounded multipliers, as a checker will. Return the node's bound, and the notes."""
    most = 2.0**59 / ((len(multipliers) + 1) * (len(state) + 1))  # A checker must not overflow.
    whole, cost = np.empty(len(multipliers), np.float64), np.empty(len(lp.item), np.float64)
    for r in range(len(whole)):
        whole[r] = np.floor(min(max(multipliers[r] * proof_log.factor, -most), most) + 0.5)
    for j in range(len(cost)):
        cost[j] = proof_log.cost[lp.item[j]]
    bound, count = price(lp, cost, whole, reduced_cost), lp.rhs[0]
    for j in range(len(cost)):
        reduced_cost[j] /= proof_log.factor
    for item in range(len(state)):
        if state[item] == IN:
            bound, count = bound + proof_log.cost[item], count + 1

    notes, at = _with_step(notes, PRICE, len(whole))
    for r in range(len(whole)):
        notes[at + r] = abs(whole[r])
    notes[at] = 2 * notes[at] + (whole[0] < 0)
    return bound / proof_log.factor + count * proof_log.drift, notes


@step
def note_rows(notes: Ints, rows: Rows, kept: Ints, first_clique: int, first_cycle: int) -> Ints:
    """Note the old rows that are `kept`, and the new ones after them."""
    new = len(rows.rhs) - len(kept)
    room = 2 * new + len(rows.item) - rows.start[len(kept)]
    notes, at = _with_step(notes, KEEP, len(kept) - 1 + room)
    notes[at - 1] = len(kept) - 1
    for r in range(1, len(kept)):
        notes[at], at = kept[r] - kept[r - 1] - 1, at + 1
    for r in range(len(kept), len(rows.rhs)):
        if r < first_clique:
            notes[at] = RANK if rows.sense[r] == AT_MOST else CUT
        else:
            notes[at] = CLIQUE if r < first_cycle else CYCLE
        notes[at + 1], at = rows.start[r + 1] - rows.start[r], at + 2
        for entry in range(rows.start[r], rows.start[r + 1]):
            notes[at], at = rows.item[entry], at + 1
    return notes


@step
def note_fixings(notes: Ints, fixings: Ints) -> Ints:
    notes, at = _with_step(notes, FIX, len(fixings))
    for place in range(len(fixings)):
        notes[at + place] = fixings[place]
    return notes


@step
def _with_step(notes: Ints, code: int, count: int) -> tuple[Ints, int]:
    """Return longer notes, and where the step's numbers go."""
    longer = np.empty(len(notes) + 2 + count, np.int64)
    for at in range(len(notes)):
        longer[at] = notes[at]
    longer[len(notes)], longer[len(notes) + 1] = code, count
    return longer, len(notes) + 2


@kernel
def record(name: int, notes: Ints, ending: int, item: int, child: int) -> Ints:
    """Return the bytes of a node's record. A `BRANCH` opens the nodes `child` and `child + 1`."""
    content = np.empty(64 + 9 * len(notes), np.uint8)
    at = _put(content, 4, name)
    for number in notes:
        at = _put(content, at, number)
    return content[: _end(content, 0, at, ending, item, child, child + 1)]


@kernel
def depth_first_records(moves: Ints, depth: int) -> Ints:
    """Return the records of a search that tries items in, and leaves them out after a `DEAD_END`.

    Each node is named by the number of items on trial, which is `depth` at first.
    """
    content, at = np.empty(32 * len(moves), np.uint8), 0
    for move in moves:
        ending = CLOSE if move == DEAD_END else BRANCH
        at = _end(content, at, _put(content, at + 4, depth), ending, move, depth + 1, depth)
        depth += -1 if move == DEAD_END else 1
    return content[:at]


@leaf
def _end(content: Ints, start: int, at: int, code: int, item: int, taken: int, left: int) -> int:
    """Finish the record that begins at `start` with its last step and its length."""
    at = _put(content, _put(content, at, code), 3 * (code == BRANCH))
    if code == BRANCH:
        at = _put(content, _put(content, _put(content, at, item), taken), left)
    for place in range(4):
        content[start + place] = (at - start - 4) >> 8 * place & 255
    return at


@leaf
def _put(content: Ints, at: int, number: int) -> int:
    while number >= 128:
        content[at], at, number = number & 127 | 128, at + 1, number >> 7
    content[at] = number
    return at + 1
