"""Local search for a heavy vertex set without a stable subset of more than `rank` vertices.

Vertices are numbered by falling weight, and sets are rows of 64-bit words. A set is rebuilt in each
move: some kept vertices, a newcomer, the old members that still fit, and then the heaviest that do.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.cuts.pool import AT_MOST, CutPool, add_row, is_full
from subproblems.primitives import copy_into, lowest_bit, scramble

_TEMPERATURE = 0.03


class Landscape(NamedTuple):
    """The first `active` vertices have positive weight. The others only make a cut maximal."""

    adjacent: Ints
    apart: Ints
    """For each vertex the others that are not its neighbours."""
    x: Floats
    item: Ints
    active: int
    rank: int


class _Set(NamedTuple):
    members: Ints
    """The list of vertices; its last entry is their number."""
    chosen: Ints
    open: Ints
    """The vertices that can still join."""
    common: Ints
    untried: Ints
    """Two stacks of sets, for walking through the stable subsets."""


@kernel
def separate_ranks(
    pool: CutPool, land: Landscape, starts: int, moves: int, violation: float, seed: int
) -> None:
    """Search from greedy cliques (Coniglio and Gualandi) and from odd holes, in turn."""
    order, words = land.apart.shape
    lists, sets = np.zeros((3, order + 1), np.int32), np.zeros((2, words), np.int64)
    stacks = np.zeros((2, land.rank, words), np.int64)
    found, current, best = (
        _Set(lists[0], sets[0], sets[1], stacks[0], stacks[1]),
        lists[1],
        lists[2],
    )
    for start in range(starts):
        if time_is_up():
            break
        dice = scramble(seed + start) >> 8
        _rebuild(land, found, current, 0, -1, 0)
        if not (_seed_hole(land, found, dice) if start % 4 else _seed_clique(land, found, dice)):
            continue
        # A hole that stays keeps the search off the plateau of unions of cliques.
        kept = found.members[-1] if start % 2 else 0
        weight = record = _fill(land, found, land.active)
        copy_into(current, found.members)
        copy_into(best, current)
        for move in range(moves):
            newcomer = _newcomer(land, found, current, kept, dice + 8 * move)
            if newcomer < 0:
                break
            _rebuild(land, found, current, kept, newcomer, current[-1])
            trial = _fill(land, found, land.active)
            if trial > weight - _TEMPERATURE * (scramble(dice - move) % 1024) / 512:
                weight = trial
                copy_into(current, found.members)
            if trial > record:
                record = trial
                copy_into(best, found.members)
        if record > land.rank + violation and not is_full(pool):
            _rebuild(land, found, best, best[-1], -1, 0)
            _fill(land, found, order)
            for place in range(found.members[-1]):
                best[place] = land.item[found.members[place]]
            add_row(pool, best, found.members[-1], land.rank, AT_MOST)


@leaf
def _add(land: Landscape, found: _Set, v: int) -> None:
    """Add `v`, and close each vertex that is apart from it and from rank - 1 stable members."""
    members, chosen, still, common, untried = found
    words, depth = len(chosen), 0 if land.rank > 1 else -1
    for word in range(words):
        common[0, word], untried[0, word] = land.apart[v, word], land.apart[v, word] & chosen[word]
        still[word] &= ~land.apart[v, word] if land.rank == 1 else -1
    while depth >= 0:
        u = _first(untried[depth], 0)
        if u < 0:
            depth -= 1
            continue
        untried[depth, u >> 6] ^= 1 << (u & 63)
        for word in range(words):
            if depth + 2 == land.rank:
                still[word] &= ~(common[depth, word] & land.apart[u, word])
            else:
                common[depth + 1, word] = common[depth, word] & land.apart[u, word]
                untried[depth + 1, word] = untried[depth, word] & land.apart[u, word]
        depth += depth + 2 < land.rank
    chosen[v >> 6] |= 1 << (v & 63)
    still[v >> 6] &= ~(1 << (v & 63))
    members[members[-1]] = v
    members[-1] += 1


@leaf
def _rebuild(land: Landscape, found: _Set, old: Ints, kept: int, newcomer: int, count: int) -> None:
    """Start anew from `old[:kept]` and the newcomer, and add what fits of `old[kept:count]`."""
    found.members[-1] = 0
    for word in range(len(found.open)):
        found.chosen[word], found.open[word] = 0, -1
    for place in range(kept):
        _add(land, found, old[place])
    if newcomer >= 0:
        _add(land, found, newcomer)
    for place in range(kept, count):
        if found.open[old[place] >> 6] >> (old[place] & 63) & 1:
            _add(land, found, old[place])


@leaf
def _fill(land: Landscape, found: _Set, limit: int) -> float:
    """Add the heaviest open vertices below `limit`, and return the set's weight."""
    v, weight = _first(found.open, 0), 0.0
    while 0 <= v < limit:
        _add(land, found, v)
        v = _first(found.open, v)
    for v in found.members[: found.members[-1]]:
        weight += land.x[v]
    return weight


@leaf
def _newcomer(land: Landscape, found: _Set, current: Ints, kept: int, dice: int) -> int:
    """Draw a few outsiders that fit the kept vertices, and return the one best tied to the set."""
    _rebuild(land, found, current, kept, -1, 0)
    for v in current[: current[-1]]:
        found.open[v >> 6] &= ~(1 << (v & 63))
    best, most = -1, -np.inf
    for turn in range(6):
        v = _draw(land, found.open, dice + turn)
        if v < 0:
            break
        score = land.x[v]
        for u in current[: current[-1]]:
            score += land.x[u] * (land.adjacent[v, u >> 6] >> (u & 63) & 1)
        if score > most:
            best, most = v, score
    return best


@leaf
def _seed_clique(land: Landscape, found: _Set, dice: int) -> bool:
    v, common = _draw(land, found.open, dice), found.untried[-1]
    while 0 <= v < land.active:
        _add(land, found, v)
        copy_into(common, land.adjacent[v])
        for u in found.members[: found.members[-1]]:
            for word in range(len(common)):
                common[word] &= land.adjacent[u, word]
        v = _first(common, 0)
    return True


@leaf
def _seed_hole(land: Landscape, found: _Set, dice: int) -> bool:
    """Walk at random along an induced cycle of 2 rank + 1 vertices; tell whether it closed."""
    length, members, options = 2 * land.rank + 1, found.members, found.untried[-1]
    for place in range(length):
        for word in range(len(options)):
            options[word] = found.open[word]
            for earlier in range(place):
                joined = earlier == place - 1 or (earlier == 0 and place == length - 1)
                options[word] &= (land.adjacent if joined else land.apart)[members[earlier], word]
        v = _draw(land, options, dice + place)
        if v < 0:
            return False
        _add(land, found, v)
    return True


@leaf
def _draw(land: Landscape, words: Ints, dice: int) -> int:
    """Return a random active member, more likely a heavy one; or -1."""
    bits = scramble(dice)
    v = _first(words, min(bits % land.active, (bits >> 30) % land.active))
    v = v if 0 <= v < land.active else _first(words, 0)
    return v if v < land.active else -1


@leaf
def _first(words: Ints, start: int) -> int:
    for word in range(start >> 6, len(words)):
        bits = words[word] & (-1 << (start & 63) if word == start >> 6 else -1)
        if bits:
            return 64 * word + lowest_bit(bits)
    return -1
