"""The exact search on bit sets.

A node has chosen vertices and candidates. While a chosen vertex lacks neighbours, the search
branches on a candidate next to the one with the fewest ways to get them. Otherwise the chosen
vertices are a solution, no candidate touches them, and what is left depends on the candidates
alone: such sets are remembered with their bounds.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.graph import Graph, bit_matrix
from subproblems.primitives import bit_count, copy_into, lowest_bit, scramble

_MEMORY_WORDS = 2**22
_FRESH, _TAKEN, _DROPPED = 0, 1, 2


class Frames(NamedTuple):
    """A depth-first search that can be resumed. Sets are rows of 64-bit words."""

    k: int
    adjacent: Ints
    twins: Ints
    """For each vertex, the set of those with the same closed neighbourhood."""
    chosen: Ints
    candidates: Ints
    vertex: Ints
    """The vertex that each node branches on."""
    stage: Ints
    """How far each node has come; the last entry is the depth."""
    regular: Ints
    scratch: Ints
    memory: Ints
    """Candidate sets, each followed by the most vertices that it can add."""
    best: Ints


def new_frames(graph: Graph, k: int) -> Frames:
    order, words = graph.order, (graph.order + 63) >> 6
    adjacent = bit_matrix(graph, order).reshape(order, words)
    alone = np.zeros((order, words), np.int64)
    alone[np.arange(order), np.arange(order) >> 6] = 1 << (np.arange(order) & 63)
    family = np.unique(adjacent | alone, axis=0, return_inverse=True)[1].ravel()
    families = np.zeros((order, words), np.int64)
    np.bitwise_or.at(families, family, alone)
    chosen, candidates = (np.zeros((order + 2, words), np.int64) for _ in range(2))
    candidates[0] = np.bitwise_or.reduce(alone)
    vertex, stage, regular = (np.zeros(order + 3, np.int64) for _ in range(3))
    memory = np.zeros((min(_MEMORY_WORDS // (words + 1), order**3), words + 1), np.int64)
    scratch, best = np.zeros((2, words), np.int64), np.zeros(words, np.int64)
    return Frames(
        k,
        adjacent,
        families[family],
        chosen,
        candidates,
        vertex,
        stage,
        regular,
        scratch,
        memory,
        best,
    )


def members(words: Ints, order: int) -> Floats:
    return (words[np.arange(order) >> 6] >> (np.arange(order) & 63) & 1).astype(float)


@kernel
def advance(frames: Frames, record: int, nodes: int) -> int:
    """Look for more than `record` vertices in up to `nodes` nodes; return how many were visited.

    A larger solution goes to `frames.best`. The search is complete once its depth is negative.
    """
    stage, chosen, candidates = frames.stage, frames.chosen, frames.candidates
    words, visited = len(frames.best), 0
    while visited < nodes and stage[-1] >= 0 and not (visited > 0 and time_is_up()):
        depth = stage[-1]
        here, left, size = chosen[depth], candidates[depth], _count(chosen[depth], chosen[depth])
        if stage[depth] == _FRESH:
            visited += 1
            _propagate(frames, here, left, record + 1 + frames.k % 2 - size)
            needy = _neediest(frames, here, left)
            frames.regular[depth] = needy == -1
            if needy == -1 and size > record:
                record = size
                copy_into(frames.best, here)
            if needy == -2 or not _can_add(
                frames, here, left, record + 1 + frames.k % 2 - size, needy == -1
            ):
                stage[-1] -= 1
                continue
            frames.vertex[depth] = _branching_vertex(frames, here, left, needy)
        elif stage[depth] == _DROPPED:
            if frames.regular[depth]:
                entry = frames.memory[_slot(frames, left)]
                copy_into(entry[:words], left)
                entry[words] = record - size
            stage[-1] -= 1
            continue
        v = frames.vertex[depth]
        copy_into(chosen[depth + 1], here)
        copy_into(candidates[depth + 1], left)
        if stage[depth] == _FRESH:
            chosen[depth + 1, v >> 6] |= 1 << (v & 63)
            candidates[depth + 1, v >> 6] &= ~(1 << (v & 63))
        else:  # A solution with a twin of v instead of v has a mirror image in the first branch.
            _remove(candidates[depth + 1], frames.twins[v])
        stage[depth] += 1
        stage[depth + 1], stage[-1] = _FRESH, depth + 1
    return visited


@leaf
def _propagate(frames: Frames, chosen: Ints, left: Ints, wanted: int) -> None:
    """Drop the candidates that cannot have degree k, or be among `wanted` more vertices.

    The neighbours of the chosen vertices give no more than those lack; the others are `distant`.
    """
    k, adjacent, distant = frames.k, frames.adjacent, frames.scratch[0]
    copy_into(distant, left)
    for word in range(len(chosen)):
        bits = chosen[word]
        while bits:
            u = 64 * word + lowest_bit(bits)
            bits ^= 1 << (u & 63)
            missing = k - _count(adjacent[u], chosen)
            wanted -= missing
            _remove(distant, adjacent[u])
            if missing == 0:
                _remove(left, adjacent[u])
    spare, again = _count(distant, distant) - wanted, True
    while again and spare >= 0:
        again = False
        for word in range(len(left)):
            bits = left[word]
            while bits and spare >= 0:
                v = 64 * word + lowest_bit(bits)
                bit = 1 << (v & 63)
                bits ^= bit
                degree = _count(adjacent[v], chosen)
                lost = max(degree - 1, 0) + max(_count(adjacent[v], distant) + degree - k, 0)
                if lost > spare or degree > k or degree + _count(adjacent[v], left) < k:
                    left[word] &= ~bit
                    distant[word] &= ~bit
                    spare -= degree == 0
                    again |= degree == 0
    if spare < 0:
        _remove(left, left)


@leaf
def _neediest(frames: Frames, chosen: Ints, left: Ints) -> int:
    """Return the chosen vertex with fewest ways to degree k: -1 if all have it, -2 if one can't."""
    k, adjacent, needy, fewest = frames.k, frames.adjacent, -1, np.inf
    for word in range(len(chosen)):
        bits = chosen[word]
        while bits:
            u = 64 * word + lowest_bit(bits)
            bits ^= 1 << (u & 63)
            missing, options = k - _count(adjacent[u], chosen), _count(adjacent[u], left)
            if options < missing:
                return -2
            ways = 1.0
            for taken in range(min(missing, 20)):
                ways *= (options - taken) / (taken + 1)
            if missing > 0 and ways < fewest:
                needy, fewest = u, ways
    return needy


