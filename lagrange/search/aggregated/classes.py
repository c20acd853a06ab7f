"""The classes of identical copies at a node, and the bounds that the dualised rows imply for them.

At the root each block has one class. A `Split` takes some copies out of a class, into one with
further bounds (Vanderbeck, 2011).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.modelling.block import Block
from lagrange.modelling.rows import EXACT, DualisedRows
from lagrange.modelling.solution_table import SolutionTable
from lagrange.modelling.totals import SummedBlock
from lagrange.programs import Inequalities
from lagrange.programs.propagation import OneSided, propagate
from lagrange.search.nodes import BoundChanges, Bounds, Split


@dataclass(frozen=True, eq=False)
class CopyClass:
    """Copies of one block under the same bounds.

    Attributes
    ----------
    count
        The number of copies that are free to take any solution within the bounds.
    excluded
        Conditions that none of them may meet: it misses a lower bound of each.
    pinned, pinned_counts
        The solutions at which a dive has fixed further copies, and how many at each.
    """

    block: SummedBlock
    count: int
    lower: Floats
    upper: Floats
    excluded: tuple[BoundChanges, ...] = ()
    pinned: SolutionTable = field(default_factory=SolutionTable.none)
    pinned_counts: Floats = field(default_factory=lambda: np.zeros(0))

    def allows(self, table: SolutionTable) -> Bools:
        """Tell which solutions the free copies may take."""
        if self.block.capabilities.relaxation is not None:
            table = replace(table, value=table.value.clip(max=1.0))
        allowed = table.within(self.lower, self.upper)
        for condition in self.excluded:
            allowed &= ~reaches(table, condition)
        return allowed

    def within(self, bounds: BoundChanges) -> CopyClass:
        lower, upper, variables = self.lower.copy(), self.upper.copy(), bounds.variables
        lower[variables] = np.maximum(lower[variables], bounds.lower)
        upper[variables] = np.minimum(upper[variables], bounds.upper)
        return replace(self, lower=lower, upper=upper)

    def pinning(self, table: SolutionTable, counts: Floats) -> CopyClass:
        """Return the class with so many of its free copies fixed at each of these solutions."""
        return replace(
            self,
            count=self.count - int(counts.sum()),
            pinned=SolutionTable.stacked([self.pinned, table]),
            pinned_counts=np.append(self.pinned_counts, counts),
        )


Classes = tuple[CopyClass, ...]


def reaches(table: SolutionTable, condition: BoundChanges) -> Bools:
    """Tell which solutions meet all the lower bounds of a condition."""
    met = np.ones(len(table), bool)
    for variable, least in zip(condition.variables.tolist(), condition.lower.tolist(), strict=True):
        met &= table.sums(table.value * (table.variable == variable)) >= least
    return met


def own_bounds(block: Block) -> Bounds:
    """Return the bounds of a block's variables, as far as its oracle tells them."""
    lower, upper = np.where(block.binary, [[0.0], [1.0]], [[-np.inf], [np.inf]])
    if (program := block.program) is None:
        return lower, upper
    return np.maximum(lower, program.lower), np.minimum(upper, program.upper)


def is_boxed(block: SummedBlock) -> bool:
    """Tell whether the master has a block's variables as they are, and so needs no class."""
    return block.capabilities.box and block.count == 1


def first_classes(blocks: Sequence[SummedBlock]) -> Classes:
    classes = []
    for block in blocks:
        if not is_boxed(block):
            ends = zip(own_bounds(block.one), (-np.inf, np.inf), strict=True)
            lower, upper = (np.where(block.one.integer, own, infinite) for own, infinite in ends)
            classes.append(CopyClass(block, block.count, lower, upper))
    return tuple(classes)


def after_splits(classes: Classes, splits: Iterable[Split]) -> Classes:
    changed = list(classes)
    for group, copies, bounds, excluded in splits:
        old = changed[group]
        new = replace(old, excluded=(*old.excluded, bounds)) if excluded else old.within(bounds)
        if copies < old.count:
            changed[group] = replace(old, count=old.count - copies)
            changed.append(CopyClass(old.block, copies, new.lower, new.upper, new.excluded))
        else:
            changed[group] = new
    return tuple(changed)


