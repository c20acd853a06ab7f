"""From a program to the kernel's arrays: bounds for what has none, and scales."""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.programs import TOLERANCE, Program
from subproblems.mip.native.state import Compiled
from subproblems.mip.pool import SolutionPool

_CUT_ENTRIES, _CUTS_A_COLUMN = 2**17, 4
_CUT_TOLERANCE = 1e-7
_MOST_LEADING, _RESTS = 20, 64


def compiled(program: Program, pool: SolutionPool, shared: int = 0) -> Compiled:
    """Return the scaled program, with nothing fixed and no room for cuts.

    If it is a scenario, the `shared` columns at its start are the first stage.
    """
    (matrix, low, high), lower, upper, integer = program
    count, size = matrix.shape
    leading = shared if leads(program, np.arange(shared)) else 0
    row, column = np.repeat(np.arange(count), np.diff(matrix.indptr)), matrix.indices
    row_scale, scale = _scales(row, column, matrix.data, count, program)
    # A row of whole multiples of integer variables has a whole activity, which makes cuts deeper.
    whole = np.bincount(row, ~integer[column] | (matrix.data % 1 != 0), count) == 0
    low = np.where(whole, np.ceil(low - TOLERANCE), low)
    high = np.where(whole, np.floor(high + TOLERANCE), high)
    return Compiled(
        start=matrix.indptr.astype(np.int32),
        column=column.astype(np.uint32),
        factor=matrix.data * row_scale[row] * scale[column],
        scale=scale,
        lower=np.append(lower / scale, low * row_scale),
        upper=np.append(upper / scale, high * row_scale),
        grain=np.append(integer, whole * row_scale),
        tolerance=np.append(np.zeros(size), TOLERANCE * row_scale),
        fixings=np.array([lower, upper]) / scale,
        gains=np.zeros((size, 2)),
        tries=np.zeros((size, 2)),
        cuts=np.zeros((0, size)),
        cut_used=np.zeros(0, np.int64),
        solutions=pool.solutions,
        solution_used=pool.used,
        calls=pool.calls,
        shared=shared,
        leading=leading,
        rests=np.zeros((_RESTS * bool(leading), leading + 1)),
        rest_used=np.zeros(_RESTS * bool(leading), np.int64),
        last_cost=np.zeros(size * bool(leading)),
    )


def leads(program: Program, first_stage: Ints) -> bool:
    """Tell whether these columns, in one row or in one for each scenario, are few and 0-1."""
    _, lower, upper, integer = program
    binary = integer[first_stage] & (lower[first_stage] >= 0) & (upper[first_stage] <= 1)
    return first_stage.shape[-1] <= _MOST_LEADING and bool(binary.all())


def with_room_for_cuts(program: Compiled) -> Compiled:
    size = len(program.scale)
    count = min(_CUTS_A_COLUMN * size, max(20, _CUT_ENTRIES // size))
    return program._replace(
        lower=np.append(program.lower, np.full(count, -np.inf)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        grain=np.append(program.grain, np.zeros(count)),
        tolerance=np.append(program.tolerance, np.full(count, _CUT_TOLERANCE)),
        cuts=np.zeros((count, size)),
        cut_used=np.zeros(count, np.int64),
    )


def _scales(
    row: Ints, column: Ints, factor: Floats, count: int, program: Program
) -> tuple[Floats, Floats]:
    """Return powers of two for the rows and the continuous columns that bring entries near 1."""
    size, sizes = len(program.lower), np.log2(np.abs(factor))
    in_row = np.maximum(np.bincount(row, minlength=count), 1)
    in_column = np.maximum(np.bincount(column, minlength=size), 1)
    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
    known = (reach > 0) & (reach < np.inf) & ~program.integer
    # On a scale far beyond its reach, a column's cost would dwarf the others.
    widest = np.log2(np.where(known, reach, np.inf)) + 1
    shift = np.where(known, widest - 1, 0.0).clip(-10, 10)
    for _ in range(4):
        row_shift = -np.bincount(row, sizes + shift[column], count) / in_row
        shift = -np.bincount(column, sizes + row_shift[row], size) / in_column * ~program.integer
        shift = np.minimum(shift, widest)
    shift, largest = np.round(shift), np.where(np.bincount(row, minlength=count), -np.inf, 0.0)
    np.maximum.at(largest, row, sizes + shift[column])
    return np.ldexp(1.0, -np.round(largest).astype(int)), np.ldexp(1.0, shift.astype(int))
