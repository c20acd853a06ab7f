"""One pass of bidirectional labelling, within a deadline and a memory limit."""

import math
from typing import Any, NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import give_way
from subproblems.paths.digraph import Digraph
from subproblems.paths.joining import Joins, join_labels, trace_paths
from subproblems.paths.labelling import (
    FINISHED,
    FULL,
    WORK,
    Completion,
    Labels,
    Memory,
    Network,
    running_minima,
    settle_labels,
    start_labels,
)

_FIRST_BYTES = 2**20
"""The memory that the labels of one direction get at first. It grows fourfold when needed."""
_STEP_WORK = 4
"""The work of a step of labelling, in units of about a nanosecond."""
_ARC_WORK = 30
"""The work of preparing one arc for a pass, in the same units."""
_PASS_WORK = 1.5e5
"""The fixed work of a pass."""
_HALFWAY_STEP = 0.02
"""The share of the main resource by which the halfway point moves after an uneven pass."""
_UNEVEN = 1.3
"""A pass is uneven if one direction has taken this multiple of the other's work."""
_NO_COMPLETION = Completion(
    np.zeros(0), np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64), math.inf, math.inf
)


class Walks(NamedTuple):
    """Walks from the source to the target, the cheapest first. They may repeat nodes."""

    start: Ints
    arcs: Ints
    cost: Floats


