"""The master: the first stage, and for each group of scenarios a variable above its cuts.

HiGHS only proposes. A bound is computed from its duals on the cuts as they were given.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.clock import Deadline
from lagrange.programs import Inequalities, LinearForm, Program, cost_unit
from lagrange.programs.duality import dual_bound, proves_infeasible, signed
from lagrange.programs.highs import add_rows, new_highs, relaxed, run_highs
from lagrange.search.benders.subproblems import BendersCut
from lagrange.search.nodes import Bounds

_GROUP_COST = 100.0
"""The size to which a group's cost is scaled, so that it suits HiGHS's absolute tolerances."""
_LEAST_VIOLATION = 1e-9
"""A cut is added only if it raises its group's scaled cost by this share of that size."""
_IDLE_SOLVES = 10
"""A slack cut is dropped if it has had no multiplier in so many solves in a row."""
_INTEGER_NODES = 200
"""The nodes that HiGHS gets for the master as an integer program."""


class MasterSolution(NamedTuple):
    """The master's optimum, with the multipliers of its rows: the first stage's, then the cuts.

    If the master is infeasible, the value is infinite and the multipliers are a ray.
    """

    value: float
    x: Floats
    multipliers: Floats


class Proof(NamedTuple):
    """A bound, with the multipliers of the first stage's rows and of the cuts that prove it."""

    bound: float
    multipliers: Floats
    cuts: list[tuple[float, BendersCut]]


