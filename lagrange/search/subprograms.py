"""Small integer programs, in which HiGHS looks for solutions. Its bounds count for nothing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, dot
from lagrange.errors import SolverError
from lagrange.programs import TOLERANCE, Inequalities, Program
from lagrange.programs.highs import HighsBackend
from lagrange.search.workshop import Workshop

_NODES = 100
_LARGEST = 1e15
"""HiGHS refuses rows with such an entry."""
_A_CALL, _AN_ENTRY, _A_PIVOT = 5e6, 1e4, 6e4
"""The solver's work, in units of about a nanosecond."""


class Outcome(NamedTuple):
    x: Floats | None
    through: bool
    """Whether the program holds nothing better."""


def search_program(shop: Workshop, program: Program, cost: Floats, constant: float) -> Outcome:
    """Look briefly for a point at which `cost @ x + constant` beats the incumbent."""
    (matrix, low, high), lower, upper, integer = program
    free, x = np.flatnonzero(lower < upper), np.where(lower < upper, 0.0, lower)
    rows = Inequalities(matrix[:, free], low - matrix @ x, high - matrix @ x)
    filled = np.diff(rows.matrix.indptr) > 0
    if (lower > upper).any() or (rows.excess(np.zeros(len(free)))[~filled] > TOLERANCE).any():
        return Outcome(None, True)
    if len(free) == 0:
        return Outcome(x, True)
    small = Program(rows.take(filled), lower[free], upper[free], integer[free])
    if not np.abs(small.rows.matrix.data).max(initial=0.0) < _LARGEST:
        return Outcome(None, False)
    backend, ceiling = HighsBackend(small), shop.run.cutoff - constant - dot(cost, x)
    backend.hurry(_NODES)
    try:
        request = replace(shop.dual.request, ceiling=ceiling)
        found, bound = backend.solve(cost[free], small.lower, small.upper, request)
    except SolverError:
        return Outcome(None, False)
    per_entry = _AN_ENTRY + 5 * backend.pivots + 300 * backend.nodes
    shop.solver_work += _A_CALL + _A_PIVOT * backend.pivots + per_entry * rows.matrix.nnz
    if found is None:
        return Outcome(None, bound >= ceiling)
    x[free] = found
    return Outcome(x, backend.nodes < _NODES)
