"""Identical blocks that are declared in one go."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, finite_entries, finite_table
from lagrange.errors import InputError, OracleError
from lagrange.modelling.block import Block
from lagrange.modelling.block_variables import check_variables
from lagrange.modelling.changeable import ChangeableCost
from lagrange.modelling.expression import Variables
from lagrange.modelling.variable_labels import Labels

MOST_COPIES = 100_000
"""The largest `count` of identical blocks that may be declared at once."""


class Copies(Variables, ChangeableCost):
    """Blocks with one oracle and one cost vector. In a row, this stands for their sum.

    Attributes
    ----------
    count
        The number of copies.
    one
        A block that stands for any of them.
    """

    def __init__(
        self, oracle: Any, cost: Any, name: str, offset: int, shape: Any, count: int
    ) -> None:
        self.one = one = Block(oracle, cost, name, offset, shape)
        if count > MOST_COPIES:
            raise InputError(f"{one}: count is {count:,}, and the limit is {MOST_COPIES:,}")
        check_variables(one, offset + int(count) * one.size)
        self.name, self.oracle, self.count = name, oracle, int(count)
        self.shape = one.shape
        self.columns = slice(offset, offset + self.count * one.size)
        self._made: list[Block] = []

    def __repr__(self) -> str:
        return f"block {self.name!r}"

    @property
    def size(self) -> int:
        return self.one.size

    @property
    def blocks(self) -> list[Block]:
        """The copies, named `name[0]`, `name[1]` and so on. They are made on first use."""
        if not self._made:
            first, size = self.columns.start, self.size
            self._made = [
                self.one._moved(f"{self.name}[{n}]", first + n * size) for n in range(self.count)
            ]
        return self._made

    @property
    def existing(self) -> list[Block]:
        """The block `one`, and the copies if they have been made."""
        return [self.one, *self._made]

    @property
    def are_alike(self) -> bool:
        """Whether no single copy has been given costs or priorities of its own."""
        one = self.one
        return all(b._cost is one._cost and b.priority is one.priority for b in self._made)

    @property
    def cost(self) -> Floats:
        """The costs of each copy, as `Block.cost`."""
        return self.one.cost

    @cost.setter
    def cost(self, values: Any) -> None:
        self.one.cost = values
        for block in self._made:
            block._cost = self.one._cost  # One array, so that a change of an entry holds for all.

    @property
    def _pairing(self) -> Labels | str:
        return self.one._pairing

    def belongs_to(self, blocks: Sequence[Variables]) -> bool:
        return self.blocks[0].belongs_to(blocks)

    def _widened(self, factors: sparse.csr_array) -> sparse.csr_array:
        entries = factors.tocoo()
        shifts = self.size * np.arange(self.count)[:, None]
        places = np.tile(entries.row, self.count), (entries.col + shifts).ravel()
        shape = factors.shape[0], self.size * self.count
        return sparse.csr_array((np.tile(entries.data, self.count), places), shape)

    def total(self, vector: Floats) -> Floats:
        """Return the sum of the copies' parts of a vector of the whole model."""
        return vector[self.columns].reshape(self.count, *self.shape).sum(axis=0)

    def runs(self, solutions: Floats) -> Iterator[tuple[int, int, Floats]]:
        """Yield each run of equal solutions: its first copy, its length, and the solution."""
        table = solutions.reshape(self.count, self.size)
        firsts = np.append(0, 1 + np.flatnonzero((table[1:] != table[:-1]).any(axis=1))).tolist()
        for first, end in zip(firsts, [*firsts[1:], self.count], strict=True):
            yield first, end - first, table[first]

    def label(self, solutions: Floats) -> list[Any]:
        labels = []
        for _, length, solution in self.runs(solutions):
            labels += [self.one.label(solution + 0.0)] * length
        return labels

    def table(self, solutions: Any, source: str) -> Floats:
        """Return the copies' own solutions as a checked table, with a row for each."""
        what = "the copies' solutions"
        shape = self.count, self.size
        try:
            if len(self.shape) > 1:
                solutions = finite_entries(solutions, what, (shape[0], *self.shape)).reshape(shape)
            return finite_table(solutions, what, shape)
        except InputError as error:
            raise OracleError(f"{self}: in {source}, {error}") from None

    def apart(self, solutions: Any, source: str) -> dict[Block, Floats]:
        """Return the copies' own solutions by their blocks, from a table with a row for each."""
        return dict(zip(self.blocks, self.table(solutions, source), strict=True))


Declared = Block | Copies
"""What `Decomposition.add_block` returns."""


def blocks_of(declared: Declared) -> list[Block]:
    return declared.blocks if isinstance(declared, Copies) else [declared]


def existing_blocks(declared: Declared) -> list[Block]:
    """Return the blocks that have been made so far. The first stands for all."""
    return declared.existing if isinstance(declared, Copies) else [declared]
