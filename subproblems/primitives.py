"""Small compiled building blocks: bits, random numbers, a heap and union-find.

Numba's versions of NumPy's sorting and random numbers take seconds to compile; these do not.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step


def _count_trailing_zeros(_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return word(word), generate


lowest_bit: Any = intrinsic(_count_trailing_zeros)
"""The position of the lowest set bit of a non-zero int64."""


def _count_leading_zeros(_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(types.boolean, True))

    return word(word), generate


leading_zeros: Any = intrinsic(_count_leading_zeros)
"""The number of zeros above the highest set bit of a non-zero int64."""


def _count_ones(_context: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, words: builder.ctpop(words[0])


bit_count: Any = intrinsic(_count_ones)


@leaf
def scramble(number: int) -> int:
    """Hash an integer to 62 well-mixed bits. Hashing a counter gives a random stream."""
    mixed = (number + 1) * 0x2545F4914F6CDD1D
    mixed = (mixed ^ (mixed >> 31)) * 0x5851F42D4C957F2D
    return (mixed ^ (mixed >> 29)) & 0x3FFFFFFFFFFFFFFF


@leaf
def heap_push(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    """Add an item to a binary min-heap of `size` entries."""
    while size > 0 and keys[(size - 1) >> 1] > key:
        parent = (size - 1) >> 1
        keys[size], items[size] = keys[parent], items[parent]
        size = parent
    keys[size], items[size] = key, item


@leaf
def heap_pop(keys: Floats, items: Ints, size: int) -> int:
    """Remove and return the least item of a binary min-heap of `size` entries."""
    least, last = items[0], size - 1
    hole, child = 0, 1
    while child < last:
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[last]:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole, child = child, 2 * child + 1
    keys[hole], items[hole] = keys[last], items[last]
    return least


@leaf
def copy_into(target: Ints, source: Ints) -> None:
    for place in range(len(target)):
        target[place] = source[place]


@leaf
def accumulate(counts: Ints) -> None:
    """Turn counts into running totals, in place."""
    for index in range(1, len(counts)):
        counts[index] += counts[index - 1]


@step
def singletons(size: int) -> Ints:
    """Return a union-find forest in which each element is its own root."""
    parent = np.empty(size, np.int32)
    for element in range(size):
        parent[element] = element
    return parent


@leaf
def find(parent: Ints, element: int) -> int:
    """Return the root of an element's set, halving the path to it."""
    while parent[element] != element:
        parent[element] = parent[parent[element]]
        element = parent[element]
    return element


@leaf
def unite(parent: Ints, first: int, second: int) -> bool:
    """Join the sets of two elements; return False if they were one already."""
    first, second = find(parent, first), find(parent, second)
    parent[first] = second
    return first != second
