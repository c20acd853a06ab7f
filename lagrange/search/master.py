"""The restricted master: the cheapest mixture of known solutions that meets the dualised rows.

It is a linear program in HiGHS, which keeps its basis from one region to the next. It proves
nothing. Its duals are multipliers to try, and its point is something to round or to branch on.

Each row has two artificial columns, whose costs keep its multiplier within a box. So the program
always has a solution, and its duals do not stray (Marsten, Hogan and Blankenship, 1975).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints, dot
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.programs import Inequalities, Program
from lagrange.programs.highs import DUAL, PRIMAL, WATCHED, new_highs, run_highs
from lagrange.search.formulation import Formulation, is_loose, loose_columns
from lagrange.search.mixture import Mixture, mixed
from lagrange.search.parts import LOOSE, Region
from lagrange.search.pool import ColumnPool, Columns

_OBJECTIVE = 1e4
"""The size of the objective in the solver's units, to which its tolerances are then fitted."""
_LOADED, _KEPT = 1.5, 3.0
"""For each row: the columns that a region starts with, and those beyond which idle ones go."""
_A_CALL, _A_PIVOT = 1.5e5, 3e3
"""Work, in units of about a nanosecond."""


class Solved(NamedTuple):
    """The master's optimum, with each artificial column at its price."""

    value: float
    multipliers: Floats
    levels: Floats
    """For each leader: a column whose reduced cost is below this would improve the master."""
    pressed: Bools
    """The rows that the point breaks, as their multipliers are at the edge of the box."""
    weights: Floats


