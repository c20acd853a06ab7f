"""Kernels for subset-row cuts: their coefficients, and the search for violated triples."""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from subproblems.primitives import lowest_bit


@kernel
def cut_coefficients(kept: Ints, marked: Ints, start: Ints, nodes: Ints, cuts: int) -> Floats:
    """Return each path's coefficient in each cut. The cuts are given as in `CutBits`."""
    table = np.zeros((len(start) - 1, cuts))
    for path in range(len(start) - 1):
        for word in range(kept.shape[1]):
            state = 0
            for place in range(start[path], start[path + 1]):
                state &= kept[nodes[place], word]
                paired = state & marked[nodes[place], word]
                state ^= marked[nodes[place], word]
                while paired:
                    table[path, 64 * word + lowest_bit(paired)] += 1.0
                    paired &= paired - 1
    return table


@kernel
def violated_triples(
    together: Floats, paths_of: Ints, weight: Floats, least: float, found: Floats
) -> int:
    """Find the triples of nodes of which paths with a total weight above `least` visit two.

    `together` has the weight of the paths through each pair of nodes, and `paths_of` a bit for each
    path through a node. Each row of `found` gets a triple and that weight. Returns their number.
    """
    count = 0
    for first in range(len(together)):
        for second in range(first + 1, len(together)):
            for third in range(second + 1, len(together)):
                total = together[first, second] + together[first, third] + together[second, third]
                for word in range(paths_of.shape[1] * (total > least)):
                    every = paths_of[first, word] & paths_of[second, word] & paths_of[third, word]
                    while every:
                        total -= 2.0 * weight[64 * word + lowest_bit(every)]
                        every &= every - 1
                if total > least and count < len(found):
                    found[count, 0], found[count, 1], found[count, 2] = first, second, third
                    found[count, 3] = total
                    count += 1
    return count