@leaf
def _can_add(frames: Frames, chosen: Ints, left: Ints, wanted: int, regular: bool) -> bool:
    """Tell whether the bound allows `wanted` more vertices.

    A chosen vertex's neighbours give its missing degree at most, and each clique of the rest k + 1.
    """
    k, adjacent, words = frames.k, frames.adjacent, len(left)
    rest, common = frames.scratch[0], frames.scratch[1]
    if _count(left, left) < max(wanted, 1):
        return False
    if regular:
        entry, same = frames.memory[_slot(frames, left)], True
        for word in range(words):
            same &= entry[word] == left[word]
        if same and entry[words] < wanted:
            return False
    copy_into(rest, left)
    for word in range(words):
        bits = chosen[word]
        while bits:
            u = 64 * word + lowest_bit(bits)
            bits ^= 1 << (u & 63)
            wanted -= min(k - _count(adjacent[u], chosen), _count(adjacent[u], rest))
            _remove(rest, adjacent[u])
    for first in range(words):
        while rest[first] and wanted > 0:
            copy_into(common, rest)
            size = 0
            for word in range(first, words):
                while common[word]:
                    v = 64 * word + lowest_bit(common[word])
                    rest[word] &= ~(1 << (v & 63))
                    size += 1
                    for later in range(word, words):
                        common[later] &= adjacent[v, later]
            wanted -= min(size, k + 1)
    return wanted <= 0


@leaf
def _branching_vertex(frames: Frames, chosen: Ints, left: Ints, needy: int) -> int:
    """Return the first candidate, or the needy vertex's neighbour with most chosen neighbours."""
    best, most = -1, -1
    for word in range(len(left)):
        bits = left[word] & (frames.adjacent[needy, word] if needy >= 0 else -1)
        while bits:
            v = 64 * word + lowest_bit(bits)
            bits ^= 1 << (v & 63)
            if needy < 0:
                return v
            degree = _count(frames.adjacent[v], chosen)
            if degree > most:
                best, most = v, degree
    return best


@leaf
def _slot(frames: Frames, words: Ints) -> int:
    key = 0
    for word in range(len(words)):
        key = scramble(key ^ words[word] ^ (words[word] >> 32))
    return key % len(frames.memory)


@leaf
def _count(first: Ints, second: Ints) -> int:
    total = 0
    for word in range(len(first)):
        total += bit_count(first[word] & second[word])
    return total


@leaf
def _remove(target: Ints, others: Ints) -> None:
    for word in range(len(target)):
        target[word] &= ~others[word]
