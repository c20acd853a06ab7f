"""Identical blocks that are declared in one go."""

from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, finite_entries, finite_table
from lagrange.errors import InputError, OracleError
from lagrange.modelling.block import Block, check_variables
from lagrange.modelling.changeable import ChangeableCost
from lagrange.modelling.expression import Expression, Linear
from lagrange.modelling.variable_labels import Labels

MOST_COPIES = 100_000
"""The largest `count` of identical blocks that may be declared at once."""


class Copies(Linear, ChangeableCost):
    """Blocks with one oracle and one cost vector. In a row, this stands for their sum.

    Attributes
    ----------
    blocks
        The copies, named `name[0]`, `name[1]` and so on.
    """

    def __init__(
        self, oracle: Any, cost: Any, name: str, offset: int, shape: Any, count: int
    ) -> None:
        one = Block(oracle, cost, name, offset, shape)
        if count > MOST_COPIES:
            raise InputError(f"{one}: count is {count:,}, and the limit is {MOST_COPIES:,}")
        check_variables(one, offset + int(count) * one.size)
        self.name = name
        self.shape = one.shape
        self.columns = slice(offset, offset + count * one.size)
        self.blocks = [
            Block(oracle, None, f"{name}[{n}]", offset + n * one.size, one.shape)
            for n in range(count)
        ]
        self.cost = one.cost

    def __repr__(self) -> str:
        return f"block {self.name!r}"

    @property
    def cost(self) -> Floats:
        """The costs of each copy, as `Block.cost`."""
        return self.blocks[0].cost

    @cost.setter
    def cost(self, values: Any) -> None:
        shared = finite_entries(
            self.blocks[0].ordered(values, "cost"), f"{self}: the cost", self.shape
        )
        for block in self.blocks:
            block._cost = shared  # One array, so that a change of an entry holds for all.

    @property
    def pairing(self) -> Labels | str:
        return self.blocks[0].pairing

    def as_expression(self) -> Expression:
        each = sparse.eye_array(self.size, format="csr")
        return Expression(
            dict.fromkeys(self.blocks, each), np.zeros(self.size), self.shape, self.pairing
        )

    def total(self, vector: Floats) -> Floats:
        """Return the sum of the copies' parts of a vector of the whole model."""
        return vector[self.columns].reshape(len(self.blocks), *self.shape).sum(axis=0)

    def label(self, solutions: Floats) -> list[Any]:
        table = solutions.reshape(len(self.blocks), self.size)
        return [block.label(own) for block, own in zip(self.blocks, table, strict=True)]

    def apart(self, solutions: Any, source: str) -> dict[Block, Floats]:
        """Return the copies' own solutions, from a table with a row for each."""
        what = "the copies' solutions"
        shape = len(self.blocks), self.size
        try:
            if len(self.shape) > 1:
                solutions = finite_entries(solutions, what, (shape[0], *self.shape)).reshape(shape)
            table = finite_table(solutions, what, shape)
        except InputError as error:
            raise OracleError(f"{self}: in {source}, {error}") from None
        return dict(zip(self.blocks, table, strict=True))
