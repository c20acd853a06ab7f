"""Parking the open nodes for which a search has no room, so that it can stay best first."""

import weakref

from subproblems.selection.open_nodes import (
    OpenNode,
    ParkedNode,
    SerialisedNode,
    WarmStart,
    fixings_of,
)

_OBJECT_BYTES = 400
"""The bytes of Python's objects for one parked node, with its entry in the tree."""


class Parking:
    """Reduces nodes to their fixings.

    A parked node also keeps a small warm start of its own, while these take under `start_memory`
    bytes. Later ones share that of their nearest ancestor. From an ancestor's start a node needs
    about twice its usual time to reach its usual bound, and from the root's four times.

    Attributes
    ----------
    capacity
        The number of parked nodes of `size` items that fit in `node_memory` bytes.
    """

    def __init__(self, size: int, node_memory: float, start_memory: float) -> None:
        self.capacity = node_memory / (_OBJECT_BYTES + size / 4)
        self._room = start_memory
        self._freed: list[int] = []
        """The sizes of the starts that have been deleted. Any thread may append to a list."""

    def park(self, branch: OpenNode) -> OpenNode:
        parent = branch.parent
        if isinstance(parent, ParkedNode):
            return branch
        while self._freed:
            self._room += self._freed.pop()
        if self._room <= 0:
            return branch._replace(parent=ParkedNode(fixings_of(parent)))
        start = WarmStart.of(
            parent.deserialised() if isinstance(parent, SerialisedNode) else parent
        )
        self._room -= start.nbytes
        weakref.finalize(start, self._freed.append, start.nbytes).atexit = False
        parked = ParkedNode(fixings_of(parent), has_own_start=True)
        return branch._replace(parent=parked, start=start)