class Bidirectional:
    """Owns the labels' memory, and the point on the main resource where the two directions meet.

    Attributes
    ----------
    work
        The work of all passes so far, in units of about a nanosecond.
    """

    def __init__(self, most_bytes: float) -> None:
        self.work = 0.0
        self._most_bytes = int(most_bytes // 2)
        self._halfway_share = 0.5
        self._buffers = [np.zeros(0, np.int64)] * 2

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_buffers": [np.zeros(0, np.int64)] * 2}

    def cheapest_walks(
        self,
        graph: Digraph,
        arcs: Ints,
        cost: Floats,
        memory: Memory,
        ceiling: float,
        most: int,
        deadline: Deadline,
    ) -> Walks | None:
        """Return up to `most` walks on these arcs that cost below the ceiling, with the best.

        The result is None if the time or the memory has run out.
        """
        networks, halfway = self._networks(graph, arcs, cost), self._halfway(graph)
        if (labels := self._halves(networks, memory, halfway, deadline)) is None:
            return None
        forward_work, backward_work = (int(own.totals[WORK]) for own in labels)
        if max(forward_work, backward_work) > _UNEVEN * min(forward_work, backward_work):
            share = self._halfway_share + math.copysign(_HALFWAY_STEP, backward_work - forward_work)
            self._halfway_share = min(max(share, _HALFWAY_STEP), 1 - _HALFWAY_STEP)
        joins = self._joins(networks[0], memory, labels, halfway, ceiling, -math.inf, deadline)
        if joins is None:
            return None
        chosen = np.flatnonzero(joins.cost < ceiling)
        chosen = chosen[np.argsort(joins.cost[chosen], kind="stable")[:most]]
        start, arcs = trace_paths(networks[0], networks[1], labels[0], labels[1], joins, chosen)
        return Walks(start, arcs, joins.cost[chosen])

    def useful_arcs(
        self,
        graph: Digraph,
        arcs: Ints,
        cost: Floats,
        memory: Memory,
        ceiling: float,
        deadline: Deadline,
    ) -> Bools | None:
        """Mark, among all the graph's arcs, those on a walk that costs below the ceiling.

        See Irnich, Desaulniers, Desrosiers and Hadjar, 2010. Each direction goes beyond the halfway
        point only with the labels that the other one can complete.
        """
        networks, halfway = self._networks(graph, arcs, cost), self._halfway(graph)
        if (halves := self._halves(networks, memory, halfway, deadline)) is None:
            return None
        completions = [
            _completion(memory, halves[1], halfway, ceiling),
            _completion(memory, halves[0], -halfway, ceiling),
        ]
        labels = []
        for side, network in enumerate(networks):
            found = self._label(side, network, memory, completions[side], math.inf, deadline)
            if found is None:
                return None
            labels.append(found)
        joins = self._joins(networks[0], memory, labels, -math.inf, ceiling, ceiling, deadline)
        if joins is None:
            return None
        useful = np.zeros(len(cost), bool)
        useful[networks[0].number] = joins.cost < ceiling
        return useful

    def _halfway(self, graph: Digraph) -> float:
        first, last = graph.low[graph.source, 0], graph.high[graph.target, 0]
        return float(first + self._halfway_share * (last - first))

    def _networks(self, graph: Digraph, arcs: Ints, cost: Floats) -> list[Network]:
        self.work += _PASS_WORK + _ARC_WORK * len(arcs)
        return [graph.network(arcs, cost), graph.mirrored().network(arcs, cost)]

    def _halves(
        self, networks: list[Network], memory: Memory, halfway: float, deadline: Deadline
    ) -> list[Labels] | None:
        labels = []
        for side, limit in enumerate((halfway, -halfway)):
            found = self._label(side, networks[side], memory, _NO_COMPLETION, limit, deadline)
            if found is None:
                return None
            labels.append(found)
        return labels

    def _label(
        self,
        side: int,
        network: Network,
        memory: Memory,
        completion: Completion,
        limit: float,
        deadline: Deadline,
    ) -> Labels | None:
        """Return the labels of one direction up to a limit, in a larger buffer if need be."""
        size = max(self._buffers[side].nbytes, min(_FIRST_BYTES, self._most_bytes))
        while True:
            if self._buffers[side].nbytes < size - 8:
                self._buffers[side] = np.empty(size // 8, np.int64)
            labels = _labels_in(self._buffers[side], network, memory)
            if len(labels.arc) < 2:
                return None
            start_labels(network, labels, limit)
            outcome = None
            while outcome not in (FINISHED, FULL) and (outcome is None or not deadline.expired):
                give_way(deadline)
                outcome = settle_labels(network, memory, labels, completion, limit)
            self.work += _STEP_WORK * float(labels.totals[WORK])
            if outcome == FINISHED:
                return labels
            if deadline.expired or size >= self._most_bytes - 8:
                return None
            size = min(4 * size, self._most_bytes)

    def _joins(
        self,
        network: Network,
        memory: Memory,
        labels: list[Labels],
        halfway: float,
        ceiling: float,
        good_enough: float,
        deadline: Deadline,
    ) -> Joins | None:
        forward, backward = labels
        running_minima(memory, backward, False)
        count, arc, before = len(network.tail), 0, int(forward.totals[WORK])
        joins = Joins(np.full(count, float(ceiling)), *np.zeros((2, count), np.int64))
        while arc < count and (arc == 0 or not deadline.expired):
            arc = join_labels(network, memory, forward, backward, joins, arc, halfway, good_enough)
        self.work += _STEP_WORK * float(forward.totals[WORK] - before)
        return joins if arc == count else None


def _labels_in(buffer: Ints, network: Network, memory: Memory) -> Labels:
    """Lay out the tables of as many labels as fit into a buffer of 8-byte words."""
    values, words, order = 1 + network.use.shape[1], memory.kept.shape[1], len(network.low)
    rows = len(buffer) // (values + words + 3)
    bits, least, places = rows * values, rows * (values + words), rows * (values + words + 1)
    short = buffer[places : places + 2 * rows].view(np.int32)
    return Labels(
        value=buffer[:bits].view(np.float64).reshape(rows, values),
        bits=buffer[bits:least].reshape(rows, words),
        arc=short[:rows],
        parent=short[rows : 2 * rows],
        ranked=short[2 * rows : 3 * rows],
        least=buffer[least:places].view(np.float64),
        hopeless=np.empty(order),
        first=np.empty(order, np.int64),
        size=np.empty(order, np.int64),
        room=np.empty(order, np.int64),
        cursor=np.empty(len(network.tail), np.int64),
        due=np.empty(2 << order.bit_length()),
        totals=np.zeros(2, np.int64),
    )


def _completion(memory: Memory, labels: Labels, beyond: float, ceiling: float) -> Completion:
    """Return a copy of what the opposite direction needs of these labels."""
    running_minima(memory, labels, True)
    used = int((labels.first + labels.size).max())
    main, least = labels.value[:used, 1].copy(), labels.least[:used].copy()
    return Completion(main, least, labels.first, labels.size, beyond, float(ceiling))