class Master:
    """The linear program of one region at a time. `work` counts its effort."""

    region: Region
    _idle: Ints
    """For each column, the optima in a row in which it had no weight."""

    def __init__(self, dual: DualFunction, pool: ColumnPool) -> None:
        self._dual, self.pool, self._parts, self.work = dual, pool, pool.parts, 0.0
        self.formulation, self._unit = Formulation(dual, pool), 0.0
        self._built_for: tuple[object, object] = None, None
        self._forget_columns()

    @property
    def outdated(self) -> bool:
        """Whether cuts or rays have come or gone since the region was entered."""
        rows, rays = self._built_for
        return rows is not self._dual.rows or rays is not self._dual.domain.rays

    def enter(self, region: Region, at: Evaluation) -> None:
        """Take up a region, with the known columns that are cheapest at some of its multipliers."""
        assert at.x is not None
        if self.outdated:
            self._build(at)
        self.region, self._leaders = region, np.flatnonzero(region.sizes)
        self._base = self.formulation.base(region)
        self._offset = self._dual.constant + dot(self._dual.cost, self._base)
        self._set_sides()
        lower, upper = self.formulation.bounds(self._columns, region)
        self._keep((lower < upper) & (self._idle < 2), lower, upper)
        cheapest = self.pool.cheapest(at.reduced_cost, region, int(_LOADED * self._height) + 20)
        loose = self._parts.loose[(region.lower < region.upper)[self._parts.loose]]
        gains = np.abs(at.reduced_cost[loose]) * np.where(at.x[loose] == self._base[loose], 1, -1)
        self._load(cheapest.joined(self._least(loose, gains, int(_LOADED * self._height) + 20)))
        self._load(self.pool.add(at.x, self._leaders))
        self._strategy = DUAL

    def add(self, at: Evaluation, solved: Solved) -> int:
        """Load the oracles' solutions that would improve on this optimum, and count them."""
        assert at.x is not None
        dual, parts, noise = self._dual, self._parts, 1e-8 * self._unit
        reduced_cost = dual.cost + dual.rows.transposed @ solved.multipliers
        terms, leaders = reduced_cost * (at.x - self._base), self._leaders
        better = leaders[parts.total(terms)[leaders] < solved.levels - noise]
        columns = self.pool.add(at.x, better)
        if len(parts.loose):
            loose = parts.loose[terms[parts.loose] < -noise]
            loose = np.setdiff1d(loose, self._columns.part[is_loose(self._columns)], True)
            columns = columns.joined(self._least(loose, terms[loose], self._height + 20))
        return self._load(columns)

    def limit(self, low: Floats, high: Floats) -> None:
        """Keep the multipliers between these."""
        scale = self._dual.rows.scale / self._unit
        costs = np.append(high, -low) * np.append(scale, scale)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self) -> Solved | None:
        """Return the optimum, or None if time or the solver's accuracy has run out."""
        if len(self._idle) > _KEPT * self._height + 100 or self.pool.full:
            self._keep(self._idle <= np.median(self._idle), self._lower, self._upper)
        if not self._run(self._strategy):
            self._highs.clearSolver()
            self._perturb(True)
            if self._dual.request.deadline.expired or not self._run(DUAL):
                return None
        self._strategy, count = PRIMAL, len(self._dual.floor)
        solution, scale = self._highs.getSolution(), self._dual.rows.scale
        weights, duals = np.array(solution.col_value), self._unit * np.array(solution.row_dual)
        pressed = weights[:count] + weights[count : 2 * count] > 1e-9
        self._idle = np.where(weights[self._first :] == 0, self._idle + 1, 0)
        return Solved(
            self._offset + self._unit * self._highs.getObjectiveValue(),
            np.maximum(-duals[:count] / scale, self._dual.floor),
            duals[self._row_of[self._leaders]],
            pressed,
            weights[2 * count :],
        )

    def mixture(self, solved: Solved) -> Mixture:
        """Return the point of the latest optimum."""
        rays, base = self._directions, self._base.copy()
        weight = np.zeros(len(self._idle))  # Columns may have come since.
        weight[: len(solved.weights) - rays.shape[0]] = solved.weights[rays.shape[0] :]
        columns, loose = self._columns, is_loose(self._columns)
        base[columns.part[loose]] += weight[loose]
        base[self._parts.loose] = base.clip(*self.region[:2])[self._parts.loose]
        self.pool.touch(columns.member[~loose & (weight > 0)])
        integer = self._dual.fixings.integer
        point = mixed(self.pool, self.region, columns.take(~loose), weight[~loose], base, integer)
        if rays.shape[0] == 0:
            return point
        linear, (lower, upper) = self._parts.linear, self.formulation.linear_bounds
        more = solved.weights[: rays.shape[0]] @ rays
        more[linear] = more[linear].clip(lower, upper)
        return point._replace(
            x=point.x + more, pure=point.pure & (self._parts.total(more != 0) == 0)
        )

    def estimate(self, variable: int, threshold: float) -> tuple[float, float]:
        """Return about the master's values with a variable below, and from, a whole threshold.

        No new columns come in, so these may be too high. The variable must be in a class of one.
        """
        columns, part = self._columns, self._parts.of[variable]
        loose = is_loose(columns)
        if part < 0:
            own = np.flatnonzero(loose & (columns.part == variable))
            step = threshold - self._base[variable]
            lower, upper = self._lower[own], self._upper[own]
            sides = (lower, np.minimum(upper, step - 1)), (np.maximum(lower, step), upper)
        else:
            own = np.flatnonzero(~loose & (columns.part == part))
            column, variables, value = self.pool.entries(columns.take(own))
            high = np.bincount(column, value * (variables == variable), len(own)) >= threshold
            lower, upper = self._lower[own], self._upper[own]
            sides = (lower, np.where(high, 0.0, upper)), (lower, np.where(high, upper, 0.0))
        places, values = (own + self._first).astype(np.int32), []
        for side in sides:
            self._highs.changeColsBounds(len(own), places, *side)
            self._run(DUAL, max(50, self._highs.getNumRow() // 5))
            values.append(self._offset + self._unit * self._highs.getObjectiveValue())
        self._highs.changeColsBounds(len(own), places, lower, upper)
        return values[0], values[1]

    @property
    def _height(self) -> int:
        return len(self._dual.floor) + len(self._leaders)

    def _build(self, at: Evaluation) -> None:
        assert at.x is not None
        dual, count = self._dual, len(self._dual.floor)
        self._built_for = dual.rows, dual.domain.rays
        size = max(dual.magnitude(at.value), dot(np.abs(dual.cost), np.abs(at.x)))
        self._unit = self._unit or size / _OBJECTIVE
        each, linear = sparse.eye_array(count), self._parts.linear
        rays = dual.domain.rays[abs(dual.domain.rays) @ (self._parts.of == LOOSE) == 0]
        self._directions = sparse.vstack(
            [sparse.eye_array(len(dual.cost), format="csr")[linear], rays], "csr"
        )
        slopes = sparse.diags_array(1 / dual.rows.scale) @ dual.rows.matrix @ self._directions.T
        own = self.formulation.linear_rows.widened(slopes.shape[1])
        matrix = sparse.block_array([[-each, each, slopes], [None, None, own.matrix]], format="csr")
        self._first = first = matrix.shape[1]
        rows = Inequalities(matrix, *(np.pad(side, (count, 0)) for side in own[1:]))
        lower, upper, place = (
            np.zeros(first),
            np.full(first, np.inf),
            2 * count + np.arange(len(linear)),
        )
        lower[place], upper[place] = self.formulation.linear_bounds
        self._highs = highs = new_highs(Program(rows, lower, upper, np.zeros(first, dtype=bool)))
        costs = np.append(np.zeros(2 * count), self._directions @ dual.cost / self._unit)
        highs.changeColsCost(first, np.arange(first, dtype=np.int32), costs)
        for name, value in (
            ("presolve", "off"),
            ("simplex_scale_strategy", 0),
            ("simplex_dual_edge_weight_strategy", 1),  # Devex needs no work to start.
            ("simplex_primal_edge_weight_strategy", 0 if len(linear) else -1),
            ("primal_feasibility_tolerance", 1e-9),
        ):
            highs.setOptionValue(name, value)
        self._perturb(len(linear) == 0)  # In a large program, undoing that takes most of a call.
        self._forget_columns()

    def _forget_columns(self) -> None:
        self._row_of: Ints = np.full(self._parts.count, -1)
        self._columns = Columns(np.zeros(0, int), np.zeros(0, int))
        self._lower: Floats = np.zeros(0)
        self._upper: Floats = np.zeros(0)
        self._idle = np.zeros(0, int)
        self._loaded: set[tuple[int, int]] = set()
        self._based = False

    def _set_sides(self) -> None:
        """Take the base off the rows' sides, and give each class a row that counts its columns."""
        rows, highs, leaders = self._dual.rows, self._highs, self._leaders
        if len(new := leaders[self._row_of[leaders] < 0]):
            self._row_of[new], none = highs.getNumRow() + np.arange(len(new)), np.zeros(len(new))
            highs.addRows(
                len(new), none, none, 0, none.astype(np.int32), np.zeros(0, np.int32), none[:0]
            )
        known, rhs = self._row_of >= 0, -rows.residual(self._base) / rows.scale
        places, sizes = (
            np.append(np.arange(len(rhs)), self._row_of[known]),
            self.region.sizes[known],
        )
        lower, upper = (
            np.append(np.where(rows.equality, rhs, -np.inf), sizes),
            np.append(rhs, sizes),
        )
        order = np.argsort(places)
        highs.changeRowsBounds(
            len(order), places[order].astype(np.int32), lower[order], upper[order]
        )

    def _keep(self, kept: Bools, lower: Floats, upper: Floats) -> None:
        """Give the columns these bounds, and drop the others unless they are in the basis."""
        highs, first = self._highs, self._first
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        places = (changed + first).astype(np.int32)
        highs.changeColsBounds(len(changed), places, lower[changed], upper[changed])
        if not kept.all() and self._based:
            basic = highs.getBasicVariables()[1]
            kept[basic[(basic >= first) & (basic < first + len(kept))] - first] = True
        if not kept.all():
            dropped = (np.flatnonzero(~kept) + first).astype(np.int32)
            highs.deleteCols(len(dropped), dropped)
        self._columns, self._idle = self._columns.take(kept), self._idle[kept]
        self._lower, self._upper = lower[kept], upper[kept]
        if self.pool.full:
            own = ~is_loose(self._columns)
            self._columns.member[own] = self.pool.shrink(self._columns.member[own])
        self._loaded = set(zip(*(ids.tolist() for ids in self._columns), strict=True))

    def _load(self, columns: Columns) -> int:
        keys = list(zip(columns.member.tolist(), columns.part.tolist(), strict=True))
        columns = columns.take(np.array([key not in self._loaded for key in keys], dtype=bool))
        if (count := len(columns.part)) == 0:
            return 0
        self._loaded.update(keys)
        loose, lower, upper = is_loose(columns), np.zeros(count), np.full(count, np.inf)
        if loose.any():
            lower[loose], upper[loose] = self.formulation.bounds(columns.take(loose), self.region)
        cost, slopes = self.formulation.slopes(columns)
        ends, own = slopes.indptr[1:][~loose], columns.part[~loose]
        row = np.insert(slopes.indices, ends, self._row_of[own])
        factor = np.insert(slopes.data / self._dual.rows.scale[slopes.indices], ends, 1.0)
        start = slopes.indptr[:-1] + np.cumsum(~loose) - ~loose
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
        self._columns, self._idle = (
            self._columns.joined(columns),
            np.append(self._idle, [0] * count),
        )
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        return count

    def _least(self, variables: Ints, values: Floats, count: int) -> Columns:
        if len(variables) > count:
            variables = variables[np.argpartition(values, count)[:count]]
        return loose_columns(variables)

    def _run(self, strategy: int, pivots: int | None = None) -> bool:
        """Tell whether the simplex method has reached the optimum. By default it may not cycle."""
        highs, deadline = self._highs, self._dual.request.deadline
        entries, size = highs.getNumNz(), highs.getNumCol() + highs.getNumRow()
        highs.setOptionValue("simplex_strategy", strategy)
        highs.setOptionValue("simplex_iteration_limit", pivots or 20 * size + 1000)
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
        if entries < WATCHED:
            highs.run()
        else:
            run_highs(highs, highs.cbSimplexInterrupt, deadline, patience=None)
        made = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        self.work += _A_CALL + 500 * size + 50 * entries + made * (_A_PIVOT + 3 * entries)
        status = highs.getModelStatus().name
        self._based = status in ("kOptimal", "kIterationLimit")
        return bool(status == "kOptimal")

    def _perturb(self, wanted: bool) -> None:
        for name in "dual_simplex_cost", "primal_simplex_bound":
            self._highs.setOptionValue(f"{name}_perturbation_multiplier", float(wanted))