class Master:
    """The master of a first stage. `added` counts the cuts that it has taken so far."""

    def __init__(self, form: LinearForm, groups: int, deadline: Deadline) -> None:
        self._form, self._groups, self._deadline = form, groups, deadline
        self._size, self._own_rows = len(form.cost), len(form.program.rows.lower)
        rows, lower, upper, _ = form.program
        self._first_rows = rows.widened(self._size + groups)
        bounds = np.pad(lower, (0, groups)), np.pad(upper, (0, groups))
        program = Program(self._first_rows, *bounds, np.zeros(self._size + groups, bool))
        self._highs = relaxed(program, np.zeros(self._size + groups))
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-8)
        self._unit = 0.0
        """The cost that HiGHS sees as 1."""
        self._cuts: list[BendersCut] = []
        self._table = np.zeros((0, self._size + 1))
        """For each cut, its scaled slope and then its scaled constant."""
        self._group: Ints = np.zeros(0, int)
        """For each cut its group, or -1 for a feasibility cut."""
        self._idle: Ints = np.zeros(0, int)
        self._has_cut = np.zeros(groups, bool)
        self.added = 0

    def add(self, cuts: Sequence[BendersCut], x: Floats) -> None:
        """Add those of the first groups' cuts at `x` that the master does not yet imply there."""
        values = np.array([cut.value for cut in cuts])
        is_finite = values < math.inf
        if not self._unit:
            size = np.abs(values[is_finite]).sum() + np.abs(self._form.cost * x).sum()
            wanted = size / (_GROUP_COST * self._groups) or cost_unit(self._form.cost)
            self._unit = 2.0 ** math.frexp(wanted)[1]
            self.weigh(np.ones(self._groups))
        self._drop_idle()
        table = np.array([np.append(cut.slope, cut.constant) for cut in cuts])
        table[is_finite] /= self._unit
        group, point = np.where(is_finite, np.arange(len(cuts)), -1), np.append(x, 1.0)
        modelled = np.full(self._groups + 1, -np.inf)
        np.maximum.at(modelled, self._group, self._table @ point)
        modelled[-1] = -np.inf
        new = np.flatnonzero(table @ point > modelled[group] + _LEAST_VIOLATION * _GROUP_COST)
        add_rows(self._highs, self._as_rows(table[new], group[new]))
        self._cuts += [cuts[number] for number in new.tolist()]
        self._table = np.vstack([self._table, table[new]])
        self._group = np.append(self._group, group[new])
        self._idle = np.append(self._idle, 0 * new)
        self.added += len(new)
        first = np.flatnonzero(is_finite & ~self._has_cut[: len(cuts)])
        self._has_cut[first] = True
        self._set_bounds(
            self._size + first, np.full(len(first), -np.inf), np.full(len(first), np.inf)
        )

    def weigh(self, weights: Floats) -> None:
        """Count each group so many times in the objective. Bounds count each once in any case."""
        cost = np.append(self._form.cost / self._unit, weights)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def solve(self, box: Bounds) -> MasterSolution | None:
        """Solve within bounds on the first stage. None means unbounded, out of time, or failed."""
        highs = self._highs
        self._set_bounds(np.arange(self._size), *box)
        for _ in range(2):
            highs.setOptionValue("time_limit", highs.getRunTime() + self._deadline.remaining)
            highs.run()
            if (status := highs.getModelStatus().name) == "kInfeasible":
                return MasterSolution(math.inf, box[0], -np.array(highs.getDualRay()[2]))
            if status == "kOptimal":
                solution = highs.getSolution()
                multipliers = -np.array(solution.row_dual)
                self._idle = np.where(multipliers[self._own_rows :] > 0, 0, self._idle + 1)
                value = self._form.constant + self._unit * highs.getObjectiveValue()
                x = np.clip(solution.col_value[: self._size], *box)
                return MasterSolution(value, x, multipliers)
            if status == "kUnbounded" or self._deadline.expired:
                break
            highs.clearSolver()
        return None

    def proof(self, solution: MasterSolution, box: Bounds) -> Proof:
        """Return what a solution's multipliers prove within any bounds on the first stage."""
        own = signed(self._first_rows, solution.multipliers[: self._own_rows])
        used = np.flatnonzero(solution.multipliers[self._own_rows :] > 0)
        weights, group = solution.multipliers[self._own_rows + used], self._group[used]
        rows = self._first_rows.followed_by(self._as_rows(self._table[used], group))
        free = np.full(self._groups, np.inf)
        lower, upper = np.append(box[0], -free), np.append(box[1], free)
        program = Program(rows, lower, upper, np.zeros(len(lower), bool))
        if solution.value == math.inf:
            bound = math.inf if proves_infeasible(program, np.append(own, weights)) else -math.inf
            factor, weights = 1.0, weights * (group < 0)
        else:
            totals = np.bincount(group + 1, weights, self._groups + 1)
            weights = np.where(group < 0, weights, weights / totals[group + 1])
            cost = np.append(self._form.cost / self._unit, np.ones(self._groups))
            bound, factor = -math.inf, self._unit
            if totals[1:].all():
                bound = factor * dual_bound(program, cost, np.append(own, weights))
        weights = np.where(group < 0, factor * weights, weights)
        cuts = [(w, self._cuts[n]) for w, n in zip(weights.tolist(), used.tolist(), strict=True)]
        return Proof(bound + self._form.constant, factor * own, cuts)

    def integer_point(self) -> Floats | None:
        """Return the best first stage that a short search of the integer master finds."""
        program = self._form.program
        self._set_bounds(np.arange(self._size), program.lower, program.upper)
        highs, whole = new_highs(program), np.flatnonzero(program.integer).astype(np.int32)
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.setOptionValue("mip_max_nodes", _INTEGER_NODES)
        if not run_highs(highs, highs.cbMipInterrupt, self._deadline):
            return None
        solution = highs.getSolution()
        return program.cleaned(solution.col_value[: self._size]) if solution.value_valid else None

    def _as_rows(self, table: Floats, group: Ints) -> Inequalities:
        entries = np.column_stack([table[:, :-1], -1.0 * (group >= 0)])
        columns = np.tile(np.arange(self._size + 1), (len(group), 1))
        columns[:, -1] += group
        is_filled = entries != 0
        start = np.append(0, np.cumsum(is_filled.sum(axis=1)))
        shape = len(group), self._size + self._groups
        matrix = sparse.csr_array((entries[is_filled], columns[is_filled], start), shape)
        return Inequalities.at_most(matrix, -table[:, -1])

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def _drop_idle(self) -> None:
        """Drop idle optimality cuts whose rows are basic, but not a group's last one."""
        is_idle = (self._idle > _IDLE_SOLVES) & (self._group >= 0)
        if 4 * is_idle.sum() <= len(is_idle) or not (basis := self._highs.getBasis()).valid:
            return
        is_idle &= [status.name == "kBasic" for status in basis.row_status[self._own_rows :]]
        is_idle &= np.bincount(self._group + 1, ~is_idle)[self._group + 1] > 0
        dropped, kept = np.flatnonzero(is_idle) + self._own_rows, np.flatnonzero(~is_idle)
        self._highs.deleteRows(len(dropped), dropped.astype(np.int32))
        self._cuts = [self._cuts[number] for number in kept.tolist()]
        self._table, self._group, self._idle = (
            self._table[kept],
            self._group[kept],
            self._idle[kept],
        )
