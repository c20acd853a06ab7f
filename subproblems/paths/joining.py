"""Joining forward and backward labels to whole paths (Righini and Salani, 2006)."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import inlined, kernel
from subproblems.paths.labelling import WORK, Labels, Memory, Network, price_of

_SLICE = 10_000_000
"""The steps of work after which `join_labels` returns, so that the deadline can be read."""


class Joins(NamedTuple):
    """For each arc, the cost of the best path that is joined there, and its two labels' rows."""

    cost: Floats
    forward: Ints
    backward: Ints


@kernel
def join_labels(
    network: Network,
    memory: Memory,
    forward: Labels,
    backward: Labels,
    joins: Joins,
    arc: int,
    halfway: float,
    good_enough: float,
) -> int:
    """Lower `joins.cost` for the arcs from `arc` on, and return the first that is left to do.

    A path is joined on the arc where its main resource passes `halfway`, or else on its last. The
    search on an arc ends once it has a path that costs less than `good_enough`.
    """
    pause = forward.totals[WORK] + _SLICE
    while arc < len(network.tail) and forward.totals[WORK] < pause:
        tail, head = network.tail[arc], network.head[arc]
        first, count, fitting = backward.first[head], backward.size[head], 0
        label = forward.first[tail] + forward.size[tail]
        while count and label > forward.first[tail] and joins.cost[arc] >= good_enough:
            label -= 1
            main = max(forward.value[label, 1] + network.use[arc, 0], network.low[head, 0])
            if main <= halfway and head != network.goal:
                break
            while fitting < count and backward.value[first + fitting, 1] <= -main:
                fitting += 1
            cost = forward.value[label, 0] + network.cost[arc]
            forward.totals[WORK] += 1
            if fitting and cost + backward.least[first + fitting - 1] < joins.cost[arc]:
                _join_label(network, memory, forward, backward, joins, arc, label, fitting)
        arc += 1
    return arc


@inlined
def _join_label(
    network: Network,
    memory: Memory,
    forward: Labels,
    backward: Labels,
    joins: Joins,
    arc: int,
    label: int,
    fitting: int,
) -> None:
    """Try a forward label with the first `fitting` backward labels of the arc's head."""
    first = backward.first[network.head[arc]]
    place = end = first + backward.size[network.head[arc]]
    base = forward.value[label, 0] + network.cost[arc]
    while place > first:
        place -= 1
        other = first + backward.ranked[place]
        cost = base + backward.value[other, 0]
        if cost >= joins.cost[arc]:
            break
        clash = 0 if other - first < fitting else 1
        for word in range(memory.node_words):
            clash |= forward.bits[label, word] & backward.bits[other, word]
        for resource in range(1, network.use.shape[1]):
            level = forward.value[label, 1 + resource] + network.use[arc, resource]
            clash |= level > -backward.value[other, 1 + resource]
        if clash:
            continue
        for word in range(memory.node_words, forward.bits.shape[1]):
            cost += price_of(memory, word, forward.bits[label, word] & backward.bits[other, word])
        if cost < joins.cost[arc]:
            joins.cost[arc], joins.forward[arc], joins.backward[arc] = cost, label, other
    forward.totals[WORK] += end - place


@kernel
def trace_paths(
    ahead: Network, back: Network, forward: Labels, backward: Labels, joins: Joins, chosen: Ints
) -> tuple[Ints, Ints]:
    """Return the paths that are joined on the chosen arcs: where each starts, and their arcs."""
    start, arcs = np.zeros(len(chosen) + 1, np.int64), np.empty(0, np.int32)
    before = np.zeros(len(chosen), np.int64)
    for path in range(len(chosen)):
        before[path] = _walk(ahead, forward, joins.forward[chosen[path]], arcs, 0, 0)
        after = _walk(back, backward, joins.backward[chosen[path]], arcs, 0, 0)
        start[path + 1] = start[path] + before[path] + 1 + after
    arcs = np.empty(start[len(chosen)], np.int32)
    for path in range(len(chosen)):
        arc, middle = chosen[path], start[path] + before[path]
        arcs[middle] = ahead.number[arc]
        _walk(ahead, forward, joins.forward[arc], arcs, middle, -1)
        _walk(back, backward, joins.backward[arc], arcs, middle, 1)
    return start, arcs


@inlined
def _walk(network: Network, labels: Labels, label: int, arcs: Ints, place: int, step: int) -> int:
    """Count the arcs from a label to its root. With a `step`, write them next to `place`."""
    length = 0
    while labels.arc[label] >= 0:
        arc, length = labels.arc[label], length + 1
        if step:
            arcs[place + step * length] = network.number[arc]
        label = labels.first[network.tail[arc]] + labels.parent[label]
    return length
