"""Labelling in one direction: all undominated partial paths from a root.

A *label* is a partial path, with its cost, its level of each resource, and words of bits. The first
words hold the nodes that it remembers and may not visit again (Baldacci, Mingozzi and Roberti,
2011). The others hold one bit for each subset-row cut, set after an odd number of visits.

Resource 0 is the *main* one, which never falls along a path. Labels are settled in its order, so a
settled label is never dominated later. Backward labelling is the same on the mirrored network.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import inlined, kernel, time_is_up
from subproblems.primitives import lowest_bit

FINISHED, PAUSED, FULL = 0, 1, 2
"""The outcomes of `settle_labels`."""
_EXHAUSTED = 1 << 30
"""The cursor of an arc along which no further label can be extended."""
_FIRST_ROOM = 8
"""The labels for which a node has room at first."""
_SLICE = 10_000_000
"""The steps of work after which a kernel returns, so that the deadline can be read."""
_EXTENSION_STEPS = 4
"""The work of extending a label, in steps. A step compares two labels."""
_USED, WORK = 0, 1
"""The places in `Labels.totals` of the rows in use, and of the steps of work so far."""


class Network(NamedTuple):
    """The arcs of one direction, sorted by their heads, and the windows of the nodes."""

    start: Ints
    """The arcs that enter node `v` are those from `start[v]` to `start[v + 1]`."""
    tail: Ints
    head: Ints
    number: Ints
    """Each arc's number in the whole graph."""
    cost: Floats
    use: Floats
    """A row for each arc, with its consumption of each resource."""
    out_start: Ints
    out_arc: Ints
    """The arcs that leave node `v` are `out_arc[out_start[v]:out_start[v + 1]]`."""
    low: Floats
    high: Floats
    root: int
    goal: int


class Memory(NamedTuple):
    """What labels remember. The tables have a row of words for each node."""

    kept: Ints
    """The bits that survive the arrival at the node."""
    marked: Ints
    """The node's own bit, and the bits of the cuts that count a visit to it."""
    compared: Ints
    """The bits that matter for dominance. A heuristic leaves some out."""
    price: Floats
    """The price of each cut, by the place of its bit."""
    node_words: int
    compared_resources: int


class Labels(NamedTuple):
    """The labels of all nodes. Those of node `v` are `size[v]` rows from `first[v]` on."""

    value: Floats
    """A row for each label: its cost, and then its resources."""
    bits: Ints
    arc: Ints
    parent: Ints
    """The place, among the labels of the arc's tail, of the label that was extended."""
    ranked: Ints
    """For each node, the places of its labels from the dearest to the cheapest."""
    least: Floats
    """The least cost among a label and the earlier ones of its node. See `running_minima`."""
    hopeless: Floats
    """For each node, a cost from which any further label is dominated, whatever it remembers."""
    first: Ints
    size: Ints
    room: Ints
    cursor: Ints
    """For each arc, how many of its tail's labels have been extended along it."""
    due: Floats
    """A tournament tree. Leaf `v` has the least main resource of a label on its way to node `v`."""
    totals: Ints


class Completion(NamedTuple):
    """Prunes the labels whose main resource exceeds `beyond`, and that cannot cost below `ceiling`.

    The arrays are as in `Labels`, and are of the opposite direction.
    """

    main: Floats
    least: Floats
    first: Ints
    size: Ints
    beyond: float
    ceiling: float


@kernel
def start_labels(network: Network, labels: Labels, limit: float) -> None:
    """Leave only the label at the root."""
    for node in range(len(labels.size)):
        labels.first[node] = labels.size[node] = labels.room[node] = 0
        labels.hopeless[node] = np.inf
    for arc in range(len(labels.cursor)):
        labels.cursor[arc] = 0
    for place in range(len(labels.due)):
        labels.due[place] = np.inf
    root = network.root
    labels.size[root] = labels.room[root] = labels.totals[_USED] = 1
    labels.value[0, 0], labels.arc[0], labels.ranked[0], labels.totals[WORK] = 0.0, -1, 0, 0
    for resource in range(network.low.shape[1]):
        labels.value[0, 1 + resource] = network.low[root, resource]
    for word in range(labels.bits.shape[1]):
        labels.bits[0, word] = 0
    _announce(network, labels, root, network.low[root, 0], limit)


@kernel
def settle_labels(
    network: Network, memory: Memory, labels: Labels, completion: Completion, limit: float
) -> int:
    """Go on with the labels whose main resource is at most `limit`, for a slice of work."""
    leaves, pause = len(labels.due) // 2, labels.totals[WORK] + _SLICE
    while labels.due[1] < np.inf:
        if labels.totals[WORK] > pause:
            return PAUSED
        place = 1
        while place < leaves:
            place = 2 * place + (labels.due[2 * place] > labels.due[place])
        node, before = place - leaves, labels.size[place - leaves]
        waiting = _pull(network, memory, labels, completion, node, limit)
        if waiting < 0 or not _settle(memory, labels, node, waiting):
            return FULL
        if labels.size[node] > before:
            _announce(network, labels, node, labels.value[labels.first[node] + before, 1], limit)
    return FINISHED


