"""What labels remember: the neighbourhoods of ng-routes, and the states of subset-row cuts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel
from subproblems.paths.labelling import Memory

_SHORT_CYCLE = 4
"""Of a walk's cycles, the shortest is forbidden, and any with at most so many arcs."""


class SubsetRow(NamedTuple):
    """A subset-row cut with limited memory (Jepsen et al., 2008; Pecin et al., 2017).

    A path's coefficient counts its pairs of visits to the `members`. A visit that has no partner
    yet is forgotten when the path leaves the `memory`, which includes the members.
    """

    members: tuple[Any, ...]
    memory: tuple[Any, ...]


class CutBits(NamedTuple):
    """Some cuts as tables with a row of words for each node, and one bit for each cut."""

    kept: Ints
    marked: Ints
    price: Floats


def cut_bits(order: int, cuts: Sequence[SubsetRow], prices: Floats) -> CutBits:
    words = -(-len(cuts) // 64)
    tables = np.zeros((2, order, 64 * words), np.uint8)
    for table, sets in zip(
        tables, ([c.memory for c in cuts], [c.members for c in cuts]), strict=True
    ):
        nodes = [node for own in sets for node in own]
        table[nodes, np.repeat(np.arange(len(cuts)), list(map(len, sets)))] = 1
    kept, marked = np.packbits(tables, axis=2, bitorder="little").view(np.int64)
    return CutBits(kept, marked, np.append(prices, np.zeros(64 * words - len(cuts))))


class Neighbourhoods:
    """For each node, the nodes that a label still remembers after a visit to it.

    They start empty, and grow by the cycles of the best walks until those are paths (Martinelli,
    Pecin and Poggi, 2014). Only a node that is in some neighbourhood has a bit.
    """

    def __init__(self, order: int) -> None:
        self._bit: dict[int, int] = {}
        self._kept = np.zeros((order, 0), np.int64)
        self._marked = np.zeros((order, 0), np.int64)

    @property
    def mean_size(self) -> float:
        return float(np.unpackbits(self._kept.view(np.uint8)).sum() / len(self._kept))

    def forbid_cycles(self, nodes: list[int]) -> None:
        """Grow the neighbourhoods so that labelling no longer finds this walk."""
        latest: dict[int, int] = {}
        cycles = []
        for place, node in enumerate(nodes):
            if node in latest:
                cycles.append(nodes[latest[node] : place])
            latest[node] = place
        longest = max(min(map(len, cycles)), _SHORT_CYCLE)
        for cycle in cycles:
            if len(cycle) <= longest:
                word, mask = self._bit_of(cycle[0])
                self._kept[cycle, word] |= mask

    def allow(self, start: Ints, nodes: Ints) -> Bools:
        """Tell which walks, given as runs of nodes, come back to no node that they remember."""
        return _allowed(self._kept, self._marked, start, nodes)

    def give_all_bits(self) -> None:
        for node in range(len(self._kept)) if len(self._bit) < len(self._kept) else ():
            self._bit_of(node)

    def memory(self, cuts: CutBits, resources: int) -> Memory:
        """Return the memory of exact labelling, which compares all that it remembers."""
        kept = np.hstack([self._kept, cuts.kept])
        words = self._kept.shape[1]
        price = np.append(np.zeros(64 * words), cuts.price)
        return Memory(kept, np.hstack([self._marked, cuts.marked]), kept, price, words, resources)

    def _bit_of(self, node: int) -> tuple[int, np.int64]:
        word, place = divmod(self._bit.setdefault(node, len(self._bit)), 64)
        if word == self._kept.shape[1]:
            self._kept = np.pad(self._kept, ((0, 0), (0, 1)))
            self._marked = np.pad(self._marked, ((0, 0), (0, 1)))
        mask = np.uint64(1 << place).view(np.int64)
        self._marked[node, word] = mask
        return word, mask


def elementary(memory: Memory, *, compares_bits: bool, resources: int) -> Memory:
    """Return the memory of a heuristic that forgets no node, and compares less than it should."""
    kept = memory.kept.copy()
    kept[:, : memory.node_words] = -1
    compared = memory.compared if compares_bits else np.zeros_like(kept)
    return memory._replace(kept=kept, compared=compared, compared_resources=resources)


@kernel
def _allowed(kept: Ints, marked: Ints, start: Ints, nodes: Ints) -> Bools:
    allowed = np.ones(len(start) - 1, np.bool_)
    for walk in range(len(allowed)):
        for word in range(kept.shape[1]):
            bits = 0
            for place in range(start[walk], start[walk + 1]):
                allowed[walk] &= (bits & marked[nodes[place], word]) == 0
                bits = bits & kept[nodes[place], word] | marked[nodes[place], word]
    return allowed
