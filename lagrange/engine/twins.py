"""Blocks that are the same problem, so that one call answers for all."""

import collections
from collections.abc import Hashable, Sequence

from lagrange.arrays import Floats
from lagrange.modelling.block import Block


class Twins:
    """Blocks with the same costs, and the same oracle or oracles of one class and `twin_key`.

    They are told apart again in each call, where their rows or their fixings differ.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        kinds: dict[object, list[Block]] = collections.defaultdict(list)
        for block in blocks:
            # A subclass or a wrapper that merely inherits the key may have other solutions.
            oracle, keyed = block.oracle, "twin_key" in vars(type(block.oracle))
            key = (type(oracle), oracle.twin_key) if keyed else id(oracle)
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
        """Return what the block shares with its twins alone."""
        return self._kind.get(block, block)

    def leaders(self, blocks: Sequence[Block], cost: Floats) -> list[Block]:
        """Return for each block the first that has the same problem at the whole model's costs."""
        first: dict[Hashable, Block] = {}
        return [
            first.setdefault(self._problem(block, cost), block) if block in self._kind else block
            for block in blocks
        ]

    def _problem(self, block: Block, cost: Floats) -> Hashable:
        vectors = cost[block.columns], *(block.bounds or ())
        return self._kind[block], *(vector.tobytes() for vector in vectors)
