"""The restricted master on classes of copies, as a linear program in HiGHS.

No bound rests on it: its duals are multipliers to try, and its solution is a point to branch on.

Each of the model's own rows has two artificial columns, whose costs keep its multiplier within a
box. All further rows share one. After those come the variables of boxes, and then the columns. The
model's own rows come first, and the others follow in the order in which they were added.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.modelling.solution_table import SolutionTable
from lagrange.modelling.totals import SummedBlock
from lagrange.programs import Inequalities, Program
from lagrange.programs.highs import DUAL, PRIMAL
from lagrange.search.aggregated.classes import Classes, CopyClass, is_boxed, own_bounds
from lagrange.search.aggregated.pool import SolutionPool
from lagrange.search.aggregated.rows import NodeRows
from lagrange.search.columns.simplex import Simplex

_NEGLIGIBLE = 1e-9
"""A weight below this is rounding error."""
_MOST_COLUMNS_PER_ROW = 6
"""With more columns than this for each row, the dearer half is dropped."""
_SPARE_COLUMNS = 300
"""The columns that the master may hold in addition to those."""


class Columns(NamedTuple):
    """Solutions of one class, each with its weight."""

    table: SolutionTable
    weights: Floats


class MasterSolution(NamedTuple):
    """The master's optimum.

    Attributes
    ----------
    value
        The objective, with the cost of any artificial columns.
    multipliers
        The duals of the rows, in the order of `NodeRows`.
    convexity_duals
        For each class, the price below which a column improves the master.
    is_feasible
        Whether no artificial column has a weight.
    at_edge
        The model's rows that use an artificial column, as their multipliers are at the box's edge.
    boxed
        The values of the boxes' variables.
    group, member, weights
        The class, the number in the pool and the weight of each column of free copies in use.
    """

    value: float
    multipliers: Floats
    convexity_duals: Floats
    is_feasible: bool
    at_edge: Bools
    boxed: Floats
    group: Ints
    member: Ints
    weights: Floats


class Master:
    """The master for one node or step of a dive at a time. `unit` is the cost that it sees as 1."""

    def __init__(
        self, dual: DualFunction, blocks: Sequence[SummedBlock], rows: NodeRows, unit: float
    ) -> None:
        self._dual = dual
        self._rows = rows
        self.unit = unit
        self.pools = {b: SolutionPool(b.size) for b in blocks if not is_boxed(b)}
        self.classes: Classes = ()
        boxes = [block for block in blocks if is_boxed(block)]
        places = [np.arange(block.columns.start, block.columns.stop) for block in boxes]
        self.boxed: Ints = np.concatenate([np.zeros(0, int), *places])
        self.boxed_bounds = np.hstack([np.zeros((2, 0)), *map(own_bounds, boxes)])
        self._first_column = 2 * len(rows.own.rhs) + 1 + len(self.boxed)
        self._simplex = Simplex(self._first_program(), dual)
        self._highs = self._simplex.highs
        self._change_costs(self._first_column - len(self.boxed), dual.cost[self.boxed])
        self._further: list[Hashable] = []
        """The keys of the rows after the model's own. A convexity row's is its class's number."""
        self._place: Ints = np.arange(len(rows.own.rhs))
        """The place in HiGHS of each row of `NodeRows`."""
        self._convexity: Ints = np.zeros(0, int)
        self._scale: Floats = rows.own.scale
        self._group, self._member = np.zeros((2, 0), int)
        self._lower, self._upper = np.zeros((2, 0))
        self._loaded: set[tuple[int, int]] = set()
        self._strategy = DUAL

    @property
    def work(self) -> float:
        """The work so far, in units of about a nanosecond."""
        return self._simplex.work

    def enter(self, classes: Classes) -> None:
        """Change to these classes, and to the present rows."""
        old, self.classes = self.classes, classes
        allowed = np.zeros(len(self._group), bool)
        for group, each in enumerate(classes[: len(old)]):
            if each.block is old[group].block:
                own = np.flatnonzero(self._group == group)
                allowed[own] = each.allows(self._table(each, own)) & (each.count > 0)
                allowed[own] &= self.pools[each.block].usable()[self._member[own]]
        self._set_bounds(np.zeros(len(allowed)), np.where(allowed, np.inf, 0.0))
        is_alien = [g >= len(classes) or classes[g].block is not o.block for g, o in enumerate(old)]
        self._drop(np.array(is_alien, bool)[self._group])
        self._change_rows()
        self._pin()
        self._drop_nonbasic(self._upper == 0)
        self._strategy = DUAL

    def lacks_columns(self, group: int) -> bool:
        """Tell whether the free copies of a class have no column to take."""
        is_usable = (self._group == group) & (self._upper == np.inf)
        return self.classes[group].count > 0 and not is_usable.any()

    def add(self, group: int, table: SolutionTable) -> int:
        """Load some solutions for a class that allows them, and count those that were new."""
        members = self.pools[self.classes[group].block].add(table)
        new = []
        for row, member in enumerate(members.tolist()):
            if (group, member) not in self._loaded:
                self._loaded.add((group, member))
                new.append(row)
        if new:
            rows = np.array(new)
            self._load(group, members[rows], table if len(new) == len(table) else table.take(rows))
        return len(new)

    def add_from_pool(self, cost: Floats, count: int) -> None:
        """Load the pools' cheapest solutions at these reduced costs, about `count` in all."""
        for block, pool in self.pools.items():
            if pool.is_full:
                own = np.isin(
                    self._group, [g for g, c in enumerate(self.classes) if c.block is block]
                )
                self._member[own] = pool.shrink(cost[block.columns], self._member[own])
                self._index_columns()
        copies = sum(each.count for each in self.classes)
        for group, each in enumerate(self.classes):
            table, usable = self.pools[each.block].table, self.pools[each.block].usable()
            allowed = np.flatnonzero(each.allows(table) & usable & (each.count > 0))
            most = math.ceil(count * math.sqrt(each.count / max(1, copies) / len(self.classes)))
            if len(allowed) > most:
                prices = (table @ cost[each.block.columns])[allowed]
                allowed = np.sort(allowed[np.argpartition(prices, most)[:most]])
            self.add(group, table.take(allowed))

    def set_box(self, low: Floats, high: Floats, further: float) -> None:
        """Keep the model's multipliers between `low` and `high`, and the others' sum below one."""
        scale = self._rows.own.scale
        self._change_costs(0, np.concatenate([high * scale, -low * scale, [further]]))

    def solve(self) -> MasterSolution | None:
        """Return the optimum, or None if time has run out or the solver has failed twice."""
        if not self._simplex.solve(self._strategy):
            return None
        self._strategy = PRIMAL  # New columns leave the basis primal feasible.
        solution = self._highs.getSolution()
        count, first = len(self._rows.own.rhs), self._first_column
        value = self._dual.constant + self.unit * self._highs.getObjectiveValue()
        weights, duals = np.array(solution.col_value), self.unit * np.array(solution.row_dual)
        multipliers = -duals[self._place] / self._scale
        floor = np.append(self._dual.floor, np.zeros(len(self._rows.cut_keys)))
        free = weights[first:] - self._lower
        used = np.flatnonzero(free > _NEGLIGIBLE)
        found = MasterSolution(
            value,
            np.maximum(multipliers, floor),
            duals[self._convexity],
            bool(weights[: 2 * count + 1].max() <= _NEGLIGIBLE),
            weights[:count] + weights[count : 2 * count] > _NEGLIGIBLE,
            weights[2 * count + 1 : first].clip(*self.boxed_bounds),
            self._group[used],
            self._member[used],
            free[used],
        )
        if len(free) > _MOST_COLUMNS_PER_ROW * len(duals) + _SPARE_COLUMNS:
            prices = np.array(solution.col_dual)[first:]
            self._drop_nonbasic((prices > np.median(prices)) & (self._lower == 0))
        return found

    def columns(self, solution: MasterSolution) -> list[Columns]:
        """Return for each class the columns that its free copies combine."""
        found = []
        for group, each in enumerate(self.classes):
            own = solution.group == group
            table = self.pools[each.block].table.take(solution.member[own])
            found.append(Columns(table, solution.weights[own]))
        return found

    def loaded(self) -> Iterator[tuple[int, Ints, SolutionTable]]:
        """Yield each class's number, the places of its columns, and their solutions."""
        for group, each in enumerate(self.classes):
            own = np.flatnonzero(self._group == group)
            yield group, self._first_column + own, self._table(each, own)

    def values_beside(self, places: Ints, factors: Floats, below: float) -> tuple[float, float]:
        """Return the values with `factors @ weights[places]` at most `below`, and at least 1 more.

        They are estimates, since no columns are priced and the pivots are limited.
        """
        highs, row, values = self._highs, self._highs.getNumRow(), []
        basis = highs.getBasis()
        for lower, upper in (-np.inf, below), (below + 1, np.inf):
            highs.addRow(lower, upper, len(places), places.astype(np.int32), factors)
            values.append(self._dual.constant + self.unit * self._simplex.probe())
            highs.deleteRows(1, np.array([row], np.int32))
            highs.setBasis(basis)
        self._strategy = DUAL
        return values[0], values[1]

    def boxed_places(self, variables: Ints) -> Ints:
        """Return the places of these variables of boxes among the master's columns."""
        return self._first_column - len(self.boxed) + np.searchsorted(self.boxed, variables)

    def _first_program(self) -> Program:
        own, count = self._rows.own, len(self._rows.own.rhs)
        identity = sparse.eye_array(count)
        boxed = sparse.diags_array(1 / own.scale) @ own.matrix[:, self.boxed]
        pieces = [-identity, identity, sparse.csr_array((count, 1)), boxed]
        sides = np.where(own.equality, own.rhs, -np.inf) / own.scale, own.rhs / own.scale
        rows = Inequalities(sparse.csr_array(sparse.hstack(pieces, format="csr")), *sides)
        lower, upper = np.hstack([np.tile([[0.0], [np.inf]], 2 * count + 1), self.boxed_bounds])
        return Program(rows, lower, upper, np.zeros(len(lower), bool))

    def _change_costs(self, first: int, costs: Floats) -> None:
        places = np.arange(first, first + len(costs), dtype=np.int32)
        self._highs.changeColsCost(len(costs), places, costs / self.unit)

    def _table(self, each: CopyClass, columns: Ints) -> SolutionTable:
        return self.pools[each.block].table.take(self._member[columns])

    def _set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        places = (changed + self._first_column).astype(np.int32)
        self._highs.changeColsBounds(len(changed), places, lower[changed], upper[changed])
        self._lower, self._upper = lower, upper

    def _pin(self) -> None:
        """Give the columns of pinned copies at least their numbers as weights."""
        for group, each in enumerate(self.classes):
            if len(each.pinned):
                count = len(self._group)
                self.add(group, each.pinned)
                pool = self.pools[each.block]
                least = np.bincount(pool.add(each.pinned), each.pinned_counts, len(pool.table))
                own = self._group == group
                lower, upper = self._lower.copy(), self._upper.copy()
                lower[own], upper[count:] = least[self._member[own]], 0.0
                self._set_bounds(lower, np.maximum(upper, lower))

    def _drop_nonbasic(self, unwanted: Bools) -> None:
        if unwanted.any():
            basic = self._simplex.basic_columns() - self._first_column
            unwanted[basic[(basic >= 0) & (basic < len(unwanted))]] = False
            self._drop(unwanted)

    def _drop(self, unwanted: Bools) -> None:
        if unwanted.any():
            places = (np.flatnonzero(unwanted) + self._first_column).astype(np.int32)
            self._highs.deleteCols(len(places), places)
            kept = ~unwanted
            self._group, self._member = self._group[kept], self._member[kept]
            self._lower, self._upper = self._lower[kept], self._upper[kept]
            self._index_columns()

    def _index_columns(self) -> None:
        self._loaded = set(zip(self._group.tolist(), self._member.tolist(), strict=True))

    def _change_rows(self) -> None:
        """Make the further rows those of `NodeRows`, and one for each class."""
        highs, count, rows = self._highs, len(self._rows.own.rhs), self._rows.further
        groups = range(len(self.classes))
        wanted = {*groups, *(row.key for row in rows)}
        if gone := [count + n for n, key in enumerate(self._further) if key not in wanted]:
            highs.deleteRows(len(gone), np.array(gone, np.int32))
            self._further = [key for key in self._further if key in wanted]
        present = set(self._further)
        self._scale = np.append(self._dual.rows.scale, np.ones(len(self._rows.cut_keys)))
        if new := [n for n, row in enumerate(rows) if row.key not in present]:
            self._add_rows(count + np.array(new))
            self._further += [rows[n].key for n in new]
        for group in (group for group in groups if group not in present):
            highs.addRow(0.0, 0.0, 0, np.zeros(0, np.int32), np.zeros(0))
            self._further.append(group)
        place = {key: count + n for n, key in enumerate(self._further)}
        self._place = np.array([*range(count), *(place[row.key] for row in rows)], int)
        self._convexity = np.array([place[group] for group in groups], int)
        sizes = np.array([each.count + each.pinned_counts.sum() for each in self.classes], float)
        order = np.argsort(self._convexity)
        places = self._convexity[order].astype(np.int32)
        highs.changeRowsBounds(len(order), places, sizes[order], sizes[order])

    def _add_rows(self, numbers: Ints) -> None:
        """Add the rows with these numbers in `NodeRows`, with their entries in all columns."""
        dual, rows, linear = self._dual, self._rows, len(self._dual.rows.rhs)
        matrix = dual.rows.matrix[numbers[numbers < linear]]
        keys = [rows.cut_keys[number - linear] for number in numbers[numbers >= linear]]
        table = np.zeros((self._highs.getNumCol(), len(numbers)))
        table[self.boxed_places(self.boxed), : matrix.shape[0]] = matrix[:, self.boxed].T.toarray()
        for group, places, solutions in self.loaded():
            block = self.classes[group].block
            points = solutions.matrix(len(dual.cost), block.columns.start)
            table[places, : matrix.shape[0]] = (points @ matrix.T).toarray()
            table[places, matrix.shape[0] :] = block.one._cut_coefficients(keys, solutions)
        table /= self._scale[numbers]
        table[2 * len(rows.own.rhs)] = -1.0
        entries, sides = SolutionTable.of(table.T, len(table)), rows.sides / self._scale
        lower = np.full(len(numbers), -np.inf)
        self._highs.addRows(len(numbers), lower, sides[numbers], *_for_highs(entries))

    def _load(self, group: int, members: Ints, solutions: SolutionTable) -> None:
        dual, block, count = self._dual, self.classes[group].block, len(members)
        factors = _times(solutions, block.columns.start, dual.rows.transposed)
        if self._rows.cut_keys:
            cuts = block.one._cut_coefficients(self._rows.cut_keys, solutions)
            factors = np.hstack([factors, cuts])
        table = np.zeros((count, len(self._place) + len(self._convexity)))
        table[:, self._place] = factors / self._scale
        table[:, self._convexity[group]] = 1.0
        cost = solutions @ dual.cost[block.columns] / self.unit
        lower, upper = np.zeros(count), np.full(count, np.inf)
        entries = SolutionTable.of(table, table.shape[1])
        self._highs.addCols(count, cost, lower, upper, *_for_highs(entries))
        self._group = np.append(self._group, np.full(count, group))
        self._member = np.append(self._member, members)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)


def _times(solutions: SolutionTable, offset: int, matrix: sparse.csr_array) -> Floats:
    """Return, as a dense table, the product of solutions and the matrix's rows from `offset` on."""
    rows = SolutionTable(matrix.indptr, matrix.indices, matrix.data).take(
        solutions.variable + offset
    )
    width = matrix.shape[1]
    places = solutions.row[rows.row] * width + rows.variable
    terms = solutions.value[rows.row] * rows.value
    sums: Floats = np.bincount(places, terms, len(solutions) * width).astype(float, copy=False)
    return sums.reshape(len(solutions), width)


def _for_highs(entries: SolutionTable) -> tuple[int, Ints, Ints, Floats]:
    start, places = entries.start[:-1].astype(np.int32), entries.variable.astype(np.int32)
    return len(places), start, places, entries.value
