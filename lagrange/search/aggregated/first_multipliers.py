"""Multipliers to start from, if the blocks give their rows: the duals of the linear relaxation."""

from collections.abc import Sequence

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.engine.model_program import stacked_rows
from lagrange.modelling.totals import SummedBlock
from lagrange.programs import Inequalities, Program
from lagrange.programs.highs import DUAL
from lagrange.search.aggregated.classes import own_bounds
from lagrange.search.columns.simplex import Simplex

_MOST_ENTRIES = 50_000
"""A relaxation with more nonzeros is left out, as it may take longer than it saves."""


def relaxation_duals(dual: DualFunction, blocks: Sequence[SummedBlock]) -> Floats | None:
    """Return the duals of the rows in the relaxation on the totals, or None if there are none.

    In bin packing they price each item by its weight, which is often optimal already.
    """
    if not all(block.described for block in blocks):
        return None
    ones, rows = [block.one for block in blocks], dual.rows
    inner = stacked_rows(ones)
    if inner.matrix.nnz + rows.matrix.nnz > _MOST_ENTRIES:
        return None
    counts = np.array([block.count for block in blocks], float)
    per_row = np.repeat(counts, [len(one.program.rows.lower) for one in ones])
    per_variable = np.repeat(counts, [one.size for one in ones])
    summed = Inequalities(inner.matrix, per_row * inner.lower, per_row * inner.upper)
    dualised = Inequalities(rows.matrix, np.where(rows.equality, rows.rhs, -np.inf), rows.rhs)
    lower, upper = per_variable * np.hstack([own_bounds(one) for one in ones])
    program = Program(dualised.followed_by(summed), lower, upper, np.zeros(len(lower), bool))
    simplex, unit = Simplex(program, dual), dual.magnitude(dual.constant)
    simplex.highs.setOptionValue("simplex_scale_strategy", 2)
    simplex.highs.changeColsCost(
        len(lower), np.arange(len(lower), dtype=np.int32), dual.cost / unit
    )
    if not simplex.solve(DUAL):
        return None
    duals = -unit * np.array(simplex.highs.getSolution().row_dual)[: len(rows.rhs)]
    return np.maximum(duals, dual.floor)
