"""Scales a program, and converts it to the arrays of the native solver."""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.programs import TOLERANCE, Program
from subproblems.mip.native.state import CompiledProgram
from subproblems.mip.pool import SolutionPool

_CUT_POOL_ENTRIES = 2**17
"""The cut pool, whose rows are dense, has at most this many entries, or else `_MIN_CUTS` rows."""
_MIN_CUTS = 20
"""The number of cuts below which `_CUT_POOL_ENTRIES` does not shrink the pool."""
_MAX_CUTS_PER_COLUMN = 4
"""The cut pool never holds more than this many cuts for each column."""
_CUT_TOLERANCE = 1e-7
"""The feasibility tolerance of a cut."""
_MAX_LEADING = 20
"""The most first-stage columns that the search treats as leading; see the module `leading`."""
_RECOURSE_CACHE_SIZE = 64
"""The number of first-stage solutions whose recourse bounds are cached."""
_SCALING_PASSES = 4
"""The passes of geometric-mean scaling, each over the rows and then the columns."""
_MAX_INITIAL_EXPONENT = 10
"""The largest absolute exponent of two in a column's scale before the first pass."""


def compile_program(program: Program, pool: SolutionPool, first_stage: int = 0) -> CompiledProgram:
    """Return the scaled program, with nothing fixed and no cut pool.

    If the program is a scenario, `first_stage` is the number of its first-stage columns, which come
    first.
    """
    (matrix, low, high), lower, upper, integer = program
    count, size = matrix.shape
    leading = first_stage if leads(program, np.arange(first_stage)) else 0
    row, column = np.repeat(np.arange(count), np.diff(matrix.indptr)), matrix.indices
    row_scale, scale = _scales(row, column, matrix.data, count, program)
    # A row with integer coefficients on integer variables has an integer activity. Knowing that
    # makes the cuts deeper.
    integral = np.bincount(row, ~integer[column] | (matrix.data % 1 != 0), count) == 0
    low = np.where(integral, np.ceil(low - TOLERANCE), low)
    high = np.where(integral, np.floor(high + TOLERANCE), high)
    return CompiledProgram(
        start=matrix.indptr.astype(np.int32),
        column=column.astype(np.uint32),
        coefficient=matrix.data * row_scale[row] * scale[column],
        scale=scale,
        lower=np.append(lower / scale, low * row_scale),
        upper=np.append(upper / scale, high * row_scale),
        granularity=np.append(integer, integral * row_scale),
        tolerance=np.append(np.zeros(size), TOLERANCE * row_scale),
        fixings=np.array([lower, upper]) / scale,
        pseudocosts=np.zeros((size, 2)),
        observations=np.zeros((size, 2)),
        cuts=np.zeros((0, size)),
        cut_used=np.zeros(0, np.int64),
        solutions=pool.solutions,
        solution_used=pool.used,
        calls=pool.calls,
        first_stage=first_stage,
        leading=leading,
        recourse_cache=np.zeros((_RECOURSE_CACHE_SIZE * bool(leading), leading + 1)),
        recourse_used=np.zeros(_RECOURSE_CACHE_SIZE * bool(leading), np.int64),
        last_cost=np.zeros(size * bool(leading)),
    )


def leads(program: Program, first_stage: Ints) -> bool:
    """Tell whether the first-stage columns are binary, and few enough to be leading columns.

    `first_stage` holds their indices, either as a vector or with one row for each scenario.
    """
    _, lower, upper, integer = program
    binary = integer[first_stage] & (lower[first_stage] >= 0) & (upper[first_stage] <= 1)
    return first_stage.shape[-1] <= _MAX_LEADING and bool(binary.all())


def with_cut_pool(program: CompiledProgram) -> CompiledProgram:
    size = len(program.scale)
    count = min(_MAX_CUTS_PER_COLUMN * size, max(_MIN_CUTS, _CUT_POOL_ENTRIES // size))
    return program._replace(
        lower=np.append(program.lower, np.full(count, -np.inf)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        granularity=np.append(program.granularity, np.zeros(count)),
        tolerance=np.append(program.tolerance, np.full(count, _CUT_TOLERANCE)),
        cuts=np.zeros((count, size)),
        cut_used=np.zeros(count, np.int64),
    )


def _scales(
    row: Ints, column: Ints, coefficient: Floats, count: int, program: Program
) -> tuple[Floats, Floats]:
    """Return the scales of the rows and of the columns: powers of two that bring entries near 1.

    Integer columns are not scaled.
    """
    size = len(program.lower)
    exponents = np.log2(np.abs(coefficient))
    in_row = np.maximum(np.bincount(row, minlength=count), 1)
    in_column = np.maximum(np.bincount(column, minlength=size), 1)
    magnitude = np.maximum(np.abs(program.lower), np.abs(program.upper))
    bounded = (magnitude > 0) & (magnitude < np.inf) & ~program.integer
    # A scale far above a column's largest value would make its cost dwarf the other costs.
    max_shift = np.log2(np.where(bounded, magnitude, np.inf)) + 1
    shift = np.where(bounded, max_shift - 1, 0.0).clip(
        -_MAX_INITIAL_EXPONENT, _MAX_INITIAL_EXPONENT
    )
    for _ in range(_SCALING_PASSES):
        row_shift = -np.bincount(row, exponents + shift[column], count) / in_row
        shift = (
            -np.bincount(column, exponents + row_shift[row], size) / in_column * ~program.integer
        )
        shift = np.minimum(shift, max_shift)
    shift = np.round(shift)
    largest = np.where(np.bincount(row, minlength=count), -np.inf, 0.0)
    np.maximum.at(largest, row, exponents + shift[column])
    return np.ldexp(1.0, -np.round(largest).astype(int)), np.ldexp(1.0, shift.astype(int))