@inlined
def _announce(network: Network, labels: Labels, node: int, main: float, limit: float) -> None:
    """Tell the node's successors that it has new labels, from this main resource on."""
    leaves = len(labels.due) // 2
    for place in range(network.out_start[node], network.out_start[node + 1]):
        arc = network.out_arc[place]
        head = network.head[arc]
        arrival = max(main + network.use[arc, 0], network.low[head, 0])
        is_sooner = arrival < labels.due[leaves + head] and head != network.goal
        if is_sooner and arrival <= min(limit, network.high[head, 0]):
            _set_due(labels.due, head, arrival)


@inlined
def _set_due(due: Floats, node: int, main: float) -> None:
    place = len(due) // 2 + node
    due[place] = main
    while place > 1:
        place >>= 1
        due[place] = min(due[2 * place], due[2 * place + 1])


@inlined
def _pull(
    network: Network,
    memory: Memory,
    labels: Labels,
    completion: Completion,
    node: int,
    limit: float,
) -> int:
    """Extend to the node all labels that arrive before any unsettled label could.

    The undominated ones wait in the last rows of the tables, with a heap in `ranked`. Returns their
    number, or -1 if the room or the time has run out.
    """
    now, step = labels.due[1], np.inf
    for arc in range(network.start[node], network.start[node + 1]):
        if network.tail[arc] != network.root:
            step = min(step, network.use[arc, 0])
    horizon, limit = now + step, min(limit, network.high[node, 0])
    due, waiting, last = np.inf, 0, len(labels.arc) - 1
    opens, value = network.low[node, 0], labels.value
    for arc in range(network.start[node], network.start[node + 1]):
        tail, place = network.tail[arc], labels.cursor[arc]
        first, count, use = labels.first[tail], labels.size[tail], network.use[arc, 0]
        hopeless = labels.hopeless[node] - network.cost[arc]
        while place < count:
            old, new = first + place, last - waiting
            main = max(value[old, 1] + use, opens)
            if main > limit:
                place = _EXHAUSTED
            elif value[old, 0] >= hopeless:
                place += 1
            elif main >= horizon and main > now:
                due = min(due, main)
                break
            elif new <= labels.totals[_USED]:
                return -1
            else:
                value[new, 1] = main
                if (
                    _extend(network, memory, labels, arc, old, new)
                    and _can_complete(completion, node, main, value[new, 0])
                    and not _is_dominated(memory, labels, node, new)
                ):
                    labels.arc[new], labels.parent[new] = arc, place
                    _push(labels, waiting, new)
                    waiting += 1
                place += 1
        labels.cursor[arc] = place
        if waiting > 1000 and time_is_up():
            return -1
    labels.totals[WORK] += 2 * (network.start[node + 1] - network.start[node])
    _set_due(labels.due, node, due)
    return waiting


@inlined
def _extend(network: Network, memory: Memory, labels: Labels, arc: int, old: int, new: int) -> bool:
    """Write the label after the arc, but for its main resource. Tell whether it is feasible."""
    node = network.head[arc]
    labels.totals[WORK] += _EXTENSION_STEPS
    for word in range(memory.node_words):
        bits = labels.bits[old, word]
        if bits & memory.marked[node, word]:
            return False
        labels.bits[new, word] = bits & memory.kept[node, word] | memory.marked[node, word]
    for resource in range(1, network.use.shape[1]):
        level = labels.value[old, 1 + resource] + network.use[arc, resource]
        if level > network.high[node, resource]:
            return False
        labels.value[new, 1 + resource] = max(level, network.low[node, resource])
    cost = labels.value[old, 0] + network.cost[arc]
    for word in range(memory.node_words, labels.bits.shape[1]):
        bits = labels.bits[old, word] & memory.kept[node, word]
        cost += price_of(memory, word, bits & memory.marked[node, word])
        labels.bits[new, word] = bits ^ memory.marked[node, word]
    labels.value[new, 0] = cost
    return True


@inlined
def price_of(memory: Memory, word: int, bits: int) -> float:
    """Return the total price of the cuts whose bits are set in one word."""
    total = 0.0
    while bits:
        total += memory.price[64 * word + lowest_bit(bits)]
        bits &= bits - 1
    return total


@inlined
def _can_complete(completion: Completion, node: int, main: float, cost: float) -> bool:
    if main <= completion.beyond:
        return True
    first = completion.first[node]
    low, high = first, first + completion.size[node]
    while low < high:
        middle = (low + high) >> 1
        if completion.main[middle] <= -main:
            low = middle + 1
        else:
            high = middle
    return low > first and cost + completion.least[low - 1] < completion.ceiling


