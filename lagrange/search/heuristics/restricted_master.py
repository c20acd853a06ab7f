"""The restricted master heuristic: the master as an integer program on the known columns."""

import math

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints, dot
from lagrange.programs import Inequalities, Program
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.combination import ConvexCombination, combine
from lagrange.search.columns.context import SearchContext
from lagrange.search.columns.formulation import boxed_columns
from lagrange.search.columns.parts import Region
from lagrange.search.columns.pool import Columns
from lagrange.search.heuristics.diving import DiveState, Diving
from lagrange.search.heuristics.protocol import CallRecord
from lagrange.search.heuristics.sub_mip import solve_sub_mip

_COLUMNS_PER_ROW = 2
"""The columns that the program gets at first, for each of its rows."""
_LEAST_COLUMNS = 20
"""The further columns that every program gets."""


class RestrictedMasterHeuristic:
    """Chooses one of the cheapest known columns for each part, so that they meet the rows."""

    def __init__(self, context: SearchContext, diving: Diving) -> None:
        self._context = context
        self._diving = diving

    def __call__(self, node: PricedNode, record: CallRecord) -> bool:
        context = self._context
        context.dual.fixings.restrict(*node.global_bounds)
        region = context.region(*node.global_bounds)
        rows = len(context.dual.floor) + np.count_nonzero(region.sizes)
        count = int(_COLUMNS_PER_ROW * record.size * rows) + _LEAST_COLUMNS
        combination, finished = _solve(context, region, node.best.reduced_cost, count)
        if combination is None:
            return finished
        rejected = context.offer(combination) is not None
        discrete = context.discrete(combination.columns)
        if not discrete.all() and (context.uses_master or rejected):
            # With the discrete variables fixed, new columns may improve the others.
            lower, upper = (np.where(discrete, combination.x, ends) for ends in node.global_bounds)
            pinned = context.parts.total(~discrete) == 0
            state = DiveState(lower, upper, pinned, node.best.multipliers)
            self._diving.dive(state, step_share=1, noise=0, until=math.inf)
        return finished


def _solve(
    context: SearchContext, region: Region, reduced_cost: Floats, count: int
) -> tuple[ConvexCombination | None, bool]:
    """Search the region's `count` cheapest columns and the incumbent's for a better solution.

    Columns that agree on their discrete variables may be combined. Also returns whether the solver
    got to the end of its search.
    """
    dual, pool, formulation = context.dual, context.pool, context.master.formulation
    base = formulation.base(region)
    columns = _with_incumbent(context, region, pool.cheapest(reduced_cost, region, count))
    boxed = _box_variables(context, region, reduced_cost, count)
    program, cost = formulation.program(columns.joined(boxed_columns(boxed)), region)
    program = _by_pattern(program, context.patterns(columns, context.discrete(columns)))
    constant = dual.constant + dot(dual.cost, base)
    x, finished = solve_sub_mip(
        context, program, np.pad(cost, (0, len(program.lower) - len(cost))), constant
    )
    if x is None:
        return None, finished
    weight, values, linear, _ = np.split(
        x, np.cumsum([len(columns.part), len(boxed), len(context.parts.linear)])
    )
    base[boxed] += values
    base[context.parts.linear] = linear
    return combine(pool, region, columns, weight, base, dual.fixings.whole), finished


def _with_incumbent(context: SearchContext, region: Region, columns: Columns) -> Columns:
    if (best := context.primal.best) is None:
        return columns
    own = context.pool.add(best, np.flatnonzero(region.representative >= 0))
    own = Columns(own.member, region.representative[own.part])
    own = own.take(context.pool.within(own, region.lower, region.upper))
    return Columns(*np.unique(columns.joined(own), axis=1))


def _box_variables(
    context: SearchContext, region: Region, reduced_cost: Floats, count: int
) -> Ints:
    """Return the boxes' cheapest variables, the incumbent's, and the continuous ones."""
    boxed, best = context.parts.boxed, context.primal.best
    boxed = boxed[region.lower[boxed] < region.upper[boxed]]
    if len(boxed) <= count:
        return boxed
    kept = reduced_cost[boxed] <= np.partition(reduced_cost[boxed], count)[count]
    kept |= ~context.dual.fixings.whole[boxed]
    return boxed[kept if best is None else kept | (best[boxed] != 0)]


def _by_pattern(program: Program, pattern: Ints) -> Program:
    """Let the first columns be fractional, so long as those of each pattern have a whole sum."""
    size, sharing = len(program.lower), np.flatnonzero(np.bincount(pattern)[pattern] > 1)
    shared, row = np.unique(pattern[sharing], return_inverse=True)
    count, integer = len(shared), program.integer.copy()
    integer[sharing] = False
    sums = sparse.csr_array((np.ones(len(sharing)), (row, sharing)), (count, size))
    matrix = sparse.csr_array(sparse.hstack([sums, -sparse.eye_array(count)]))
    rows = program.rows.widened(size + count).followed_by(
        Inequalities(matrix, *np.zeros((2, count)))
    )
    lower = np.pad(program.lower, (0, count))
    upper = np.append(program.upper, np.full(count, np.inf))
    return Program(rows, lower, upper, np.append(integer, np.ones(count, dtype=bool)))
