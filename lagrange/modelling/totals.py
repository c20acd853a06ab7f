"""A model whose identical blocks are replaced by their sums, so that its size is that of one copy.

The rows are the same, and so is the dual function. This form exists as long as no row, cost or
callback tells single copies apart.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, hash_pieces
from lagrange.errors import LagrangeError
from lagrange.modelling.block import Block
from lagrange.modelling.copies import Copies, Declared
from lagrange.modelling.expression import Constraint, Expression, Variables
from lagrange.modelling.memory import SolutionCache
from lagrange.modelling.oracle import Answer, Request
from lagrange.modelling.rows import DualisedRows
from lagrange.modelling.solution_table import AnswerWithTable

_PIECE = 100_000
"""About so many numbers are hashed at once."""


class ToldApart(LagrangeError):
    """Something refers to a single copy, and so the work has to go on with all the copies."""


class SummedBlock(Block):
    """The sum of `count` copies of the block `one`. `declared` is what the user knows them by."""

    def __init__(self, declared: Declared, offset: int) -> None:
        self.one: Block = declared.one if isinstance(declared, Copies) else declared
        vars(self).update(vars(self.one))
        self.declared = declared
        self.count = declared.count if isinstance(declared, Copies) else 1
        self.columns = slice(offset, offset + self.one.size)
        self.holder = self.bounds = None
        self.fixes = self.probes = self.penalises = False
        self.binary = self.integer = np.zeros(self.one.size, bool)
        self.memory = SolutionCache(0)
        self._latest: Floats = np.zeros(self.one.size)
        """The oracle's last solution, which dividing a total might not give back exactly."""
        self.capabilities = replace(self.capabilities, key=lambda: offset, batch=None)

    def solve(self, cost: Floats, request: Request) -> Answer:
        count = self.count
        found = self.one.solve(cost, self._for_one(request))
        answer = Answer(self._times(found.solution), count * found.bound)
        if isinstance(found, AnswerWithTable):
            return AnswerWithTable.of(answer, replace(found.table, value=count * found.table.value))
        return answer

    def estimate(self, cost: Floats, request: Request) -> Floats | None:
        return self._times(self.one.estimate(cost, self._for_one(request)))

    def own_share(self, total: Floats) -> Floats:
        """Return the solution of one copy, given a total in which all have the same."""
        latest = self._latest
        return latest if np.array_equal(self.count * latest, total) else total / self.count

    def audit(self, cost: Floats, answer: Answer) -> None:
        solution = None if answer.solution is None else self.own_share(answer.solution)
        self.one.audit(cost, Answer(solution, answer.bound / self.count))

    def _times(self, solution: Floats | None) -> Floats | None:
        if solution is None:
            return None
        self._latest = solution
        return self.count * solution

    def _for_one(self, request: Request) -> Request:
        if self.count == 1:
            return request
        names = "gap", "target", "cutoff", "ceiling"
        return replace(request, **{name: getattr(request, name) / self.count for name in names})


def are_summed(blocks: Sequence[Block]) -> bool:
    return bool(blocks) and isinstance(blocks[0], SummedBlock)


def summed_block(blocks: Sequence[Any], declared: object) -> SummedBlock:
    """Return the one of these summed blocks that stands for what the user has named."""
    for block in blocks:
        if block.declared is declared:
            return block
    raise ToldApart("single copies are told apart")


def on_blocks(expression: Expression, blocks: Sequence[Block]) -> Expression:
    """Return an expression with its terms on these blocks, if they are summed ones."""
    if not are_summed(blocks):
        return expression
    terms: dict[Variables, sparse.csr_array] = {
        summed_block(blocks, term): factors for term, factors in expression.terms.items()
    }
    return replace(expression, terms=terms)


class Totals:
    """The summed blocks of a model, and its dualised rows on them. It may raise `ToldApart`."""

    def __init__(
        self, declared: Sequence[Declared], constraints: Sequence[Constraint], tolerance: float
    ) -> None:
        if not all(each.are_alike for each in declared if isinstance(each, Copies)):
            raise ToldApart("a copy has costs or priorities of its own")
        offsets = np.cumsum([0, *(each.size for each in declared)]).tolist()
        self.blocks = list(map(SummedBlock, declared, offsets))
        own = [replace(c, residual=on_blocks(c.residual, self.blocks)) for c in constraints]
        self.rows = DualisedRows.of(own, offsets[-1], tolerance)
        self.width = declared[-1].columns.stop
        """The number of variables of all the copies."""

    def of(self, x: Floats) -> Floats:
        """Return the totals of a vector of all the copies."""
        return np.concatenate([block.declared.total(x).ravel() for block in self.blocks])

    def widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Return rows on the totals as rows on all the copies."""
        pieces = [block.declared._widened(matrix[:, block.columns]) for block in self.blocks]
        wide = sparse.csr_array(sparse.hstack(pieces, format="csr"))
        wide.sort_indices()
        return wide

    def digest(self) -> str:
        """Return the digest of the costs and rows of all the copies, without building them."""
        checksum, rows = hashlib.sha256(), self.rows
        for block in self.blocks:
            one = b"".join(hash_pieces((block.size,), [block.cost.ravel()]))
            at_once = math.ceil(_PIECE / (block.size + 1))
            for first in range(0, block.count, at_once):
                checksum.update(one * min(at_once, block.count - first))
        counts = np.repeat([b.count for b in self.blocks], [b.size for b in self.blocks])
        start = np.append(0, np.cumsum(counts[rows.matrix.indices]))[rows.matrix.indptr]
        for shape, pieces in (
            (start.shape, [start]),
            ((int(start[-1]),), (columns for columns, _ in self._wide_entries())),
            ((int(start[-1]),), (factors for _, factors in self._wide_entries())),
            (rows.rhs.shape, [rows.rhs]),
            (rows.equality.shape, [rows.equality]),
        ):
            for piece in hash_pieces(shape, pieces):
                checksum.update(piece)
        return checksum.hexdigest()

    def _wide_entries(self) -> Iterator[tuple[Any, Floats]]:
        """Yield the columns and factors of the rows on all the copies, a row in a block at once."""
        matrix = self.rows.matrix
        offsets = np.array([block.columns.start for block in self.blocks])
        owner = np.searchsorted(offsets, matrix.indices, side="right") - 1
        ends = np.union1d(matrix.indptr, 1 + np.flatnonzero(np.diff(owner))).tolist()
        for own in map(slice, ends, ends[1:]):
            block = self.blocks[owner[own.start]]
            firsts = block.declared.columns.start + block.size * np.arange(block.count)
            columns = firsts[:, None] + (matrix.indices[own] - block.columns.start)
            yield columns.ravel(), np.broadcast_to(matrix.data[own], columns.shape).ravel()