@inlined
def _is_dominated(memory: Memory, labels: Labels, node: int, new: int) -> bool:
    """Tell whether a settled label is at least as good, even if it pays for each cut it may."""
    value, bits, first = labels.value, labels.bits, labels.first[node]
    cost, end = value[new, 0], first + labels.size[node]
    place, dominated = end, False
    while place > first and not dominated:
        place -= 1
        old = first + labels.ranked[place]
        lead = cost - value[old, 0]
        if lead < 0.0:
            break
        worse = 0
        for word in range(memory.node_words):
            worse |= bits[old, word] & ~bits[new, word] & memory.compared[node, word]
        for resource in range(2, 1 + memory.compared_resources):
            worse |= value[old, resource] > value[new, resource]
        if worse:
            continue
        for word in range(memory.node_words, bits.shape[1]):
            more = bits[old, word] & ~bits[new, word] & memory.compared[node, word]
            while more and lead >= 0.0:
                lead -= memory.price[64 * word + lowest_bit(more)]
                more &= more - 1
        dominated = lead >= 0.0
    labels.totals[WORK] += end - place
    return dominated


@inlined
def _settle(memory: Memory, labels: Labels, node: int, waiting: int) -> bool:
    """Add the waiting labels to the node's, unless they dominate each other. Tell if they fit."""
    free_end, settled = len(labels.arc) - waiting, labels.size[node]
    for left in range(waiting, 0, -1):
        new = _pop(labels, left)
        if labels.size[node] > settled and _is_dominated(memory, labels, node, new):
            continue
        if labels.size[node] == labels.room[node] and not _double_room(labels, node, free_end):
            return False
        first, count = labels.first[node], labels.size[node]
        _copy(labels, new, first + count)
        place, cost = first + count, labels.value[new, 0]
        while place > first and labels.value[first + labels.ranked[place - 1], 0] < cost:
            labels.ranked[place] = labels.ranked[place - 1]
            place -= 1
        labels.ranked[place] = count
        labels.size[node] += 1
        labels.hopeless[node] = min(labels.hopeless[node], _beaten_from(memory, labels, node, new))
        if left > 1000 and time_is_up():
            return False
    return True


@inlined
def _beaten_from(memory: Memory, labels: Labels, node: int, label: int) -> float:
    """Return the cost from which a label dominates all later ones, or infinity if there is none."""
    cost = labels.value[label, 0] if memory.compared_resources == 1 else np.inf
    for word in range(labels.bits.shape[1]):
        bits = labels.bits[label, word] & memory.compared[node, word]
        if word >= memory.node_words:
            cost += price_of(memory, word, bits)
        elif bits & ~memory.marked[node, word]:
            return np.inf
    return cost


@inlined
def _double_room(labels: Labels, node: int, free_end: int) -> bool:
    old, new, room = labels.first[node], labels.totals[_USED], 2 * labels.room[node] + _FIRST_ROOM
    if new + room > free_end:
        return False
    for place in range(labels.size[node]):
        _copy(labels, old + place, new + place)
        labels.ranked[new + place] = labels.ranked[old + place]
    labels.first[node], labels.room[node], labels.totals[_USED] = new, room, new + room
    return True


@inlined
def _copy(labels: Labels, old: int, new: int) -> None:
    for column in range(labels.value.shape[1]):
        labels.value[new, column] = labels.value[old, column]
    for word in range(labels.bits.shape[1]):
        labels.bits[new, word] = labels.bits[old, word]
    labels.arc[new], labels.parent[new] = labels.arc[old], labels.parent[old]


@inlined
def _precedes(value: Floats, one: int, other: int) -> bool:
    if value[one, 1] != value[other, 1]:
        return value[one, 1] < value[other, 1]
    return value[one, 0] < value[other, 0]


@inlined
def _push(labels: Labels, size: int, label: int) -> None:
    """Add a label to the heap by main resource and cost, which grows from the end of `ranked`."""
    heap, top = labels.ranked, len(labels.ranked) - 1
    while size > 0 and _precedes(labels.value, label, heap[top - ((size - 1) >> 1)]):
        heap[top - size] = heap[top - ((size - 1) >> 1)]
        size = (size - 1) >> 1
    heap[top - size] = label


@inlined
def _pop(labels: Labels, size: int) -> int:
    heap, top = labels.ranked, len(labels.ranked) - 1
    least, moved, hole, child = heap[top], heap[top - size + 1], 0, 1
    while child < size - 1:
        child += _precedes(labels.value, heap[top - child - 1], heap[top - child])
        if not _precedes(labels.value, heap[top - child], moved):
            break
        heap[top - hole] = heap[top - child]
        hole, child = child, 2 * child + 1
    heap[top - hole] = moved
    labels.totals[WORK] += 2 * _EXTENSION_STEPS
    return least


@kernel
def running_minima(memory: Memory, labels: Labels, without_node: bool) -> None:
    """Fill in `least`. With `without_node`, leave out what a label has paid at its last node."""
    for node in range(len(labels.size)):
        least = np.inf
        for label in range(labels.first[node], labels.first[node] + labels.size[node]):
            cost = labels.value[label, 0]
            for word in range(memory.node_words, labels.bits.shape[1] * without_node):
                paid = memory.marked[node, word] & ~labels.bits[label, word]
                cost -= price_of(memory, word, paid)
            least = min(least, cost)
            labels.least[label] = least
