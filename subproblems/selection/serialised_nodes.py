"""Compact forms of open nodes, for sending them to workers and for saving them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Arrays
from subproblems.cuts.pool import Rows
from subproblems.selection.certificate_writer import ROOT
from subproblems.selection.node import SelectionNode
from subproblems.selection.problem import FREE, IN, OUT


class SerialisedNode(NamedTuple):
    """A node as bytes. `width` is the integer type in which the rows are stored.

    A node from a saved run has only its state, and takes the rest from the root.
    """

    state: bytes
    x: bytes = b""
    rows: bytes = b""
    multipliers: bytes = b""
    width: str = "i4"

    @property
    def state_only(self) -> bool:
        return not self.multipliers

    def deserialised(self, root: SelectionNode) -> SelectionNode:
        state = np.frombuffer(self.state, np.int8)
        if self.state_only:
            # The root's rows assume the root's fixings, so these override the saved state. No
            # solution is lost, as every solution agrees with them.
            return root._replace(state=np.where(root.state == FREE, state, root.state))
        multipliers = np.frombuffer(self.multipliers).copy()
        numbers = np.frombuffer(self.rows, self.width).astype(np.int32)
        count = len(multipliers)
        rhs, sense = numbers[-2 * count : -count], numbers[-count:].astype(np.int8)
        rows = Rows(numbers[: count + 1], numbers[count + 1 : -2 * count], rhs, sense)
        return SelectionNode(
            state.copy(), np.frombuffer(self.x, "f4").astype(float), rows, multipliers
        )


OpenNode = tuple[SelectionNode | SerialisedNode, int, int, int]
"""An open node: its parent, the branching item, the item's value, and its certificate name."""


def serialise(nodes: Sequence[tuple[float, OpenNode]]) -> list[tuple[float, OpenNode]]:
    """Serialise open nodes, keeping their bounds. Siblings share one copy of state and rows."""
    shared: dict[int, SerialisedNode] = {}

    def serialised(node: SelectionNode | SerialisedNode) -> SerialisedNode:
        if isinstance(node, SerialisedNode):
            return node
        state, x, rows, multipliers = node
        if id(state) not in shared:
            width = "i2" if max(len(state), len(rows.item)) < 2**15 else "i4"
            numbers = np.concatenate(rows, dtype=width).tobytes()
            shared[id(state)] = SerialisedNode(state.tobytes(), rows=numbers, width=width)
        point = x.astype("f4").tobytes()
        prices = multipliers.tobytes()
        return shared[id(state)]._replace(x=point, multipliers=prices)

    return [(bound, (serialised(branch[0]), *branch[1:])) for bound, branch in nodes]


def pack(branches: list[OpenNode]) -> Arrays:
    """Return the arrays that save open nodes. A parent is stored once, in two bits an item."""
    parents = [branch[0].state for branch in branches]
    keys = np.fromiter(map(id, parents), np.int64, len(parents))
    _, first, parent = np.unique(keys, return_index=True, return_inverse=True)
    states = np.frombuffer(b"".join([parents[i] for i in first.tolist()]), np.int8)
    return {
        "in": np.packbits(states == IN),
        "out": np.packbits(states == OUT),
        "parent": parent.astype(np.int32),
        "item": np.array([branch[1] for branch in branches], np.int32),
        "value": np.array([branch[2] for branch in branches], np.int8),
    }


def unpack(arrays: Arrays, size: int) -> list[OpenNode]:
    """Return the nodes that were packed, in a problem of `size` items."""
    parent, item, value = (arrays[name].astype(int) for name in ("parent", "item", "value"))
    count = int(parent.max(initial=-1)) + 1
    chosen, excluded = (np.unpackbits(arrays[name])[: count * size] for name in ("in", "out"))
    if ((item < 0) | (item >= size) | (value < OUT) | (value > FREE)).any():
        raise ValueError("a node fixes no item")
    states = np.where(chosen, np.int8(IN), np.where(excluded, np.int8(OUT), np.int8(FREE)))
    serialised_nodes = [SerialisedNode(state.tobytes()) for state in states.reshape(count, size)]
    triples = zip(parent.tolist(), item.tolist(), value.tolist(), strict=True)
    return [(serialised_nodes[place], j, given, ROOT) for place, j, given in triples]
