"""The restricted master: the cheapest convex combination of columns that meets the dualised rows.

It is a linear program in HiGHS, which keeps its basis from one `Region` (a node, or a step of a
dive) to the next. No bound rests on it: its duals are only multipliers to try, and its solution is
a point to round or to branch on.

Each row has two artificial columns, whose costs keep its multiplier within a box. So the program
always has a solution, and its duals do not oscillate (Marsten, Hogan and Blankenship, 1975).

HiGHS holds the artificial columns, then the linear variables and the rays, and then the columns
from the pool. Its rows are the dualised ones, those of linear blocks, and the convexity rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints, dot
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation, further_points
from lagrange.programs import Inequalities, Program
from lagrange.programs.highs import DUAL, PRIMAL
from lagrange.search.columns.combination import ConvexCombination, combine
from lagrange.search.columns.formulation import Formulation, boxed_columns, is_boxed
from lagrange.search.columns.parts import NO_PART, Region
from lagrange.search.columns.pool import ColumnPool, Columns
from lagrange.search.columns.simplex import Simplex

_SCALED_OBJECTIVE = 1e4
"""The size to which the objective is scaled, so that it suits the solver's absolute tolerances."""
_FIRST_COLUMNS_PER_ROW = 1.5
"""The columns that are loaded from the pool on entering a region, for each row of the master."""
_EXTRA_COLUMNS = 20
"""The columns that may be loaded at once beyond those allowed for the rows."""
_IDLE_OPTIMA = 2
"""On entering a region, a nonbasic column is dropped if it had no weight in this many optima."""
_MOST_COLUMNS_PER_ROW = 3.0
"""With more columns than this for each row, the half that has been idle longest is dropped."""
_SPARE_COLUMNS = 100
"""The columns that the master may hold in addition to those."""


class MasterSolution(NamedTuple):
    """The master's optimum.

    Attributes
    ----------
    value
        The objective, with the cost of any artificial columns.
    multipliers
        The duals of the dualised rows.
    convexity_duals
        The dual of each class's convexity row. A column improves the master if its cost, with the
        dualised rows priced in, is below this.
    violated
        The rows that use an artificial column, as their multipliers are at the edge of the box.
    weights
        The values of all the columns that are not artificial.
    """

    value: float
    multipliers: Floats
    convexity_duals: Floats
    violated: Bools
    weights: Floats


