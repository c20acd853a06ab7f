"""Tabu search over exchanges of one item for another, which may pass through conflicts.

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
_PENALTY_RISE, _PENALTY_FALL = 1.003, 0.9
_WEIGHT_RISE, _FADE, _FADE_PERIOD = 0.15, 0.7, 100


class Walk(NamedTuple):
    """The present selection, and what each item would meet in it."""

    member: Ints
    """The item in each slot."""
    slot: Ints
    """The slot of each item, or -1."""
    clashes: Ints
    """How many members conflict with each item."""
    pressure: Floats
    """The total weight of those conflicts."""
    culprit: Ints
    """The XOR of those members, which is the member itself if there is just one."""
    weight: Floats
    """Each conflict's weight, less 1."""
    tabu_until: Ints
    path: Ints
    """For trees, each vertex's path to the root, as a bit set of slots."""
    score: Floats
    """What dropping each slot's item would save; minus infinity if that is tabu."""
    hot: Ints
    """The bit set of the slots in conflict."""


@kernel
def tabu_search(
    problem: Selection, state: Ints, order: Ints, moves: int, seed: int
) -> tuple[Floats, bool, Floats]:
    """Start greedily along `order`, then make `moves` exchanges of free items.

    Returns the best solution, whether there is one, and the last selection. Costs should have a
    spread of about 1, and `state` must be propagated.
    """
    cost, k = problem.cost, problem.k
    walk = _start(problem, state, order)
    free, count = np.empty(len(cost), np.uint32), 0
    for item in range(len(cost)):
        free[count] = item
        count += state[item] == FREE
    best, best_value, penalty = np.zeros(len(cost), np.float64), np.inf, 1.0
    for move in range(moves + 1):
        if move > 0 and time_is_up():
            break
        value, clashes = 0.0, 0
        for item in walk.member:
            value += cost[item]
            clashes += walk.clashes[item]
        if clashes == 0 and value < best_value:
            best_value = value
            for item in range(len(cost)):
                best[item] = walk.slot[item] >= 0
        if clashes == 0:
            penalty = max(penalty * _PENALTY_FALL, 1e-3)
        else:
            penalty = min(penalty * _PENALTY_RISE, 1e3)
        entering, slot, change = _best_exchange(problem, walk, free[:count], penalty, move)
        if entering < 0:
            continue
        leaving, dice = walk.member[slot], scramble(seed + move)
        if problem.spanning:
            _pivot(problem.graph, walk.path, (k + 63) >> 6, entering, slot)
        _toggle(problem.conflicts, walk, leaving, -1)
        _toggle(problem.conflicts, walk, entering, slot)
        walk.tabu_until[leaving] = move + 2 + dice % 5
        walk.tabu_until[entering] = move + 2 + (dice >> 20) % 2
        if clashes > 0 and change >= 0.0:
            _raise_weights(problem.conflicts, walk, _WEIGHT_RISE)
        if (move + 1) % _FADE_PERIOD == 0:
            _fade_weights(walk, _FADE)
    last = np.empty(len(cost), np.float64)
    for item in range(len(cost)):
        last[item] = walk.slot[item] >= 0
    return best, best_value < np.inf, last


