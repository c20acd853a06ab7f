"""The default search: bit sets and colour bounds (Tomita; San Segundo), within each neighbourhood.

Vertices are numbered from the densest core outwards, and each is tried with its earlier neighbours
alone. Those are at most the degeneracy in number, so the bit matrix is small beside the graph.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.graph import Lists
from subproblems.primitives import lowest_bit

ROOT, DEPTH, WORDS, FOUND = range(4)


class Frames(NamedTuple):
    """A depth-first search that can be resumed. Depth d has chosen the root and d others."""

    earlier: Lists
    weight: Floats
    place: Ints
    """One more than each vertex's bit in the root's neighbourhood, or 0."""
    adjacent: Ints
    candidates: Ints
    waiting: Ints
    hope: Floats
    left: Ints
    """Depth d has `waiting[d, :left[d]]` to try, last first; each adds at most its `hope`."""
    value: Floats
    own_weight: Floats
    residual: Floats
    scratch: Ints
    best: Ints
    state: Ints


def new_frames(earlier: Lists, weight: Floats) -> Frames:
    most = int(np.diff(earlier.start).max(initial=0)) + 2
    words = (most + 63) >> 6
    return Frames(
        earlier,
        weight,
        np.zeros(len(weight), np.int32),
        np.empty(most * words, np.int64),
        np.empty((most, words), np.int64),
        np.empty((most, most), np.int32),
        np.empty((most, most)),
        np.zeros(most, np.int64),
        np.empty(most),
        np.empty(most),
        np.empty(most),
        np.empty((2, words), np.int64),
        np.empty(most, np.int32),
        np.array([-1, -1, 0, 0]),
    )


@kernel
def advance(frames: Frames, cutoff: float, nodes: int, uniform: bool) -> int:
    """Look for a clique heavier than `cutoff`, in about `nodes` nodes; return their number.

    It stops at the first, and leaves it in `best[:state[FOUND]]`. `uniform` weights are all 1.
    """
    state, left, waiting, value = frames.state, frames.left, frames.waiting, frames.value
    candidates, adjacent = frames.candidates, frames.adjacent
    depth, words, visited, state[FOUND] = state[DEPTH], state[WORDS], 0, 0
    while visited < nodes and state[FOUND] == 0 and not (visited > 0 and time_is_up()):
        if depth < 0:
            state[ROOT] += 1
            if state[ROOT] >= len(frames.weight):
                break
            words = _enter(frames, state[ROOT], cutoff)
            depth = 0 if words >= 0 else -1
        elif left[depth] == 0 or value[depth] + frames.hope[depth, left[depth] - 1] <= cutoff:
            depth -= 1
            continue
        else:
            left[depth] -= 1
            v = waiting[depth, left[depth]]
            candidates[depth, v >> 6] ^= 1 << (v & 63)
            for word in range(words):
                candidates[depth + 1, word] = candidates[depth, word] & adjacent[v * words + word]
            value[depth + 1] = value[depth] + frames.own_weight[v]
            depth += 1
        visited += 1
        if depth >= 0:
            room = cutoff - value[depth]
            if uniform:
                _colour(frames, depth, words, room)
            else:
                _colour_by_weight(frames, depth, words, room)
            if room < 0.0 and left[depth] == 0:
                _write_clique(frames, depth)
    state[DEPTH], state[WORDS] = depth, words
    return visited


@leaf
def _enter(frames: Frames, root: int, cutoff: float) -> int:
    """Build the root's neighbourhood and return its words a row, or -1 if it is too light."""
    (start, entry), place = frames.earlier, frames.place
    members, total = entry[start[root] : start[root + 1]], frames.weight[root]
    for v in members:
        total += frames.weight[v]
    if total <= cutoff:
        return -1
    words, frames.value[0] = (len(members) + 63) >> 6, frames.weight[root]
    for word in range(words):
        frames.candidates[0, word] = 0
    for word in range(words * len(members)):
        frames.adjacent[word] = 0
    for a, v in enumerate(members):
        place[v], frames.own_weight[a] = a + 1, frames.weight[v]
        frames.candidates[0, a >> 6] |= 1 << (a & 63)
        for u in entry[start[v] : start[v + 1]]:
            b = place[u] - 1
            if b >= 0:
                frames.adjacent[a * words + (b >> 6)] |= 1 << (b & 63)
                frames.adjacent[b * words + (a >> 6)] |= 1 << (a & 63)
    for v in members:
        place[v] = 0
    return words


@leaf
def _colour(frames: Frames, depth: int, words: int, room: float) -> None:
    """Colour the candidates greedily. Only those beyond `room` colours need a branch."""
    scratch, adjacent, size, count, colours = (
        frames.scratch,
        frames.adjacent,
        np.uint64(words),
        0,
        0.0,
    )
    for word in range(size):
        scratch[0, word] = frames.candidates[depth, word]
    for first in range(size):
        while scratch[0, first]:
            colours += 1.0
            for word in range(first, size):
                scratch[1, word] = scratch[0, word]
            for word in range(first, size):
                bits, taken = scratch[1, word], 0
                while bits:
                    low = lowest_bit(bits)
                    v = np.uint64(64) * word + np.uint64(low)
                    taken |= 1 << low
                    bits &= ~(adjacent[v * size + word] | taken)
                    for later in range(word + np.uint64(1), size):
                        scratch[1, later] &= ~adjacent[v * size + later]
                    if colours > room:
                        frames.waiting[depth, count], frames.hope[depth, count] = v, colours
                        count += 1
                scratch[0, word] ^= taken
    frames.left[depth] = count


@leaf
def _colour_by_weight(frames: Frames, depth: int, words: int, room: float) -> None:
    """Each colour pays off its lightest vertex, and as much of the others' weights."""
    uncoloured, fitting, residual = frames.scratch[0], frames.scratch[1], frames.residual
    members, count, total = frames.waiting[depth + 1], 0, 0.0
    for word in range(words):
        uncoloured[word] = bits = frames.candidates[depth, word]
        while bits:
            v = 64 * word + lowest_bit(bits)
            bits, residual[v] = bits ^ 1 << (v & 63), frames.own_weight[v]
    for first in range(words):
        while uncoloured[first]:
            size, least = 0, np.inf
            for word in range(first, words):
                fitting[word] = uncoloured[word]
            for word in range(first, words):
                while fitting[word]:
                    v = 64 * word + lowest_bit(fitting[word])
                    fitting[word] ^= 1 << (v & 63)
                    members[size], size, least = v, size + 1, min(least, residual[v])
                    for later in range(word, words):
                        fitting[later] &= ~frames.adjacent[v * words + later]
            total += least
            for v in members[:size]:
                residual[v] -= least
                if residual[v] <= 0.0:
                    uncoloured[v >> 6] ^= 1 << (v & 63)
                    frames.waiting[depth, count], frames.hope[depth, count] = v, total
                    count += total > room
    frames.left[depth] = count


@leaf
def _write_clique(frames: Frames, depth: int) -> None:
    root = frames.state[ROOT]
    frames.best[depth], frames.state[FOUND] = root, depth + 1
    for level in range(depth):
        bit = frames.waiting[level, frames.left[level]]
        frames.best[level] = frames.earlier.entry[frames.earlier.start[root] + bit]
