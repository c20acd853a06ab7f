"""A compiled parser for the objective, rows and bounds of an LP file.

    objective:  [label] expression
    row:        [label] [number sense] expression sense number   |   [label] number sense expression
    bound:      [number sense] name [sense number]   |   name free
    expression: [sign] term, then any number of: sign term
    term:       number   |   [number ["*"]] name

Each parsing function returns the position after what it has read. On a syntax error it returns
`~position` of the offending word, which is negative.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf

NAME, INFINITY, FREE, NUMBER, SIGN, SENSE, TIMES, LABEL, COLON, OTHER = range(10)
"""The kinds of word. The first three can all name a variable, which `kind <= FREE` tests."""

_NO_SENSE = 9.0
"""In place of a sense's value: the bound has no `number sense` before its variable."""


class Tokens(NamedTuple):
    """Each word's kind, value and line.

    The value is that of a number, 1 or -1 for a sign, and 1, 0 or -1 for the senses <=, = and >=.
    """

    kind: Ints
    value: Floats
    line: Ints


class Terms(NamedTuple):
    """Buffers for the terms: each one's row, its variable's position, and its coefficient.

    The first `used[0]` entries are filled.
    """

    row: Ints
    at: Ints
    coefficient: Floats
    used: Ints


class Sides(NamedTuple):
    """Buffers for rows or bounds: each one's position and sides, with nan for a side not given.

    The first `used[0]` entries are filled.
    """

    at: Ints
    low: Floats
    high: Floats
    used: Ints


@kernel
def read_objective(tokens: Tokens, at: int, end: int, terms: Terms) -> tuple[int, float]:
    """Add the objective's terms to `terms`, and return the next position and the constant."""
    at, constant = _expression(tokens, at + 2 * (tokens.kind[at] == LABEL), end, terms, -1)
    return ~at if 0 <= at < end else at, constant


@kernel
def read_rows(tokens: Tokens, at: int, end: int, terms: Terms, rows: Sides) -> int:
    kind, line = tokens.kind, tokens.line
    while at < end:
        row = _append(rows, at)
        at += 2 * (kind[at] == LABEL)
        after, left = _constant(tokens, at, end)
        ranged = after > 0 and kind[after] == SENSE and kind[at] != INFINITY
        if ranged:  # The number is a left side, unless the row has only numbers, as in `0 >= -5`.
            beyond = _constant(tokens, after + 1, end)[0]
            ranged = beyond < 0 or not _ends_row(tokens, beyond, end)
        if ranged:
            _set_side(rows, row, -tokens.value[after], left)
            at = after + 1
        at, constant = _expression(tokens, at, end, terms, row)
        if at >= 0 and at < end and kind[at] == SENSE:
            if ranged and tokens.value[at] * tokens.value[after] <= 0:
                return ~at
            sense = tokens.value[at]
            at, right = _constant(tokens, at + 1, end)
            _set_side(rows, row, sense, right)
        elif at >= 0 and not (ranged and (at == end or line[at] > line[at - 1])):
            return ~at
        if at < 0:
            return at
        if not _ends_row(tokens, at, end):
            return ~at
        rows.low[row] -= constant
        rows.high[row] -= constant
    return at


@kernel
def read_bounds(tokens: Tokens, at: int, end: int, bounds: Sides) -> int:
    kind = tokens.kind
    while at < end:
        bound = _append(bounds, at)
        sense = _NO_SENSE
        after, left = _constant(tokens, at, end)
        if after > 0 and kind[after] == SENSE and kind[after + 1] <= FREE:
            sense = tokens.value[after]
            at = after + 1
            _set_side(bounds, bound, -sense, left)
        if at >= end or kind[at] > FREE:
            return ~at
        bounds.at[bound] = at
        at += 1
        if at < end and kind[at] == SENSE:
            if sense != _NO_SENSE and sense * tokens.value[at] <= 0:
                return ~at
            sense = tokens.value[at]
            at, right = _constant(tokens, at + 1, end)
            if at < 0:
                return at
            _set_side(bounds, bound, sense, right)
        elif sense == _NO_SENSE:
            if at == end or kind[at] != FREE:
                return ~at
            bounds.low[bound] = -np.inf
            bounds.high[bound] = np.inf
            at += 1
    return at


@leaf
def _expression(tokens: Tokens, at: int, end: int, terms: Terms, row: int) -> tuple[int, float]:
    """Add the variables' terms to `terms`. Return the next position and the sum of constants."""
    kind = tokens.kind
    first = at
    constant = 0.0
    while at < end and (kind[at] == SIGN or (at == first and kind[at] <= NUMBER)):
        coefficient = 1.0
        while at < end and kind[at] == SIGN:
            coefficient *= tokens.value[at]
            at += 1
        has_number = at < end and kind[at] == NUMBER
        if has_number:
            coefficient *= tokens.value[at]
            at += 1
            at += kind[at] == TIMES and kind[at + 1] <= FREE
        if at < end and kind[at] <= FREE:
            entry = terms.used[0]
            terms.row[entry] = row
            terms.at[entry] = at
            terms.coefficient[entry] = coefficient
            terms.used[0] = entry + 1
            at += 1
        elif has_number:
            constant += coefficient
        else:
            return ~at, 0.0
    return at, constant


@leaf
def _constant(tokens: Tokens, at: int, end: int) -> tuple[int, float]:
    """Read a number, which may be infinite, with the signs before it."""
    sign = 1.0
    while at < end and tokens.kind[at] == SIGN:
        sign *= tokens.value[at]
        at += 1
    if at < end and (tokens.kind[at] == NUMBER or tokens.kind[at] == INFINITY):
        return at + 1, sign * tokens.value[at]
    return ~at, 0.0


@leaf
def _ends_row(tokens: Tokens, at: int, end: int) -> bool:
    """Tell whether a row can end before `at`: at the section's end, a label or a new line.

    Anything else on the same line is a term on the right-hand side, and must not be mistaken for
    the start of the next row.
    """
    return at == end or tokens.kind[at] == LABEL or tokens.line[at] > tokens.line[at - 1]


@leaf
def _append(sides: Sides, at: int) -> int:
    number = sides.used[0]
    sides.at[number] = at
    sides.low[number] = np.nan
    sides.high[number] = np.nan
    sides.used[0] = number + 1
    return number


@leaf
def _set_side(sides: Sides, number: int, sense: float, value: float) -> None:
    if sense >= 0:
        sides.high[number] = value
    if sense <= 0:
        sides.low[number] = value
