"""The forms in which a node waits in the tree: whole, serialised for a worker, or parked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Ints
from subproblems.cuts.pool import EXACTLY, Rows
from subproblems.selection.certificate_writer import ROOT
from subproblems.selection.node import SelectionNode
from subproblems.selection.problem import FREE, IN, OUT

_LEVELS = 255
"""A stored warm start rounds each entry of the point to a multiple of one over this."""
_MAX_SINGLE = float(np.finfo(np.float32).max)


class SerialisedNode(NamedTuple):
    """A node as bytes. `width` is the integer type in which the rows are stored."""

    state: bytes
    x: bytes = b""
    rows: bytes = b""
    multipliers: bytes = b""
    width: str = "i4"

    def deserialised(self) -> SelectionNode:
        multipliers = np.frombuffer(self.multipliers).copy()
        return SelectionNode(
            np.frombuffer(self.state, np.int8).copy(),
            np.frombuffer(self.x, "f4").astype(float),
            _rows_from(self.rows, self.width, len(multipliers)),
            multipliers,
        )


@dataclass(frozen=True, slots=True, weakref_slot=True)
class WarmStart:
    """A node's point, its rows with non-zero multipliers, and those multipliers, all rounded.

    The rows hold in the node's whole subtree, so any of its descendants may start from them.
    """

    x: bytes
    rows: bytes
    multipliers: bytes
    width: str

    @classmethod
    def of(cls, node: SelectionNode) -> WarmStart:
        start, item, rhs, sense = node.rows
        # The equations keep the places of the count's and the side constraints' multipliers.
        kept = (node.multipliers != 0) | (sense == EXACTLY)
        lengths = np.diff(start)
        ends = np.cumsum(lengths[kept])
        active = Rows(np.append(0, ends), item[kept.repeat(lengths)], rhs[kept], sense[kept])
        rows, width = rows_as_bytes(active, len(node.x))
        x = np.rint(_LEVELS * node.x).astype(np.uint8)
        multipliers = node.multipliers[kept].clip(-_MAX_SINGLE, _MAX_SINGLE).astype("f4")
        return cls(x.tobytes(), rows, multipliers.tobytes(), width)

    @property
    def nbytes(self) -> int:
        """The bytes of memory that it takes, Python's objects included."""
        return len(self.x) + len(self.rows) + len(self.multipliers) + 500

    def with_state(self, state: Ints) -> SelectionNode:
        multipliers = np.frombuffer(self.multipliers, "f4").astype(float)
        rows = _rows_from(self.rows, self.width, len(multipliers))
        return SelectionNode(state, np.frombuffer(self.x, np.uint8) / _LEVELS, rows, multipliers)


class ParkedNode(NamedTuple):
    """A node as its fixings alone: a bit for each item that is in, and then one for each out."""

    fixings: bytes
    has_own_start: bool = False
    """Whether the warm start that goes with it is the node's own, and not an ancestor's."""

    def revived(self, root: SelectionNode, start: WarmStart | None) -> SelectionNode:
        """Return the node with the rows and the point of `start`, or else of the root."""
        chosen, excluded = bits_of(self.fixings, len(root.state))[0]
        state = np.where(chosen, np.int8(IN), np.where(excluded, np.int8(OUT), np.int8(FREE)))
        # The root's rows assume the root's fixings, so these override those of a saved run. No
        # solution is lost, as every solution agrees with them.
        state = np.where(root.state == FREE, state, root.state)
        return root._replace(state=state) if start is None else start.with_state(state)


class OpenNode(NamedTuple):
    """The child of `parent` in which `item` has the `value`, with its `name` in a certificate."""

    parent: SelectionNode | SerialisedNode | ParkedNode
    item: int
    value: int
    name: int = ROOT
    start: WarmStart | None = None
    """The nearest stored warm start on the path to the root."""


def fixings_of(node: SelectionNode | SerialisedNode | ParkedNode) -> bytes:
    """Return the fixings of a node of any form, as a `ParkedNode` holds them."""
    if isinstance(node, ParkedNode):
        return node.fixings
    state = np.frombuffer(node.state, np.int8)
    return np.packbits([state == IN, state == OUT], axis=1).tobytes()


def bits_of(fixings: bytes, size: int) -> Ints:
    """Unpack the joined fixings of nodes of `size` items. The axes are node, in or out, item."""
    packed = np.frombuffer(fixings, np.uint8).reshape(-1, 2, (size + 7) // 8)
    return np.unpackbits(packed, axis=2, count=size)


def rows_as_bytes(rows: Rows, size: int) -> tuple[bytes, str]:
    """Return the rows of a problem of `size` items in the narrowest integer type, and that type."""
    width = "i2" if max(size, len(rows.item), np.abs(rows.rhs).max()) < 2**15 else "i4"
    return np.concatenate(rows, dtype=width).tobytes(), width


def _rows_from(data: bytes, width: str, count: int) -> Rows:
    numbers = np.frombuffer(data, width).astype(np.int32)
    rhs, sense = numbers[-2 * count : -count], numbers[-count:].astype(np.int8)
    return Rows(numbers[: count + 1], numbers[count + 1 : -2 * count], rhs, sense)
