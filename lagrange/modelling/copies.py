"""Identical blocks that are declared in one go."""

from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, finite_table
from lagrange.errors import InputError, OracleError
from lagrange.modelling.block import Block
from lagrange.modelling.expression import Expression, Linear


class Copies(Linear):
    """Blocks with one oracle and one cost vector. In a row, this stands for their sum.

    Attributes
    ----------
    blocks
        The copies, named `name[0]`, `name[1]` and so on.
    """

    def __init__(self, oracle: Any, cost: Any, name: str, offset: int, count: int) -> None:
        size = Block(oracle, cost, name, offset).size
        self.name, self.columns = name, slice(offset, offset + count * size)
        self.blocks = [Block(oracle, cost, f"{name}[{n}]", offset + n * size) for n in range(count)]

    def __repr__(self) -> str:
        return f"block {self.name!r}"

    @property
    def size(self) -> int:
        return self.blocks[0].size

    def as_expression(self) -> Expression:
        each = sparse.eye_array(self.size, format="csr")
        return Expression(dict.fromkeys(self.blocks, each), np.zeros(self.size))

    def total(self, vector: Floats) -> Floats:
        """Return the sum of the copies' parts of a vector of the whole model."""
        return vector[self.columns].reshape(len(self.blocks), self.size).sum(axis=0)

    def label(self, solutions: Floats) -> list[Any]:
        table = solutions.reshape(len(self.blocks), self.size)
        return [block.label(own) for block, own in zip(self.blocks, table, strict=True)]

    def apart(self, solutions: Any, source: str) -> dict[Block, Floats]:
        """Return the copies' own solutions, from a table with a row for each."""
        try:
            table = finite_table(solutions, "the copies' solutions", (len(self.blocks), self.size))
        except InputError as error:
            raise OracleError(f"{self}: in {source}, {error}") from None
        return dict(zip(self.blocks, table, strict=True))
