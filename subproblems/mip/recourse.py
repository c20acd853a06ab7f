"""The linear second stages of a family of scenarios, and the Benders cuts from their duals.

One HiGHS solves them all, each from its own last basis. Its duals are not trusted: a cut is what
they prove within the variables' bounds, as in `lagrange.programs.duality`.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from lagrange import Request
from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Inequalities, Program, cost_unit
from lagrange.programs.highs import relaxed
from lagrange.toolkit import BendersCut
from subproblems.mip.bunching import MOST_ENTRIES, Bunching
from subproblems.mip.family import Family, RandomMatrix, rows_of

_NOISE = 1e-11
"""A multiplier below this share of its scenario's largest counts as zero."""
_ZERO = 1e-10
"""So does an unbounded variable's reduced cost, up to this share of the size of its terms."""
_PIVOTS_PER_SIZE = 50
"""The pivot limit of a solve, for each row and each column."""
_ROUNDING = 1e-14
"""The rounding error that a cut allows for, as a share of the size of its terms."""


class ScenarioDuals(NamedTuple):
    """A table of multipliers, with a row for each of these scenarios and a column for each row."""

    members: Ints
    rows: Ints
    multipliers: Floats


class Recourse:
    """The marked rows of a family, given its `first` columns. It has a cut for each of `groups`."""

    def __init__(
        self, family: Family, rows: Bools, first: int, probabilities: Floats, groups: int
    ) -> None:
        is_first = np.arange(family.cost.shape[1]) < first
        self.members, self._rows = family.members, np.flatnonzero(rows)
        self._linking, self._matrix = (family.matrix.on(rows, own) for own in (is_first, ~is_first))
        self._sides = family.row_lower[:, rows], family.row_upper[:, rows]
        tables = family.lower, family.upper, family.cost
        self._lower, self._upper, self._cost = (_shared(table[:, first:]) for table in tables)
        self._probabilities = probabilities[family.members]
        self._start = np.linspace(0, len(self.members), groups + 1).astype(int)
        self._group = np.repeat(np.arange(groups), np.diff(self._start))
        self.weights: Floats = np.add.reduceat(self._probabilities, self._start[:-1])
        self._unit = cost_unit(self._cost[0])
        self._highs: Any = None
        self._bases: dict[int, Any] = {}
        self._bunching = None
        if (
            len(self._cost) == 1
            and not len(self._matrix.row)
            and suits_bunching(*self._matrix.fixed.shape)
        ):
            self._bunching = Bunching(self._matrix.fixed, self._cost[0])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_highs": None, "_bases": {}}

    def at(self, x: Floats, request: Request) -> tuple[list[BendersCut], Floats] | None:
        """Return each group's cut, and a table of the solutions.

        The result is None if time runs out, if a scenario is unbounded, or if duals prove nothing.
        """
        count, (height, width) = len(self.members), self._matrix.fixed.shape
        shift = self._linking.times(x[None, :])
        sides = [np.broadcast_to(side - shift, (count, height)) for side in self._sides]
        solutions, multipliers = np.zeros((count, width)), np.zeros((count, height))
        if (infeasible := self._solve(sides, solutions, multipliers, request)) is None:
            return None
        is_ray = np.isin(np.arange(count), infeasible)
        constants, slopes = self._planes(multipliers, is_ray, x)
        is_skipped = np.isin(self._group, self._group[infeasible])
        is_violated = (constants + slopes @ x)[is_ray] > 0
        if np.isinf(constants[~is_skipped]).any() or not is_violated.all():
            return None
        solutions = solutions.clip(self._lower, self._upper)
        table = np.column_stack([(solutions * self._cost).sum(axis=1), constants, slopes])
        table[is_skipped] = 0.0
        totals = np.add.reduceat(table * self._probabilities[:, None], self._start[:-1])
        cuts = []
        for (first, stop), total in zip(itertools.pairwise(self._start), totals, strict=True):
            weighted = multipliers[first:stop] * self._probabilities[first:stop, None]
            duals = ScenarioDuals(self.members[first:stop], self._rows, weighted)
            cuts.append(BendersCut(float(total[0]), float(total[1]), total[2:], duals))
        for member in infeasible:
            duals = ScenarioDuals(self.members[[member]], self._rows, multipliers[[member]])
            cuts[self._group[member]] = BendersCut(
                math.inf, constants[member], slopes[member].copy(), duals
            )
        return cuts, solutions

    def _solve(
        self, sides: list[Floats], solutions: Floats, multipliers: Floats, request: Request
    ) -> list[int] | None:
        """Fill in the tables, and return the infeasible members, whose multipliers are rays.

        A group is left at its first infeasible member.
        """
        count, (low, high) = len(self.members), sides
        left: Ints = np.arange(count)
        infeasible, bunching = [], self._bunching
        if bunching is not None and bunching.pays:
            ends = zip((self._lower, self._upper), sides, strict=True)
            lower, upper = (
                np.hstack([np.broadcast_to(own, solutions.shape), side]) for own, side in ends
            )
            left = bunching.begin(lower, upper, solutions, multipliers)
        highs = self._solver()
        highs.setOptionValue("time_limit", highs.getRunTime() + request.deadline.remaining)
        highs.changeRowsBounds(
            low.shape[1], np.arange(low.shape[1], dtype=np.int32), low[0], high[0]
        )
        rows, columns = _varying(low, high), _varying(self._lower, self._upper)
        priced, entries = _varying(self._cost), self._matrix
        row_bounds = low[:, rows], high[:, rows]
        while len(left):
            member, left = int(left[0]), left[1:]
            highs.changeRowsBounds(len(rows), rows, row_bounds[0][member], row_bounds[1][member])
            if len(columns):
                bounds = (rows_of(t, [member])[0, columns] for t in (self._lower, self._upper))
                highs.changeColsBounds(len(columns), columns, *bounds)
            if len(priced):
                highs.changeColsCost(len(priced), priced, self._cost[member, priced] / self._unit)
            for entry in zip(entries.row, entries.column, entries.values[member], strict=True):
                highs.changeCoeff(*entry)
            status = None if request.deadline.expired else self._run(member)
            if status == "kOptimal":
                solution = highs.getSolution()
                solutions[member], multipliers[member] = solution.col_value, solution.row_dual
                multipliers[member] *= -self._unit
                self._bases[member] = highs.getBasis()
                if bunching is not None and bunching.pays:
                    left = bunching.learn(self._bases[member], multipliers[member], left)
            elif status == "kInfeasible" and (ray := -np.array(highs.getDualRay()[2])).any():
                multipliers[member] = ray / np.abs(ray).sum()
                infeasible.append(member)
                left = left[self._group[left] != self._group[member]]
            else:
                return None
        return infeasible

    def _run(self, member: int) -> str:
        highs = self._highs
        if member in self._bases:
            highs.setBasis(self._bases[member])
        highs.run()
        if (status := highs.getModelStatus().name) not in ("kOptimal", "kInfeasible"):
            highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 1.0)
            highs.clearSolver()
            highs.run()
            status = highs.getModelStatus().name
        return str(status)

    def _solver(self) -> Any:
        if self._highs is None:
            rows = Inequalities(self._matrix.diagonal(0, 1), self._sides[0][0], self._sides[1][0])
            program = Program(rows, self._lower[0], self._upper[0], self._lower[0] > np.inf)
            self._highs = relaxed(program, self._cost[0] / self._unit)
            for name, value in (
                ("presolve", "off"),
                ("simplex_iteration_limit", _PIVOTS_PER_SIZE * (100 + sum(rows.matrix.shape))),
                ("dual_feasibility_tolerance", 1e-10),
                # A solve takes few pivots, so pricing weights and perturbation do not pay.
                ("simplex_dual_edge_weight_strategy", 0),
                ("dual_simplex_cost_perturbation_multiplier", 0.0),
            ):
                self._highs.setOptionValue(name, value)
        return self._highs

    def _planes(self, multipliers: Floats, is_ray: Bools, x: Floats) -> tuple[Floats, Floats]:
        """Clean the multipliers, and return the constant and the slope that each member's prove."""
        (low, high), sizes = self._sides, np.abs(multipliers)
        sides = np.where(multipliers > 0, high, low)
        is_noise = np.isinf(sides) | (
            sizes <= _NOISE * sizes.max(axis=1, initial=0.0, keepdims=True)
        )
        multipliers[is_noise] = sizes[is_noise] = sides[is_noise] = 0.0
        cost = self._cost * ~is_ray[:, None] if is_ray.any() else self._cost
        reduced, reduced_sizes = _priced(self._matrix, multipliers, sizes)
        reduced, reduced_sizes = reduced + cost, reduced_sizes + np.abs(cost)
        slopes, slope_sizes = _priced(self._linking, multipliers, sizes)
        ends = np.where(reduced > 0, self._lower, self._upper)
        is_zero = np.isinf(ends) & (np.abs(reduced) <= _ZERO * reduced_sizes)
        ends = np.where(is_zero, np.clip(0.0, self._lower, self._upper), ends)
        constants = (reduced * ends).sum(axis=1) - (multipliers * sides).sum(axis=1)
        errors = (reduced_sizes * np.abs(ends)).sum(axis=1) + (sizes * np.abs(sides)).sum(axis=1)
        return constants - _ROUNDING * (errors + slope_sizes @ np.abs(x)), slopes


def suits_bunching(rows: int, columns: int) -> bool:
    return 0 < rows * (rows + columns) <= MOST_ENTRIES


def _priced(matrix: RandomMatrix, multipliers: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Return what the multipliers add to the columns' costs, and the sizes of those terms."""
    transposed = matrix.transposed()
    return transposed.times(multipliers), transposed.absolute().times(sizes)


def _shared(table: Floats) -> Floats:
    return table[:1] if (table == table[0]).all() else table


def _varying(*tables: Floats) -> Ints:
    """Return the places at which not all members agree in some of these tables."""
    differ = np.any([(table != table[0]).any(axis=0) for table in tables], axis=0)
    return np.flatnonzero(differ).astype(np.int32)
