"""The integer restricted master: the best choice among the known solutions of each part."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints, dot
from lagrange.programs import Inequalities, Program
from lagrange.search.formulation import loose_columns
from lagrange.search.mixture import Mixture, mixed
from lagrange.search.parts import Region
from lagrange.search.pool import Columns
from lagrange.search.subprograms import search_program
from lagrange.search.workshop import Workshop


def recombine(
    shop: Workshop, region: Region, reduced_cost: Floats, count: int
) -> tuple[Mixture | None, bool]:
    """Search the region's `count` cheapest columns, with the incumbent's, for a better point.

    Also tells whether the search got through. Columns that agree on their rigid variables may mix.
    """
    dual, pool, master = shop.dual, shop.pool, shop.master.formulation
    base, columns = master.base(region), pool.cheapest(reduced_cost, region, count)
    columns, loose = (
        _with_incumbent(shop, region, columns),
        _loose(shop, region, reduced_cost, count),
    )
    program, cost = master.program(columns.joined(loose_columns(loose)), region)
    program = _by_pattern(program, shop.patterns(columns, shop.rigid(columns)))
    constant = dual.constant + dot(dual.cost, base)
    x, through = search_program(
        shop, program, np.pad(cost, (0, len(program.lower) - len(cost))), constant
    )
    if x is None:
        return None, through
    weight, values, linear, _ = np.split(
        x, np.cumsum([len(columns.part), len(loose), len(shop.parts.linear)])
    )
    base[loose] += values
    base[shop.parts.linear] = linear
    return mixed(pool, region, columns, weight, base, dual.fixings.integer), through


def _with_incumbent(shop: Workshop, region: Region, columns: Columns) -> Columns:
    if (best := shop.primal.best) is None:
        return columns
    own = shop.pool.add(best, np.flatnonzero(region.leader >= 0))
    own = Columns(own.member, region.leader[own.part])
    own = own.take(shop.pool.within(own, region.lower, region.upper))
    return Columns(*np.unique(columns.joined(own), axis=1))


def _loose(shop: Workshop, region: Region, reduced_cost: Floats, count: int) -> Ints:
    """Return the cheapest loose variables, the incumbent's, and any that may be the rows' slack."""
    loose, best = shop.parts.loose, shop.primal.best
    loose = loose[region.lower[loose] < region.upper[loose]]
    if len(loose) <= count:
        return loose
    kept = reduced_cost[loose] <= np.partition(reduced_cost[loose], count)[count]
    kept |= ~shop.dual.fixings.integer[loose]
    return loose[kept if best is None else kept | (best[loose] != 0)]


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
    lower, upper = (
        np.pad(program.lower, (0, count)),
        np.append(program.upper, np.full(count, np.inf)),
    )
    return Program(rows, lower, upper, np.append(integer, np.ones(count, dtype=bool)))
