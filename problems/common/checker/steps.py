"""Checking the steps of one record.

A node's rows lie in one vector. Each is its sign, its side, its length, and then its items, and
says that `sign * (number of these items in a solution - side) <= 0`.
"""

import numpy as np

from lagrange.arrays import Ints
from lagrange.jit import kernel, leaf, step
from problems.common.checker.claim import FREE, IN, LIMIT, OUT, Flaw
from problems.common.checker.logic import Facts, assign, propagate
from problems.common.checker.rows import CLIQUE, CUT, side_of

CLOSE, STAY, BRANCH, KEEP, PRICE, FIX = 0, 1, 2, 3, 8, 9
SETTLED = -1
"""The ending of a node for which the claim is proved."""


@kernel
def numbers_of(content: Ints) -> Ints:
    """Read numbers of seven bits a byte, lowest first, whose last byte alone is below 128."""
    numbers, count, number, shift = np.empty(len(content), np.int64), 0, 0, 0
    for byte in content:
        if shift > 56:
            raise Flaw("a number has more than 63 bits")
        number, shift = number | int(byte & 127) << shift, shift + 7
        if byte < 128:
            numbers[count], count, number, shift = number, count + 1, 0, 0
    if shift:
        raise Flaw("the last number is cut off")
    return numbers[:count]


@kernel
def follow(
    facts: Facts, cost: Ints, needed: int, node: tuple[Ints, Ints, int, int], steps: Ints
) -> tuple[int, Ints, Ints]:
    """Take a node through a record. Return the ending, and the node's state and rows by then.

    The node is a state and rows, and an item that takes a value unless that is `FREE`.
    """
    earlier_state, earlier_rows, item, value = node
    state, used = earlier_state.copy(), len(earlier_rows)
    rows = np.empty(used + 2 * len(steps), np.int64)
    for place in range(used):
        rows[place] = earlier_rows[place]
    if not ((value == FREE or assign(facts, state, item, value)) and propagate(facts, state)):
        return SETTLED, state, earlier_rows

    bound, reduced, at = -LIMIT, np.zeros(len(state), np.int64), 0
    while True:
        if at + 2 > len(steps) or steps[at + 1] > len(steps) - at - 2:
            raise Flaw("the record ends before its last step does")
        code, numbers = steps[at], steps[at + 2 : at + 2 + steps[at + 1]]
        at += 2 + len(numbers)
        if code <= BRANCH:
            if at < len(steps) or len(numbers) != 3 * (code == BRANCH):
                raise Flaw("the ending has too many numbers, or too few")
            return code, state, rows[:used].astype(np.int32)
        if code == KEEP:
            used = _keep(rows[:used], numbers)
        elif CLIQUE <= code <= CUT:
            rows[used], rows[used + 2] = -1 if code == CUT else 1, len(numbers)
            rows[used + 1], used = side_of(facts, state, code, numbers), used + 3
            for item in numbers:
                rows[used], used = item, used + 1
        elif code == PRICE:
            bound = _price(facts.k, cost, state, rows[:used], numbers, reduced)
            if bound >= needed:
                return SETTLED, state, earlier_rows
        elif code != FIX:
            raise Flaw("no step has the code {}", code)
        elif not _fix(facts, state, numbers, reduced, needed - bound):
            return SETTLED, state, earlier_rows


@step
def _keep(rows: Ints, gaps: Ints) -> int:
    """For each gap, drop so many rows and keep the next. Return the length of those kept."""
    at = used = 0
    for gap in gaps:
        for turn in range(min(gap, len(rows)) + 1):
            if at == len(rows):
                raise Flaw("a row is kept that the node does not have")
            length = 3 + rows[at + 2]
            if turn == gap:
                for place in range(length):
                    rows[used + place] = rows[at + place]
                used += length
            at += length
    return used


@step
def _price(k: int, cost: Ints, state: Ints, rows: Ints, numbers: Ints, reduced: Ints) -> int:
    """Return the Lagrangean bound. Fill in the reduced costs, with 0 for the fixed items."""
    if len(numbers) == 0:
        raise Flaw("the count has no multiplier")
    level, room = (numbers[0] >> 1) * (1 - 2 * (numbers[0] & 1)), LIMIT
    for item in range(len(cost)):
        reduced[item], room = cost[item] + level, room - abs(cost[item])
    room, bound, at = _spent(room, abs(level), len(cost) + k), -level * k, 0
    for multiplier in numbers[1:]:
        if at == len(rows):
            raise Flaw("there are more multipliers than rows")
        sign, side, length = rows[at], rows[at + 1], rows[at + 2]
        room, bound = _spent(room, multiplier, length + side), bound - sign * multiplier * side
        for place in range(at + 3, at + 3 + length):
            reduced[rows[place]] += sign * multiplier
        at += 3 + length
    if room <= 0:
        raise Flaw("the multipliers are too large")

    for item in range(len(cost)):
        if state[item] == IN or (state[item] == FREE and reduced[item] < 0):
            bound += reduced[item]
        if state[item] != FREE:
            reduced[item] = 0
    return bound


@leaf
def _spent(room: int, multiplier: int, terms: int) -> int:
    """Return `room - multiplier * terms`, or 0 if that would be negative."""
    return 0 if multiplier > room // max(terms, 1) else room - multiplier * terms


@step
def _fix(facts: Facts, state: Ints, numbers: Ints, reduced: Ints, gap: int) -> bool:
    """Fix items whose other value would close the gap. Return False on a contradiction."""
    for number in numbers:
        item, value = number >> 1, number & 1
        if item >= len(state):
            raise Flaw("the item {} is fixed, and is unknown", item)
        rise = max(reduced[item] if value == OUT else -reduced[item], 0)
        if value == OUT:
            for place in range(facts.first[item], facts.first[item + 1]):
                rise += max(-reduced[facts.rival[place]], 0)
        if rise < gap:
            raise Flaw("the multipliers do not justify fixing the item {} to {}", item, value)
        if not assign(facts, state, item, value):
            return False
    return len(numbers) == 0 or propagate(facts, state)