class RestrictedMaster:
    """The master for one region at a time."""

    region: Region
    _idle: Ints
    """For each column, the number of consecutive optima, up to the latest, in which it was zero."""

    def __init__(self, dual: DualFunction, pool: ColumnPool) -> None:
        self._dual = dual
        self.pool = pool
        self._parts = pool.parts
        self.formulation = Formulation(dual, pool)
        self._simplex: Simplex | None = None
        self._unit = 0.0
        """The cost that the solver sees as 1."""
        self._built_for: tuple[object, object] = None, None
        self._forget_columns()

    @property
    def work(self) -> float:
        """The work so far, in units of about a nanosecond."""
        return 0.0 if self._simplex is None else self._simplex.work

    @property
    def outdated(self) -> bool:
        """Whether the dualised rows or the rays have changed since the program was built."""
        rows, rays = self._built_for
        return rows is not self._dual.rows or rays is not self._dual.domain.rays

    def enter(self, region: Region, at: Evaluation) -> None:
        """Change to a region, and load the pool's columns that are cheapest at an evaluation."""
        assert at.x is not None
        if self.outdated:
            self._build(at)
        self.region = region
        self._representatives = np.flatnonzero(region.sizes)
        self._base = self.formulation.base(region)
        self._offset = self._dual.constant + dot(self._dual.cost, self._base)
        self._set_sides()
        lower, upper = self.formulation.bounds(self._columns, region)
        self._keep((lower < upper) & (self._idle < _IDLE_OPTIMA), lower, upper)
        count = int(_FIRST_COLUMNS_PER_ROW * self._row_count) + _EXTRA_COLUMNS
        cheapest = self.pool.cheapest(at.reduced_cost, region, count)
        boxed = self._parts.boxed[(region.lower < region.upper)[self._parts.boxed]]
        gains = np.abs(at.reduced_cost[boxed]) * np.where(at.x[boxed] == self._base[boxed], 1, -1)
        self._load(cheapest.joined(self._cheapest_boxed(boxed, gains, count)))
        self._load(self.pool.add(at.x, self._representatives))
        self._strategy = DUAL

    def add(self, at: Evaluation, solved: MasterSolution) -> int:
        """Load the oracles' solutions that would improve on this optimum, and count them."""
        assert at.x is not None
        dual, parts, representatives = self._dual, self._parts, self._representatives
        noise = 1e-8 * self._unit
        reduced_cost = dual.cost + dual.rows.transposed @ solved.multipliers
        terms = reduced_cost * (at.x - self._base)
        better = representatives[
            parts.total(terms)[representatives] < solved.convexity_duals - noise
        ]
        columns = self.pool.add(at.x, better)
        for x in further_points(dual.blocks, at):
            prices = parts.total(reduced_cost * (x - self._base))[representatives]
            is_new = parts.total(x != at.x)[representatives] > 0
            better = representatives[is_new & (prices < solved.convexity_duals - noise)]
            columns = columns.joined(self.pool.add(x, better))
        if len(parts.boxed):
            boxed = parts.boxed[terms[parts.boxed] < -noise]
            boxed = np.setdiff1d(boxed, self._columns.part[is_boxed(self._columns)], True)
            count = self._row_count + _EXTRA_COLUMNS
            columns = columns.joined(self._cheapest_boxed(boxed, terms[boxed], count))
        return self._load(columns)

    def set_box(self, low: Floats, high: Floats) -> None:
        """Set the artificial columns' costs so that the duals stay between `low` and `high`."""
        scale = self._dual.rows.scale / self._unit
        costs = np.append(high, -low) * np.append(scale, scale)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self) -> MasterSolution | None:
        """Return the optimum, or None if time has run out or the solver has failed twice."""
        if (
            len(self._idle) > _MOST_COLUMNS_PER_ROW * self._row_count + _SPARE_COLUMNS
            or self.pool.full
        ):
            self._keep(self._idle <= np.median(self._idle), self._lower, self._upper)
        if self._simplex is None or not self._simplex.solve(self._strategy):
            return None
        self._strategy = PRIMAL  # New columns leave the basis primal feasible.
        count = len(self._dual.floor)
        solution = self._highs.getSolution()
        scale = self._dual.rows.scale
        weights = np.array(solution.col_value)
        duals = self._unit * np.array(solution.row_dual)
        violated = weights[:count] + weights[count : 2 * count] > 1e-9
        self._idle = np.where(weights[self._first_column :] == 0, self._idle + 1, 0)
        return MasterSolution(
            self._offset + self._unit * self._highs.getObjectiveValue(),
            np.maximum(-duals[:count] / scale, self._dual.floor),
            duals[self._row_of[self._representatives]],
            violated,
            weights[2 * count :],
        )

    def combination(self, solved: MasterSolution) -> ConvexCombination:
        """Return the point of the latest optimum."""
        rays = self._directions
        base = self._base.copy()
        weight = np.zeros(len(self._idle))  # Columns may have been added since the solve.
        weight[: len(solved.weights) - rays.shape[0]] = solved.weights[rays.shape[0] :]
        columns = self._columns
        boxed = is_boxed(columns)
        base[columns.part[boxed]] += weight[boxed]
        base[self._parts.boxed] = base.clip(*self.region[:2])[self._parts.boxed]
        self.pool.touch(columns.member[~boxed & (weight > 0)])
        integer = self._dual.fixings.whole
        point = combine(self.pool, self.region, columns.take(~boxed), weight[~boxed], base, integer)
        if rays.shape[0] == 0:
            return point
        linear = self._parts.linear
        lower, upper = self.formulation.linear_bounds
        more = solved.weights[: rays.shape[0]] @ rays
        more[linear] = more[linear].clip(lower, upper)
        return point._replace(
            x=point.x + more, pure=point.pure & (self._parts.total(more != 0) == 0)
        )

    def strong_branch(self, variable: int, threshold: float) -> tuple[float, float]:
        """Return the master's values with `variable <= threshold - 1` and `>= threshold`.

        They are estimates, since no columns are priced and the pivots are limited. The variable
        must not be in a class of several identical parts.
        """
        columns = self._columns
        part = self._parts.of[variable]
        boxed = is_boxed(columns)
        if part < 0:
            own = np.flatnonzero(boxed & (columns.part == variable))
            step = threshold - self._base[variable]
            lower, upper = self._lower[own], self._upper[own]
            sides = (lower, np.minimum(upper, step - 1)), (np.maximum(lower, step), upper)
        else:
            own = np.flatnonzero(~boxed & (columns.part == part))
            column, variables, value = self.pool.entries(columns.take(own))
            high = np.bincount(column, value * (variables == variable), len(own)) >= threshold
            lower, upper = self._lower[own], self._upper[own]
            sides = (lower, np.where(high, 0.0, upper)), (lower, np.where(high, upper, 0.0))
        places = (own + self._first_column).astype(np.int32)
        assert self._simplex is not None
        values = []
        for side in sides:
            self._highs.changeColsBounds(len(own), places, *side)
            self._simplex.probe()
            values.append(self._offset + self._unit * self._highs.getObjectiveValue())
        self._highs.changeColsBounds(len(own), places, lower, upper)
        return values[0], values[1]

    @property
    def _row_count(self) -> int:
        """The number of dualised rows and convexity rows in the present region."""
        return len(self._dual.floor) + len(self._representatives)

    def _build(self, at: Evaluation) -> None:
        assert at.x is not None
        dual = self._dual
        count = len(dual.floor)
        self._built_for = dual.rows, dual.domain.rays
        size = max(dual.magnitude(at.value), dot(np.abs(dual.cost), np.abs(at.x)))
        self._unit = self._unit or size / _SCALED_OBJECTIVE
        identity = sparse.eye_array(count)
        linear = self._parts.linear
        rays = dual.domain.rays[abs(dual.domain.rays) @ (self._parts.of == NO_PART) == 0]
        self._directions = sparse.vstack(
            [sparse.eye_array(len(dual.cost), format="csr")[linear], rays], "csr"
        )
        coefficients = (
            sparse.diags_array(1 / dual.rows.scale) @ dual.rows.matrix @ self._directions.T
        )
        own = self.formulation.linear_rows.widened(coefficients.shape[1])
        matrix = sparse.block_array(
            [[-identity, identity, coefficients], [None, None, own.matrix]], format="csr"
        )
        self._first_column = first = matrix.shape[1]
        rows = Inequalities(matrix, *(np.pad(side, (count, 0)) for side in own[1:]))
        lower, upper = np.zeros(first), np.full(first, np.inf)
        place = 2 * count + np.arange(len(linear))
        lower[place], upper[place] = self.formulation.linear_bounds
        program, work = Program(rows, lower, upper, np.zeros(first, dtype=bool)), self.work
        self._simplex = Simplex(program, dual, is_large=len(linear) > 0)
        self._simplex.work = work
        self._highs = highs = self._simplex.highs
        costs = np.append(np.zeros(2 * count), self._directions @ dual.cost / self._unit)
        highs.changeColsCost(first, np.arange(first, dtype=np.int32), costs)
        self._forget_columns()

    def _forget_columns(self) -> None:
        self._row_of: Ints = np.full(self._parts.count, -1)
        self._columns = Columns(np.zeros(0, int), np.zeros(0, int))
        self._lower: Floats = np.zeros(0)
        self._upper: Floats = np.zeros(0)
        self._idle = np.zeros(0, int)
        self._loaded: set[tuple[int, int]] = set()

    def _set_sides(self) -> None:
        """Subtract the base point from the rows' sides, and give each class its convexity row."""
        rows, highs, representatives = self._dual.rows, self._highs, self._representatives
        if len(new := representatives[self._row_of[representatives] < 0]):
            self._row_of[new] = highs.getNumRow() + np.arange(len(new))
            none = np.zeros(len(new))
            highs.addRows(
                len(new), none, none, 0, none.astype(np.int32), np.zeros(0, np.int32), none[:0]
            )
        known = self._row_of >= 0
        rhs = -rows.residual(self._base) / rows.scale
        places = np.append(np.arange(len(rhs)), self._row_of[known])
        sizes = self.region.sizes[known]
        lower = np.append(np.where(rows.equality, rhs, -np.inf), sizes)
        upper = np.append(rhs, sizes)
        order = np.argsort(places)
        highs.changeRowsBounds(
            len(order), places[order].astype(np.int32), lower[order], upper[order]
        )

    def _keep(self, kept: Bools, lower: Floats, upper: Floats) -> None:
        """Give the columns these bounds, and drop those that are neither `kept` nor basic."""
        highs, first = self._highs, self._first_column
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        places = (changed + first).astype(np.int32)
        highs.changeColsBounds(len(changed), places, lower[changed], upper[changed])
        if not kept.all() and self._simplex is not None:
            basic = self._simplex.basic_columns()
            kept[basic[(basic >= first) & (basic < first + len(kept))] - first] = True
        if not kept.all():
            dropped = (np.flatnonzero(~kept) + first).astype(np.int32)
            highs.deleteCols(len(dropped), dropped)
        self._columns, self._idle = self._columns.take(kept), self._idle[kept]
        self._lower, self._upper = lower[kept], upper[kept]
        if self.pool.full:
            own = ~is_boxed(self._columns)
            self._columns.member[own] = self.pool.shrink(self._columns.member[own])
        self._loaded = set(zip(*(ids.tolist() for ids in self._columns), strict=True))

    def _load(self, columns: Columns) -> int:
        keys = list(zip(columns.member.tolist(), columns.part.tolist(), strict=True))
        firsts = {key: place for place, key in reversed(list(enumerate(keys)))}
        new = [place for key, place in firsts.items() if key not in self._loaded]
        columns = columns.take(np.array(sorted(new), dtype=int))
        if (count := len(columns.part)) == 0:
            return 0
        self._loaded.update(keys)
        boxed = is_boxed(columns)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        if boxed.any():
            lower[boxed], upper[boxed] = self.formulation.bounds(columns.take(boxed), self.region)
        cost, coefficients = self.formulation.coefficients(columns)
        # Each column from the pool also gets a 1 in its convexity row, after its other entries.
        ends = coefficients.indptr[1:][~boxed]
        own = columns.part[~boxed]
        row = np.insert(coefficients.indices, ends, self._row_of[own])
        factor = np.insert(
            coefficients.data / self._dual.rows.scale[coefficients.indices], ends, 1.0
        )
        start = coefficients.indptr[:-1] + np.cumsum(~boxed) - ~boxed
        self._highs.addCols(
            count,
            cost / self._unit,
            lower,
            upper,
            len(row),
            start.astype(np.int32),
            row.astype(np.int32),
            factor,
        )
        self._columns = self._columns.joined(columns)
        self._idle = np.append(self._idle, [0] * count)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        return count

    def _cheapest_boxed(self, variables: Ints, values: Floats, count: int) -> Columns:
        """Return the columns of the `count` box variables with the least values."""
        if len(variables) > count:
            variables = variables[np.argpartition(values, count)[:count]]
        return boxed_columns(variables)
