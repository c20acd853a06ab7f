"""Identical subproblems: one call to the oracle of their representative answers for all."""

import collections
from collections.abc import Hashable, Sequence

from lagrange.arrays import Floats
from lagrange.modelling.block import Block


class IdenticalBlocks:
    """Groups the blocks into kinds. Blocks of one kind have the same costs and solutions.

    Blocks have the same solutions if they share an oracle, or if their oracles declare the same
    `Capabilities.key`. In one call, blocks of a kind are identical if their reduced costs and their
    bounds are equal too.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        kinds: dict[object, list[Block]] = collections.defaultdict(list)
        for block in blocks:
            declared = block.capabilities.key
            key = id(block.oracle) if declared is None else (type(block.oracle), declared())
            kinds[key, block.shape, block.cost.tobytes()].append(block)
        self._kind = {
            block: number
            for number, kind in enumerate(kinds.values())
            for block in kind
            if len(kind) > 1
        }

    def __bool__(self) -> bool:
        return bool(self._kind)

    def kind_of(self, block: Block) -> Hashable:
        """Return a key that only the blocks of its kind have: the block itself, if it is alone."""
        return self._kind.get(block, block)

    def representatives(self, blocks: Sequence[Block], cost: Floats) -> list[Block]:
        """Return for each block the first that is identical to it at the model's costs `cost`."""
        first: dict[Hashable, Block] = {}
        return [
            first.setdefault(self._problem(block, cost), block) if block in self._kind else block
            for block in blocks
        ]

    def _problem(self, block: Block, cost: Floats) -> Hashable:
        vectors = cost[block.columns], *(block.bounds or ())
        return self._kind[block], *(vector.tobytes() for vector in vectors)
