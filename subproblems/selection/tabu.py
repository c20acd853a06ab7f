"""Tabu search that exchanges one item for another, and may pass through conflicting selections.

The search always holds k items, in k slots, and for a spanning problem always a tree. A conflict
costs its weight times a penalty. The penalty rises while there are conflicts and falls while there
are none, and a conflict that persists gains weight.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, step, time_is_up
from subproblems.graph import Graph
from subproblems.primitives import lowest_bit, scramble, singletons, unite
from subproblems.selection.problem import FREE, IN, OUT, Selection

_FOREVER = 2**62
"""The move until which an item that is fixed in stays tabu."""
_PENALTY_RISE = 1.003
"""The factor on the penalty at each move with conflicts."""
_PENALTY_FALL = 0.9
"""The factor on the penalty at each move without conflicts."""
_MIN_PENALTY = 1e-3
"""The smallest penalty, in units of the costs' spread."""
_MAX_PENALTY = 1e3
"""The largest penalty, in the same units."""
_WEIGHT_RISE = 0.15
"""What each remaining conflict gains in weight after a move that does not improve."""
_WEIGHT_DECAY = 0.7
"""The factor by which the weight that conflicts have gained decays in each period."""
_DECAY_PERIOD = 100
"""The length of that period, in moves."""
_MIN_TENURE = 2
"""An item that has been exchanged may move again this many moves later, at the earliest."""
_LEAVING_TENURES = 5
"""The item that leaves waits a random number of further moves, which is less than this."""
_ENTERING_TENURES = 2
"""The same for the item that enters."""


class TabuState(NamedTuple):
    """The present selection, whose items are its members, and each item's conflicts with it."""

    member: Ints
    """The item in each slot."""
    slot: Ints
    """The slot of each item, or -1."""
    conflict_count: Ints
    """How many members conflict with each item."""
    conflict_weight: Floats
    """The total weight of those conflicts."""
    conflict_xor: Ints
    """The XOR of those members' indices. If there is just one such member, this is its index."""
    weight: Floats
    """Each conflict's weight, less 1."""
    tabu_until: Ints
    path: Ints
    """For trees, each vertex's path to the root, as a bit set of slots."""
    score: Floats
    """What dropping each slot's item would save; minus infinity if that is tabu."""
    conflicting_slots: Ints
    """The bit set of the slots whose items are in a conflict."""


@kernel
def tabu_search(
    problem: Selection, state: Ints, order: Ints, moves: int, seed: int
) -> tuple[Floats, bool, Floats]:
    """Start greedily along `order`, then make `moves` exchanges of free items.

    Returns the best solution, whether there is one, and the last selection. Costs should have a
    spread of about 1, and `state` must be propagated.
    """
    cost, k = problem.cost, problem.k
    tabu = _start(problem, state, order)
    free = np.empty(len(cost), np.uint32)
    count = 0
    for item in range(len(cost)):
        free[count] = item
        count += state[item] == FREE
    best = np.zeros(len(cost), np.float64)
    best_value = np.inf
    penalty = 1.0
    for move in range(moves + 1):
        if move > 0 and time_is_up():
            break
        value = 0.0
        conflict_count = 0
        for item in tabu.member:
            value += cost[item]
            conflict_count += tabu.conflict_count[item]
        if conflict_count == 0 and value < best_value:
            best_value = value
            for item in range(len(cost)):
                best[item] = tabu.slot[item] >= 0
        if conflict_count == 0:
            penalty = max(penalty * _PENALTY_FALL, _MIN_PENALTY)
        else:
            penalty = min(penalty * _PENALTY_RISE, _MAX_PENALTY)
        entering, slot, change = _best_exchange(problem, tabu, free[:count], penalty, move)
        if entering < 0:
            continue
        leaving = tabu.member[slot]
        random_bits = scramble(seed + move)
        if problem.spanning:
            _pivot(problem.graph, tabu.path, (k + 63) >> 6, entering, slot)
        _toggle(problem.conflicts, tabu, leaving, -1)
        _toggle(problem.conflicts, tabu, entering, slot)
        tabu.tabu_until[leaving] = move + _MIN_TENURE + random_bits % _LEAVING_TENURES
        tabu.tabu_until[entering] = move + _MIN_TENURE + (random_bits >> 20) % _ENTERING_TENURES
        if conflict_count > 0 and change >= 0.0:
            _raise_weights(problem.conflicts, tabu, _WEIGHT_RISE)
        if (move + 1) % _DECAY_PERIOD == 0:
            _decay_weights(tabu, _WEIGHT_DECAY)
    last = np.empty(len(cost), np.float64)
    for item in range(len(cost)):
        last[item] = tabu.slot[item] >= 0
    return best, best_value < np.inf, last