@step
def _start(problem: Selection, state: Ints, order: Ints) -> Walk:
    """Take the fixed items, then items without conflict along `order`, then any."""
    graph, size, words = problem.graph, len(state), (problem.k + 63) >> 6
    vertices = len(graph.start) - 1
    walk = Walk(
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
        walk.slot[item] = -1
    parent, filled = singletons(vertices), 0
    for stage in range(3):
        for item in order:
            if filled == problem.k or walk.slot[item] >= 0 or state[item] == OUT:
                continue
            if (stage == 0 and state[item] != IN) or (stage == 1 and walk.clashes[item] > 0):
                continue
            if not problem.spanning or unite(parent, graph.tail[item], graph.head[item]):
                _toggle(problem.conflicts, walk, item, filled)
                walk.tabu_until[item] = _FOREVER * (state[item] == IN)
                filled += 1
    if problem.spanning:
        _trace_paths(graph, walk, words)
    return walk


@step
def _trace_paths(graph: Graph, walk: Walk, words: int) -> None:
    queue = np.zeros(len(graph.start), np.int32)
    reached = np.zeros(len(graph.start), np.bool_)
    reached[0], size = True, 1
    for position in range(len(graph.start) - 1):
        u = queue[position]
        for arc in range(graph.start[u], graph.start[u + 1]):
            v, slot = graph.neighbour[arc], walk.slot[graph.edge[arc]]
            if slot >= 0 and not reached[v]:
                reached[v], queue[size], size = True, v, size + 1
                for word in range(words):
                    walk.path[v * words + word] = walk.path[u * words + word]
                walk.path[v * words + (slot >> 6)] |= 1 << (slot & 63)


@leaf
def _toggle(conflicts: Graph, walk: Walk, item: int, slot: int) -> None:
    """Put an item into a slot, or take it out if `slot` is -1."""
    sign = 1 if slot >= 0 else -1
    walk.slot[item] = slot
    if slot >= 0:
        walk.member[slot] = item
    for arc in range(conflicts.start[item], conflicts.start[item + 1]):
        other = np.uint32(conflicts.neighbour[arc])
        walk.clashes[other] += sign
        walk.pressure[other] += sign * (1.0 + walk.weight[np.uint32(conflicts.edge[arc])])
        walk.culprit[other] ^= item


@leaf
def _best_exchange(
    problem: Selection, walk: Walk, free: Ints, penalty: float, move: int
) -> tuple[int, int, float]:
    """Return the item to enter, the slot it takes and the change in penalised cost."""
    cost, graph, score, path, hot = problem.cost, problem.graph, walk.score, walk.path, walk.hot
    words, top, top_slot, calm_top = len(hot), -np.inf, -1, -np.inf
    for word in range(words):
        hot[word] = 0
    for slot in range(problem.k):
        item = walk.member[slot]
        allowed = walk.tabu_until[item] <= move
        score[slot] = cost[item] + penalty * walk.pressure[item] if allowed else -np.inf
        if score[slot] > top:
            top, top_slot = score[slot], slot
        if walk.clashes[item] > 0:
            hot[slot >> 6] |= 1 << (slot & 63)
        else:
            calm_top = max(calm_top, score[slot])

    best, best_item, best_slot = np.inf, -1, -1
    for item in free:
        price = cost[item] + penalty * walk.pressure[item]
        if (price - top >= best) & (walk.clashes[item] != 1):
            continue
        if (walk.slot[item] >= 0) | (walk.tabu_until[item] > move):
            continue
        u = v = 0
        if problem.spanning:
            u, v = graph.tail[item] * words, graph.head[item] * words
        if walk.clashes[item] == 1:  # Taking the place of its one rival clears the item's conflict.
            slot = walk.slot[walk.culprit[item]]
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
            if price - calm_top >= best:
                cycle &= hot[word]
            while cycle != 0:
                slot = 64 * word + lowest_bit(cycle)
                cycle ^= 1 << (slot & 63)
                if price - score[slot] < best:
                    best, best_item, best_slot = price - score[slot], item, slot
    return best_item, best_slot, best


@leaf
def _pivot(graph: Graph, path: Ints, words: int, entering: int, slot: int) -> None:
    """Reroute the paths through the slot's old edge around the cycle that `entering` closes."""
    u, v = graph.tail[entering] * words, graph.head[entering] * words
    own, shift = slot >> 6, slot & 63
    for word in range(words):
        detour = path[u + word] ^ path[v + word]
        if word == own:
            detour &= ~(1 << shift)  # The slot's bit stays set, and now means the new edge.
        for first in range(0, len(path), words):
            path[first + word] ^= detour & -(path[first + own] >> shift & 1)


@leaf
def _raise_weights(conflicts: Graph, walk: Walk, amount: float) -> None:
    for item in walk.member:
        if walk.clashes[item] > 0:
            for arc in range(conflicts.start[item], conflicts.start[item + 1]):
                if walk.slot[conflicts.neighbour[arc]] >= 0:
                    walk.weight[conflicts.edge[arc]] += amount / 2  # Once from each end.
                    walk.pressure[item] += amount


@leaf
def _fade_weights(walk: Walk, factor: float) -> None:
    for conflict in range(len(walk.weight)):
        walk.weight[conflict] *= factor
    for item in range(len(walk.pressure)):
        extra = walk.pressure[item] - walk.clashes[item]
        walk.pressure[item] = walk.clashes[item] + factor * extra