class Propagation:
    """Narrows the classes' bounds by what the rows imply for the totals of the variables.

    With `may_drop_surplus` it also drops solutions that are no better than one that it keeps.
    """

    def __init__(
        self,
        blocks: Sequence[SummedBlock],
        rows: DualisedRows,
        cost: Floats,
        *,
        may_drop_surplus: bool,
    ) -> None:
        self._blocks = blocks
        self._own = {block: own_bounds(block.one) for block in blocks}
        self._whole = np.concatenate([block.whole for block in blocks])
        self.most: Floats = np.full(len(cost), np.inf)
        """An upper bound on each total, which some optimal solution meets."""
        if may_drop_surplus:
            self.most = self._useful_totals(rows, cost)

    def narrowed(self, classes: Classes, rows: OneSided) -> Classes | None:
        """Return the classes with their implied bounds, or None if they hold no solution."""
        lower, upper = self._totals(classes)
        implied = propagate(
            rows, lower, np.minimum(upper, self.most), self._whole, continuous=False
        )
        if implied is None:
            return None
        with np.errstate(invalid="ignore"):  # Infinite totals give nan, which `fmin` ignores.
            rise = np.where(np.isfinite(lower), implied[1] - lower, np.nan)
            fall = np.where(np.isfinite(upper), upper - implied[0], np.nan)
            narrowed = []
            for old in classes:
                columns, fixable = old.block.columns, old.block.one.integer
                high = np.where(fixable, np.fmin(old.upper, old.lower + rise[columns]), old.upper)
                low = np.where(fixable, np.fmax(old.lower, old.upper - fall[columns]), old.lower)
                if old.count and (low > high).any():
                    return None
                is_same = not old.count or ((low == old.lower) & (high == old.upper)).all()
                narrowed.append(old if is_same else replace(old, lower=low, upper=high))
        return tuple(narrowed)

    def _totals(self, classes: Classes) -> Bounds:
        lower, upper = np.zeros((2, len(self._whole)))
        for block in filter(is_boxed, self._blocks):
            lower[block.columns], upper[block.columns] = self._own[block]
        for each in classes:
            block, (low, high) = each.block, self._own[each.block]
            pinned = each.pinned.total(each.pinned_counts, block.size)
            lower[block.columns] += pinned
            upper[block.columns] += pinned
            if each.count:
                lower[block.columns] += each.count * np.maximum(each.lower, low)
                upper[block.columns] += each.count * np.minimum(each.upper, high)
        return lower, upper

    def _useful_totals(self, rows: DualisedRows, cost: Floats) -> Floats:
        """Bound the variables that only serve covering rows by what those rows ask for.

        Such a variable can be lowered in any copy without harm to its block or to the objective.
        In cutting stock this keeps patterns from having more pieces than are still ordered.
        """
        lower, upper = self._totals(first_classes(self._blocks))
        matrix = rows.matrix
        row, variable, factor = _rows_of(matrix.indptr), matrix.indices, matrix.data
        terms = factor * np.where(factor > 0, upper[variable], lower[variable])
        missing = (np.bincount(row, terms, len(rows.rhs)) - rows.rhs)[row]
        needs = np.where((factor < 0) & ~rows.equality[row], missing / -factor, np.inf)
        needed = np.zeros(len(cost))
        np.maximum.at(needed, variable, np.ceil(needs))
        can_fall = np.concatenate([_can_fall(block.one) for block in self._blocks])
        can_fall &= (cost >= 0) & np.isfinite(lower)
        return np.where(can_fall, np.where(can_fall, lower, 0.0) + needed, np.inf)


def one_sided(rows: DualisedRows) -> OneSided:
    sides = np.where(rows.equality, rows.rhs, -np.inf), rows.rhs
    return OneSided.of(Inequalities(rows.matrix, *sides), rows.slack, EXACT)


def _can_fall(block: Block) -> Bools:
    """Mark the whole variables that no row of the block keeps from falling to their bounds."""
    if not block.described:
        return np.zeros(block.size, bool)
    rows = OneSided.of(block.program.rows)
    return block.integer & (np.bincount(rows.column, rows.factor < 0, block.size) == 0)


def _rows_of(start: Ints) -> Ints:
    return np.repeat(np.arange(len(start) - 1), np.diff(start))
