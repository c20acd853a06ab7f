"""Rows whose coefficients are all 1, and the pool that collects them without repeats."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.jit import kernel, leaf
from lagrange.programs import Inequalities
from subproblems.primitives import scramble

AT_LEAST, EXACTLY, AT_MOST = -1, 0, 1


class Rows(NamedTuple):
    """Row `r` sums the items `item[start[r]:start[r + 1]]`; `sense[r]` relates that to `rhs[r]`."""

    start: Ints
    item: Ints
    rhs: Ints
    sense: Ints


class CutPool(NamedTuple):
    """Room for rows, of which `size[0]` are in use, and a hash table of those."""

    rows: Rows
    size: Ints
    key: Ints
    owner: Ints


@kernel
def new_pool(max_rows: int, max_entries: int) -> CutPool:
    rows = Rows(
        np.zeros(max_rows + 1, np.int32),
        np.empty(max_entries, np.int32),
        np.empty(max_rows, np.int32),
        np.empty(max_rows, np.int8),
    )
    slots = 4
    while slots < 2 * max_rows:
        slots *= 2
    return CutPool(
        rows, np.zeros(1, np.int32), np.zeros(slots, np.int64), np.empty(slots, np.int32)
    )


@leaf
def add_row(pool: CutPool, items: Ints, count: int, rhs: int, sense: int) -> int:
    """Add a row on `items[:count]` unless it is there; return its number, or -1 if out of room.

    Rows are compared by hash alone. A collision loses a cut, which weakens a bound at worst.
    """
    rows, row = pool.rows, pool.size[0]
    first = rows.start[row]
    if row == len(rows.rhs) or first + count > len(rows.item):
        return -1
    key = 3 * rhs + sense
    for position in range(count):
        key ^= scramble(items[position])
        rows.item[first + position] = items[position]
    key = key or 1
    mask = len(pool.key) - 1
    slot = key & mask
    while pool.key[slot] != 0:
        if pool.key[slot] == key:
            return pool.owner[slot]
        slot = (slot + 1) & mask
    pool.key[slot], pool.owner[slot] = key, row
    rows.start[row + 1], rows.rhs[row], rows.sense[row] = first + count, rhs, sense
    pool.size[0] += 1
    return row


@leaf
def is_full(pool: CutPool) -> bool:
    return pool.size[0] == len(pool.rows.rhs)


@kernel
def pooled_rows(pool: CutPool) -> Rows:
    """Return a view of the rows in use."""
    rows, size = pool.rows, pool.size[0]
    return Rows(
        rows.start[: size + 1], rows.item[: rows.start[size]], rows.rhs[:size], rows.sense[:size]
    )


def as_inequalities(rows: Rows, columns: int) -> Inequalities:
    matrix = sparse.csr_array(
        (np.ones(len(rows.item)), rows.item, rows.start), shape=(len(rows.rhs), columns), copy=True
    )
    lower = np.where(rows.sense == AT_MOST, -np.inf, rows.rhs)
    return Inequalities(matrix, lower, np.where(rows.sense == AT_LEAST, np.inf, rows.rhs))
