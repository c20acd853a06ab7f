"""Small integer programs, in which HiGHS looks for solutions. Its bounds are not used."""

import math
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from lagrange.arrays import Floats, dot
from lagrange.engine.dual import DualFunction
from lagrange.errors import SolverError
from lagrange.programs import Program
from lagrange.programs.highs import HighsBackend
from lagrange.programs.reductions import FixedVariableRemoval
from lagrange.running.run import Run

_LARGEST_ENTRY = 1e15
"""HiGHS refuses a row with an entry of this size."""
_CALL_WORK = 5e6
"""The work of one call, in units of about a nanosecond."""
_ENTRY_WORK = 1e4
"""The work for each entry of the matrix, apart from what grows with the pivots and the nodes."""
_PIVOT_WORK = 6e4
"""The work of a pivot, apart from what grows with the matrix."""


class Searching(Protocol):
    """What a sub-MIP needs of the search that it serves."""

    dual: DualFunction
    run: Run

    def add_work(self, work: float) -> None: ...


class SubMipLimits(NamedTuple):
    """The most nodes of a call to HiGHS, and the gap that it may leave, as a share of the bound."""

    nodes: int = 100
    gap: float = 0.0


_USUAL_LIMITS = SubMipLimits()


class SubMipResult(NamedTuple):
    """A better solution, if one was found, and whether the solver got to the end of its search."""

    x: Floats | None
    finished: bool


def solve_sub_mip(
    context: Searching,
    program: Program,
    cost: Floats,
    constant: float,
    limits: SubMipLimits = _USUAL_LIMITS,
    start: Floats | None = None,
) -> SubMipResult:
    """Look briefly for a solution whose `cost @ x + constant` beats the incumbent.

    `start` may give the incumbent as a solution of the program.
    """
    nodes, gap = limits
    removal = FixedVariableRemoval(program)
    if (small := removal.apply()) is None:
        return SubMipResult(None, True)
    if len(removal.kept) == 0:
        return SubMipResult(removal.values, True)
    if not np.abs(small.rows.matrix.data).max(initial=0.0) < _LARGEST_ENTRY:
        return SubMipResult(None, False)
    backend = HighsBackend(small)
    backend.use_as_heuristic(nodes)
    backend.start = None if start is None else small.cleaned(start[removal.kept])
    ceiling = context.run.cutoff - constant - dot(cost, removal.values)
    request = replace(context.dual.request, ceiling=ceiling)
    if gap and math.isfinite(context.run.bound):
        request = replace(request, gap=gap * abs(context.run.bound))
    try:
        found, bound = backend.solve(cost[removal.kept], small.lower, small.upper, request)
    except SolverError:
        return SubMipResult(None, False)
    entry_work = _ENTRY_WORK + 5 * backend.pivots + 300 * backend.nodes
    context.add_work(_CALL_WORK + _PIVOT_WORK * backend.pivots + entry_work * small.rows.matrix.nnz)
    if found is None:
        return SubMipResult(None, bound >= ceiling)
    return SubMipResult(removal.invert(found), backend.nodes < nodes)
