"""A node of the search: fixed items, its own rows, and a primal-dual point to start from."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import step
from lagrange.programs import Inequalities
from subproblems.cuts.pool import AT_MOST, EXACTLY, CutPool, Rows, add_row, new_pool, pooled_rows
from subproblems.selection.problem import FREE, IN

_IDLE_SLACK = 0.36


class Node(NamedTuple):
    """The rows hold for every solution that agrees with `state`. Row 0 is the cardinality row.

    An item that a row's right-hand side has already accounted for is no longer in the row.
    """

    state: Ints
    x: Floats
    rows: Rows
    multipliers: Floats

    @property
    def nbytes(self) -> int:
        """The memory that the node takes, Python's objects included."""
        return 9 * len(self.x) + 4 * len(self.rows.item) + 17 * len(self.multipliers) + 2500


def root_node(size: int, k: int) -> Node:
    """Return the node with nothing fixed and no row but the cardinality."""
    rows = Rows(
        np.array([0, size], np.int32),
        np.arange(size, dtype=np.int32),
        np.array([k], np.int32),
        np.array([EXACTLY], np.int8),
    )
    return Node(np.full(size, FREE, np.int8), np.zeros(size), rows, np.zeros(1))


def with_rows(node: Node, cuts: Inequalities) -> Node:
    """Add rows with whole positive factors, by listing an item as often as its factor says."""
    cuts = cuts.take(cuts.matrix.sum(axis=1) <= len(node.x))
    rows, matrix, count = node.rows, cuts.matrix, len(cuts.upper)
    more = (
        rows.start[-1] + np.cumsum(matrix.sum(axis=1)),
        np.repeat(matrix.indices, matrix.data.astype(int)),
        cuts.upper,
        np.full(count, AT_MOST),
    )
    joined = (np.append(old, new).astype(old.dtype) for old, new in zip(rows, more, strict=True))
    return node._replace(rows=Rows(*joined), multipliers=np.pad(node.multipliers, (0, count)))


@step
def restrict(node: Node, room: int) -> tuple[CutPool, Floats, Ints]:
    """Rewrite the rows over the free items, in a pool with `room` for more; keep the multipliers.

    Rows go that can no longer be violated, or that have no multiplier and much slack.
    Rows that have become equal merge. The last vector has the old numbers of those that stay.
    """
    state, x, rows, old = node
    pool = new_pool(len(old) + room, len(rows.item) + 16 * room + 4 * len(x))
    multipliers = np.zeros(len(old) + room, np.float64)
    items, kept = np.empty(len(x) + 1, np.int32), np.empty(len(old), np.int32)
    for r in range(len(old)):
        count, rhs, total = 0, rows.rhs[r], 0.0
        for entry in range(rows.start[r], rows.start[r + 1]):
            item = rows.item[entry]
            items[count] = item
            count += state[item] == FREE
            rhs -= state[item] == IN
            total += x[item]
        sense = rows.sense[r]
        if sense != EXACTLY:
            redundant = count <= rhs if sense > 0 else rhs <= 0
            if redundant or (old[r] == 0.0 and sense * (rhs - total) > _IDLE_SLACK):
                continue
        kept[pool.size[0]] = r
        multipliers[add_row(pool, items, count, rhs, sense)] += old[r]
    return pool, multipliers, kept[: pool.size[0]]


@step
def pooled_node(state: Ints, x: Floats, pool: CutPool, multipliers: Floats) -> Node:
    return Node(state, x, pooled_rows(pool), multipliers[: pool.size[0]])


@step
def detached(node: Node) -> Node:
    """Return a copy that holds on to none of a pool's spare room."""
    start, item, rhs, sense = node.rows
    rows = Rows(start.copy(), item.copy(), rhs.copy(), sense.copy())
    return Node(node.state, node.x, rows, node.multipliers.copy())
