"""A node of the search: fixed items, its own rows, and a primal-dual point to start from."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import step
from lagrange.programs import Inequalities
from subproblems.cuts.pool import AT_MOST, EXACTLY, CutPool, Rows, add_row, new_pool, pooled_rows
from subproblems.selection.problem import FREE, IN

_DROP_SLACK = 0.36
"""A row is dropped if its multiplier is zero and its slack at the node's point exceeds this."""
_ENTRIES_PER_CUT = 16
"""A pool reserves this many matrix entries for each cut that may be added."""
_ENTRIES_PER_ITEM = 4
"""It also reserves this many entries for each item of the problem."""


class SelectionNode(NamedTuple):
    """A subproblem, whose `rows` hold for every solution that agrees with `state`.

    Row 0 is the cardinality row. An empty equation follows for each side constraint, to keep its
    multiplier's place. Once a fixed item has been moved to a row's right-hand side, the row no
    longer lists it.
    """

    state: Ints
    x: Floats
    rows: Rows
    multipliers: Floats

    @property
    def nbytes(self) -> int:
        """The bytes of memory that the node takes, Python's objects included."""
        return 9 * len(self.x) + 4 * len(self.rows.item) + 17 * len(self.multipliers) + 2500


def root_node(size: int, k: int, side_rows: int = 0) -> SelectionNode:
    """Return the node with nothing fixed and no cuts, given the number of side constraints."""
    rows = Rows(
        np.array([0, *[size] * (side_rows + 1)], np.int32),
        np.arange(size, dtype=np.int32),
        np.array([k, *range(1, side_rows + 1)], np.int32),  # Equal rows would be merged.
        np.full(side_rows + 1, EXACTLY, np.int8),
    )
    state = np.full(size, FREE, np.int8)
    return SelectionNode(state, np.zeros(size), rows, np.zeros(side_rows + 1))


def with_rows(node: SelectionNode, cuts: Inequalities) -> SelectionNode:
    """Add cuts with positive integer coefficients, by repeating each item that many times.

    A cut is left out if its coefficients add up to more than the number of items.
    """
    cuts = cuts.take(cuts.matrix.sum(axis=1) <= len(node.x))
    rows = node.rows
    matrix = cuts.matrix
    count = len(cuts.upper)
    more = (
        rows.start[-1] + np.cumsum(matrix.sum(axis=1)),
        np.repeat(matrix.indices, matrix.data.astype(int)),
        cuts.upper,
        np.full(count, AT_MOST),
    )
    joined = (np.append(old, new).astype(old.dtype) for old, new in zip(rows, more, strict=True))
    return node._replace(rows=Rows(*joined), multipliers=np.pad(node.multipliers, (0, count)))


@step
def restrict(node: SelectionNode, room: int) -> tuple[CutPool, Floats, Ints]:
    """Rewrite the rows over the free items, in a pool that has `room` for that many more rows.

    A row is dropped if it can no longer be violated, or if it has a zero multiplier and much slack.
    Rows that have become equal are merged. Returns the pool, the multipliers of its rows, and their
    indices among the node's rows.
    """
    state, x, rows, old = node
    spare_entries = _ENTRIES_PER_CUT * room + _ENTRIES_PER_ITEM * len(x)
    pool = new_pool(len(old) + room, len(rows.item) + spare_entries)
    multipliers = np.zeros(len(old) + room, np.float64)
    items, kept = np.empty(len(x) + 1, np.int32), np.empty(len(old), np.int32)
    for r in range(len(old)):
        count = 0
        rhs = rows.rhs[r]
        total = 0.0
        for entry in range(rows.start[r], rows.start[r + 1]):
            item = rows.item[entry]
            items[count] = item
            count += state[item] == FREE
            rhs -= state[item] == IN
            total += x[item]
        sense = rows.sense[r]
        if sense != EXACTLY:
            redundant = count <= rhs if sense > 0 else rhs <= 0
            if redundant or (old[r] == 0.0 and sense * (rhs - total) > _DROP_SLACK):
                continue
        kept[pool.size[0]] = r
        multipliers[add_row(pool, items, count, rhs, sense)] += old[r]
    return pool, multipliers, kept[: pool.size[0]]


@step
def pooled_node(state: Ints, x: Floats, pool: CutPool, multipliers: Floats) -> SelectionNode:
    return SelectionNode(state, x, pooled_rows(pool), multipliers[: pool.size[0]])


@step
def detached(node: SelectionNode) -> SelectionNode:
    """Return the node with copies of its rows, so that the larger pool can be freed."""
    start, item, rhs, sense = node.rows
    rows = Rows(start.copy(), item.copy(), rhs.copy(), sense.copy())
    return SelectionNode(node.state, node.x, rows, node.multipliers.copy())
