"""The grammar of an LP file's objective, rows and bounds, compiled.

    objective:  [label] expression
    row:        [label] [number sense] expression sense number   |   [label] number sense expression
    bound:      [number sense] name [sense number]   |   name free
    expression: [sign] term, then any number of: sign term
    term:       number   |   [number ["*"]] name

Each function returns the place after what it has read, or `~place` of a word that does not fit.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf

NAME, INFINITY, FREE, NUMBER, SIGN, SENSE, TIMES, LABEL, COLON, OTHER = range(10)
"""The kinds of word. The first three can all name a variable."""


class Tokens(NamedTuple):
    """Each word's kind and line. `value` is a number's, a sign's, or 1, 0, -1 for <=, =, >=."""

    kind: Ints
    value: Floats
    line: Ints


class Terms(NamedTuple):
    """Room for the entries: each one's row, the place of its variable, and its factor."""

    row: Ints
    at: Ints
    factor: Floats
    used: Ints


class Sides(NamedTuple):
    """Room for rows or bounds: the place of each, and its sides, which are nan where not given."""

    at: Ints
    low: Floats
    high: Floats
    used: Ints


@kernel
def read_objective(tokens: Tokens, at: int, end: int, terms: Terms) -> tuple[int, float]:
    """Also returns the constant."""
    at, constant = _expression(tokens, at + 2 * (tokens.kind[at] == LABEL), end, terms, -1)
    return ~at if 0 <= at < end else at, constant


@kernel
def read_rows(tokens: Tokens, at: int, end: int, terms: Terms, rows: Sides) -> int:
    kind, line = tokens.kind, tokens.line
    while at < end:
        row = _open(rows, at)
        at += 2 * (kind[at] == LABEL)
        after, left = _constant(tokens, at, end)
        ranged = after > 0 and kind[after] == SENSE and kind[at] != INFINITY
        if ranged:  # Unless that is the whole row, as in `0 >= -5`.
            beyond = _constant(tokens, after + 1, end)[0]
            ranged = beyond < 0 or not _ends_row(tokens, beyond, end)
        if ranged:
            _state(rows, row, -tokens.value[after], left)
            at = after + 1
        at, constant = _expression(tokens, at, end, terms, row)
        if at >= 0 and at < end and kind[at] == SENSE:
            if ranged and tokens.value[at] * tokens.value[after] <= 0:
                return ~at
            sense = tokens.value[at]
            at, right = _constant(tokens, at + 1, end)
            _state(rows, row, sense, right)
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
        bound, sense = _open(bounds, at), 9.0
        after, left = _constant(tokens, at, end)
        if after > 0 and kind[after] == SENSE and kind[after + 1] <= FREE:
            sense, at = tokens.value[after], after + 1
            _state(bounds, bound, -sense, left)
        if at >= end or kind[at] > FREE:
            return ~at
        bounds.at[bound], at = at, at + 1
        if at < end and kind[at] == SENSE:
            if sense != 9.0 and sense * tokens.value[at] <= 0:
                return ~at
            sense = tokens.value[at]
            at, right = _constant(tokens, at + 1, end)
            if at < 0:
                return at
            _state(bounds, bound, sense, right)
        elif sense == 9.0:
            if at == end or kind[at] != FREE:
                return ~at
            bounds.low[bound], bounds.high[bound], at = -np.inf, np.inf, at + 1
    return at


@leaf
def _expression(tokens: Tokens, at: int, end: int, terms: Terms, row: int) -> tuple[int, float]:
    """Enter the terms with variables, and also return the sum of the others."""
    kind, first, constant = tokens.kind, at, 0.0
    while at < end and (kind[at] == SIGN or (at == first and kind[at] <= NUMBER)):
        factor = 1.0
        while at < end and kind[at] == SIGN:
            factor, at = factor * tokens.value[at], at + 1
        numbered = at < end and kind[at] == NUMBER
        if numbered:
            factor, at = factor * tokens.value[at], at + 1
            at += kind[at] == TIMES and kind[at + 1] <= FREE
        if at < end and kind[at] <= FREE:
            entry = terms.used[0]
            terms.row[entry], terms.at[entry], terms.factor[entry] = row, at, factor
            terms.used[0], at = entry + 1, at + 1
        elif numbered:
            constant += factor
        else:
            return ~at, 0.0
    return at, constant


@leaf
def _constant(tokens: Tokens, at: int, end: int) -> tuple[int, float]:
    """Read a number with its signs, which may be infinite."""
    sign = 1.0
    while at < end and tokens.kind[at] == SIGN:
        sign, at = sign * tokens.value[at], at + 1
    if at < end and (tokens.kind[at] == NUMBER or tokens.kind[at] == INFINITY):
        return at + 1, sign * tokens.value[at]
    return ~at, 0.0


@leaf
def _ends_row(tokens: Tokens, at: int, end: int) -> bool:
    """More on the same line would be a variable on the right, which must not start the next row."""
    return at == end or tokens.kind[at] == LABEL or tokens.line[at] > tokens.line[at - 1]


@leaf
def _open(sides: Sides, at: int) -> int:
    number = sides.used[0]
    sides.at[number], sides.low[number], sides.high[number] = at, np.nan, np.nan
    sides.used[0] = number + 1
    return number


@leaf
def _state(sides: Sides, number: int, sense: float, value: float) -> None:
    if sense >= 0:
        sides.high[number] = value
    if sense <= 0:
        sides.low[number] = value
