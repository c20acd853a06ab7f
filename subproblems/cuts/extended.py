"""Extended formulations: rows that keep potentials below the lengths of shortest walks."""

import math
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Ints
from lagrange.programs import Inequalities, Program
from subproblems.cuts.walks import Arcs

ONE = -1
"""The column of constant terms."""

Term = tuple[ArrayLike, ArrayLike]
"""Columns and their factors, which broadcast against each other and against the other terms."""

_BYTES_A_ROW = 1500
"""Measured: about five entries, in our arrays and in the copies that HiGHS makes."""


class Extension:
    """A program that grows by whole arrays of variables and rows.

    `rows` is about how many it will get. If they would not fit in memory, it is refused.
    """

    def __init__(self, program: Program, rows: int) -> None:
        needed, memory = rows * _BYTES_A_ROW, _memory()
        if needed > memory / 2:
            raise InputError(
                f"this extended formulation has about {rows:,} rows and needs "
                f"{needed / 2**30:,.0f} GiB of {memory / 2**30:.0f}: use separation instead"
            )
        self._base, self._lower, self._upper = program, [program.lower], [program.upper]
        self._size, self._count = len(program.lower), 0
        self._entries: list[list[np.ndarray]] = []

    def variables(self, shape: Sequence[int], lower: float, upper: float) -> Ints:
        """Return the columns of new variables. Finite bounds let any multipliers prove a bound."""
        count = math.prod(shape)
        self._lower.append(np.full(count, lower))
        self._upper.append(np.full(count, upper))
        self._size += count
        return np.arange(self._size - count, self._size, dtype=np.int32).reshape(shape)

    def at_most_zero(self, *terms: Term) -> None:
        """Add a row for each entry of the broadcast sum of the terms."""
        shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
        rows = np.arange(self._count, self._count + math.prod(shape), dtype=np.int32)
        for term in terms:
            self._entries.append([rows, *(np.broadcast_to(part, shape).ravel() for part in term)])
        self._count += len(rows)

    def along(self, potential: Ints, tail: Ints, head: Ints, length: Sequence[Term]) -> None:
        """Let the potentials, with a node on their last axis, rise by at most each arc's length."""
        shorter = [(columns, -np.asarray(factors)) for columns, factors in length]
        self.at_most_zero((potential[..., head], 1.0), (potential[..., tail], -1.0), *shorter)

    def odd_walks(
        self,
        arcs: Arcs,
        length: Sequence[Term],
        demand: Sequence[Term],
        bounds: tuple[float, float],
        copies: int = 1,
    ) -> Ints:
        """Demand a length of each odd closed walk, in several copies of one digraph.

        The terms of `length` have shape (copies, 1, arcs), and those of `demand` (copies, 1), or
        broadcast to that. Returns the potentials by copy, source and node of the double cover.
        """
        order, each = arcs.order, np.arange(arcs.order)
        potential = self.variables((copies, order, 2 * order), *bounds)
        for tail, head in zip(*(np.split(ends, 2) for ends in arcs.covered()), strict=True):
            self.along(potential, tail, head, length)
        self.fix_at_zero(potential[:, each, each])
        self.at_most_zero((potential[:, each, order + each], -1.0), *demand)
        return potential

    def fix_at_zero(self, columns: Ints) -> None:
        self._lower, self._upper = [np.concatenate(self._lower)], [np.concatenate(self._upper)]
        self._lower[0][columns] = self._upper[0][columns] = 0.0

    def program(self) -> Program:
        row, column, factor = map(np.concatenate, zip(*self._entries, strict=True))
        constant, own = column == ONE, self._base.rows
        upper = -np.bincount(row[constant], factor[constant], self._count).astype(float)
        entries = (factor[~constant].astype(float), (row[~constant], column[~constant]))
        matrix = sparse.csr_array(entries, (self._count, self._size))
        matrix.eliminate_zeros()
        lower, higher = np.concatenate(self._lower), np.concatenate(self._upper)
        rows = own.widened(self._size).followed_by(Inequalities.at_most(matrix, upper))
        return Program(rows, lower, higher, np.zeros(self._size, dtype=bool))


def _memory() -> float:
    try:
        return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        return 8.0 * 2**30
