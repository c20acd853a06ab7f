"""A model's declared objective step and hash, and whether they hold after its data change."""

from collections.abc import Collection, Iterator

import numpy as np

from lagrange.arrays import Floats, common_step
from lagrange.modelling.block import Block
from lagrange.modelling.copies import Declared, existing_blocks
from lagrange.modelling.named_rows import NamedRows


class DeclaredProperties:
    """The objective step and the instance hash that the user gave for a model.

    Both were given for the original costs and right-hand sides. Each becomes None once those change
    in a way that may invalidate it.
    """

    def __init__(self, step: float | None, instance_hash: str | None) -> None:
        self._step, self._hash = step, instance_hash
        self._costs: dict[Declared, Floats] = {}
        self._sides: dict[NamedRows, Floats] = {}

    def note(self, added: Declared | NamedRows) -> None:
        if self._step is None and self._hash is None:
            return
        if not isinstance(added, NamedRows):
            self._costs[added] = added.cost.flatten()
        else:
            self._sides[added] = added.rhs.copy()

    @property
    def instance_hash(self) -> str | None:
        if self._hash is None:
            return None
        same = all((block.cost.ravel() == old).all() for block, old in self._first_costs())
        same &= all((rows.rhs == old).all() for rows, old in self._sides.items())
        return self._hash if same else None

    @property
    def step(self) -> float | None:
        """The declared objective step, or None if changes to the data may have invalidated it.

        It stays valid if right-hand sides have changed by integers, and costs by multiples of the
        step. A variable whose cost was zero may be fractional, so it may gain a cost only if its
        oracle declares it integer.
        """
        if self._step is None or any(((r.rhs - old) % 1).any() for r, old in self._sides.items()):
            return None
        for block, old in self._first_costs():
            if not (change := block.cost.ravel() - old).any():
                continue
            if (change % self._step).any() or change[(old == 0) & ~block.whole].any():
                return None
        return self._step

    def _first_costs(self) -> Iterator[tuple[Block, Floats]]:
        for declared, old in self._costs.items():
            yield from ((block, old) for block in existing_blocks(declared))


def implied_step(blocks: Collection[Block], constant: float) -> float | None:
    """Return the objective step if all costs are integers on integer variables, or else None."""
    if any(block.cost.ravel()[~block.whole].any() for block in blocks):
        return None
    costs = [block.cost.ravel() for block in blocks]
    sums = [cost * getattr(block, "count", 1) for cost, block in zip(costs, blocks, strict=True)]
    if common_step(np.concatenate([*sums, [constant]])) is None:  # The sum of all may be inexact.
        return None
    return common_step(np.concatenate([*costs, [constant]]))
