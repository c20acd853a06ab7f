"""Open nodes as bytes and arrays, for sending them to workers and for saving them."""

from collections.abc import Sequence

import numpy as np

from lagrange.arrays import Arrays
from subproblems.selection.node import SelectionNode
from subproblems.selection.open_nodes import (
    OpenNode,
    ParkedNode,
    SerialisedNode,
    bits_of,
    fixings_of,
    rows_as_bytes,
)
from subproblems.selection.problem import FREE, OUT

_CHUNK = 8192
"""The parents whose bits are unpacked at a time. As a multiple of 8, they end on a whole byte."""


def serialise(nodes: Sequence[tuple[float, OpenNode]]) -> list[tuple[float, OpenNode]]:
    """Serialise open nodes, keeping their bounds. Siblings share one copy of state and rows."""
    shared: dict[int, SerialisedNode] = {}

    def serialised(branch: OpenNode) -> OpenNode:
        if not isinstance(branch.parent, SelectionNode):
            return branch
        state, x, rows, multipliers = branch.parent
        if id(state) not in shared:
            numbers, width = rows_as_bytes(rows, len(state))
            shared[id(state)] = SerialisedNode(state.tobytes(), rows=numbers, width=width)
        point = x.astype("f4").tobytes()
        parent = shared[id(state)]._replace(x=point, multipliers=multipliers.tobytes())
        return branch._replace(parent=parent, start=None)

    return [(bound, serialised(branch)) for bound, branch in nodes]


def pack(branches: list[OpenNode], size: int) -> Arrays:
    """Return the arrays that save open nodes. A parent is stored once, in two bits an item."""
    places: dict[bytes, int] = {}
    parent = [places.setdefault(fixings_of(branch.parent), len(places)) for branch in branches]
    distinct = list(places)
    chosen, excluded = [np.empty(0, np.uint8)], [np.empty(0, np.uint8)]
    for first in range(0, len(distinct), _CHUNK):
        bits = bits_of(b"".join(distinct[first : first + _CHUNK]), size)
        chosen.append(np.packbits(bits[:, 0]))
        excluded.append(np.packbits(bits[:, 1]))
    return {
        "in": np.concatenate(chosen),
        "out": np.concatenate(excluded),
        "parent": np.array(parent, np.int32),
        "item": np.array([branch.item for branch in branches], np.int32),
        "value": np.array([branch.value for branch in branches], np.int8),
    }


def unpack(arrays: Arrays, size: int) -> list[OpenNode]:
    """Return the nodes that were packed, in a problem of `size` items."""
    parent, item, value = (arrays[name].astype(int) for name in ("parent", "item", "value"))
    if ((item < 0) | (item >= size) | (value < OUT) | (value > FREE)).any():
        raise ValueError("a node fixes no item")
    count = int(parent.max(initial=-1)) + 1
    parents: list[ParkedNode] = []
    for first in range(0, count, _CHUNK):
        number = min(_CHUNK, count - first)
        chunk = slice(first * size // 8, (first + _CHUNK) * size // 8)
        chosen, excluded = (
            np.unpackbits(arrays[name][chunk])[: number * size].reshape(number, size)
            for name in ("in", "out")
        )
        packed = np.packbits(np.stack([chosen, excluded], axis=1), axis=2)
        parents += [ParkedNode(fixings.tobytes()) for fixings in packed]
    triples = zip(parent.tolist(), item.tolist(), value.tolist(), strict=True)
    return [OpenNode(parents[place], j, given) for place, j, given in triples]
