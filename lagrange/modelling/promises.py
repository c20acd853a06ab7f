"""What a model's maker has promised of it, and whether that has survived changes to its numbers."""

from collections.abc import Collection

import numpy as np

from lagrange.arrays import Floats, common_step
from lagrange.modelling.block import Block
from lagrange.modelling.named_rows import NamedRows


class Promises:
    """An objective step and a hash, which were given for the costs and sides as first declared."""

    def __init__(self, step: float | None, instance_hash: str | None) -> None:
        self._step, self._hash = step, instance_hash
        self._costs: dict[Block, Floats] = {}
        self._sides: dict[NamedRows, Floats] = {}

    def note(self, added: Block | NamedRows) -> None:
        if self._step is None and self._hash is None:
            return
        if isinstance(added, Block):
            self._costs[added] = added.cost.flatten()
        else:
            self._sides[added] = added.rhs.copy()

    @property
    def instance_hash(self) -> str | None:
        if self._hash is None:
            return None
        same = all((block.cost.ravel() == old).all() for block, old in self._costs.items())
        same &= all((rows.rhs == old).all() for rows, old in self._sides.items())
        return self._hash if same else None

    @property
    def step(self) -> float | None:
        """The step holds if sides have moved by whole numbers, and costs by whole steps.

        A variable that had no cost may be fractional, unless its oracle says otherwise.
        """
        if self._step is None or any(((r.rhs - old) % 1).any() for r, old in self._sides.items()):
            return None
        for block, old in self._costs.items():
            if not (change := block.cost.ravel() - old).any():
                continue
            if (change % self._step).any() or change[(old == 0) & ~block.integer].any():
                return None
        return self._step


def evident_step(blocks: Collection[Block], constant: float) -> float | None:
    """Return the step that whole costs on whole variables give."""
    if any(block.cost.ravel()[~block.integer].any() for block in blocks):
        return None
    return common_step(np.concatenate([*(block.cost.ravel() for block in blocks), [constant]]))