@step
def _start(problem: Selection, state: Ints, order: Ints) -> TabuState:
    """Select the items that are fixed in, then those without conflicts along `order`, then any."""
    graph = problem.graph
    size = len(state)
    words = (problem.k + 63) >> 6
    vertices = len(graph.start) - 1
    tabu = TabuState(
        np.empty(problem.k, np.int32),
        np.empty(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(size, np.float64),
        np.zeros(size, np.int32),
        np.zeros(len(problem.conflicts.tail), np.float64),
        np.zeros(size, np.int64),
        np.zeros(vertices * words, np.int64),
        np.empty(problem.k, np.float64),
        np.empty(words, np.int64),
    )
    for item in range(size):
        tabu.slot[item] = -1
    parent = singletons(vertices)
    filled = 0
    for stage in range(3):
        for item in order:
            if filled == problem.k or tabu.slot[item] >= 0 or state[item] == OUT:
                continue
            if (stage == 0 and state[item] != IN) or (stage == 1 and tabu.conflict_count[item] > 0):
                continue
            if not problem.spanning or unite(parent, graph.tail[item], graph.head[item]):
                _toggle(problem.conflicts, tabu, item, filled)
                tabu.tabu_until[item] = _FOREVER * (state[item] == IN)
                filled += 1
    if problem.spanning:
        _trace_paths(graph, tabu, words)
    return tabu


@step
def _trace_paths(graph: Graph, tabu: TabuState, words: int) -> None:
    """Fill in `tabu.path` by a breadth-first search of the tree from vertex 0."""
    queue = np.zeros(len(graph.start), np.int32)
    reached = np.zeros(len(graph.start), np.bool_)
    reached[0] = True
    size = 1
    for position in range(len(graph.start) - 1):
        u = queue[position]
        for arc in range(graph.start[u], graph.start[u + 1]):
            v, slot = graph.neighbour[arc], tabu.slot[graph.edge[arc]]
            if slot >= 0 and not reached[v]:
                reached[v], queue[size], size = True, v, size + 1
                for word in range(words):
                    tabu.path[v * words + word] = tabu.path[u * words + word]
                tabu.path[v * words + (slot >> 6)] |= 1 << (slot & 63)


@leaf
def _toggle(conflicts: Graph, tabu: TabuState, item: int, slot: int) -> None:
    """Put an item into a slot, or take it out if `slot` is -1."""
    sign = 1 if slot >= 0 else -1
    tabu.slot[item] = slot
    if slot >= 0:
        tabu.member[slot] = item
    for arc in range(conflicts.start[item], conflicts.start[item + 1]):
        other = np.uint32(conflicts.neighbour[arc])
        tabu.conflict_count[other] += sign
        tabu.conflict_weight[other] += sign * (1.0 + tabu.weight[np.uint32(conflicts.edge[arc])])
        tabu.conflict_xor[other] ^= item


@leaf
def _best_exchange(
    problem: Selection, tabu: TabuState, free: Ints, penalty: float, move: int
) -> tuple[int, int, float]:
    """Return the item to enter, the slot it takes and the change in penalised cost."""
    cost = problem.cost
    graph = problem.graph
    score = tabu.score
    path = tabu.path
    conflicting_slots = tabu.conflicting_slots
    words = len(conflicting_slots)
    top = -np.inf
    top_slot = -1
    top_without_conflict = -np.inf
    for word in range(words):
        conflicting_slots[word] = 0
    for slot in range(problem.k):
        item = tabu.member[slot]
        allowed = tabu.tabu_until[item] <= move
        score[slot] = cost[item] + penalty * tabu.conflict_weight[item] if allowed else -np.inf
        if score[slot] > top:
            top, top_slot = score[slot], slot
        if tabu.conflict_count[item] > 0:
            conflicting_slots[slot >> 6] |= 1 << (slot & 63)
        else:
            top_without_conflict = max(top_without_conflict, score[slot])

    best, best_item, best_slot = np.inf, -1, -1
    for item in free:
        price = cost[item] + penalty * tabu.conflict_weight[item]
        if (price - top >= best) & (tabu.conflict_count[item] != 1):
            continue
        if (tabu.slot[item] >= 0) | (tabu.tabu_until[item] > move):
            continue
        u = v = 0
        if problem.spanning:
            u, v = graph.tail[item] * words, graph.head[item] * words
        if tabu.conflict_count[item] == 1:
            # Replacing the only member that the item conflicts with avoids the penalty.
            slot = tabu.slot[tabu.conflict_xor[item]]
            word = slot >> 6
            on_cycle = not problem.spanning or (path[u + word] ^ path[v + word]) >> (slot & 63) & 1
            if on_cycle and cost[item] - score[slot] < best:
                best, best_item, best_slot = cost[item] - score[slot], item, slot
        if price - top >= best:
            continue
        if not problem.spanning:
            best, best_item, best_slot = price - top, item, top_slot
            continue
        for word in range(words):
            cycle = path[u + word] ^ path[v + word]
            if price - top_without_conflict >= best:
                cycle &= conflicting_slots[word]
            while cycle != 0:
                slot = 64 * word + lowest_bit(cycle)
                cycle ^= 1 << (slot & 63)
                if price - score[slot] < best:
                    best, best_item, best_slot = price - score[slot], item, slot
    return best_item, best_slot, best


@leaf
def _pivot(graph: Graph, path: Ints, words: int, entering: int, slot: int) -> None:
    """Reroute each path that uses the slot's old edge around the cycle that `entering` closes."""
    u, v = graph.tail[entering] * words, graph.head[entering] * words
    own = slot >> 6
    shift = slot & 63
    for word in range(words):
        detour = path[u + word] ^ path[v + word]
        if word == own:
            detour &= ~(1 << shift)  # The slot's bit stays set, and now means the new edge.
        for first in range(0, len(path), words):
            path[first + word] ^= detour & -(path[first + own] >> shift & 1)


@leaf
def _raise_weights(conflicts: Graph, tabu: TabuState, amount: float) -> None:
    for item in tabu.member:
        if tabu.conflict_count[item] > 0:
            for arc in range(conflicts.start[item], conflicts.start[item + 1]):
                if tabu.slot[conflicts.neighbour[arc]] >= 0:
                    tabu.weight[conflicts.edge[arc]] += amount / 2  # Once from each end.
                    tabu.conflict_weight[item] += amount


@leaf
def _decay_weights(tabu: TabuState, factor: float) -> None:
    for conflict in range(len(tabu.weight)):
        tabu.weight[conflict] *= factor
    for item in range(len(tabu.conflict_weight)):
        extra = tabu.conflict_weight[item] - tabu.conflict_count[item]
        tabu.conflict_weight[item] = tabu.conflict_count[item] + factor * extra
