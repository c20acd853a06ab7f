"""What the node bound, the branching rules and the heuristics of the aggregated search share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.hints import BySummedBlock, Hint, hint_at
from lagrange.modelling.solution_table import SolutionTable
from lagrange.modelling.totals import SummedBlock
from lagrange.search.aggregated.classes import Classes, CopyClass, is_boxed
from lagrange.search.aggregated.master import Columns, Master, MasterSolution
from lagrange.search.aggregated.pricing import Priced, Pricing
from lagrange.search.aggregated.rows import NodeRows
from lagrange.search.aggregated.solutions import Incumbents
from lagrange.search.columns.context import INTEGRALITY
from lagrange.search.global_bound import GlobalBound
from lagrange.search.settings import Search

_SCALED_OBJECTIVE = 1e4
"""The size to which the master scales the objective, to suit its solver's absolute tolerances."""
_SCALED_COST = 100
"""The most to which it scales a typical cost."""
_MOST_CUT_OFF = 8
"""The most columns of a class that its oracle's relaxation is to lose in one round."""


class Combination(NamedTuple):
    """A solution of the master: its value, the totals, and each class's weighted columns."""

    value: float
    point: Floats
    classes: Classes
    columns: list[Columns]


class Context:
    """The master, the pricing and the incumbents of one run, with a count of the work done.

    Work is estimated from counts, in units of about a nanosecond, so that a seed determines the
    result. `first_value` is any value of about the size of the optimum.
    """

    def __init__(
        self,
        dual: DualFunction,
        blocks: Sequence[SummedBlock],
        incumbents: Incumbents,
        settings: Search,
        first_value: float,
    ) -> None:
        self.dual = dual
        self.run = dual.run
        self.blocks = blocks
        self.incumbents = incumbents
        self.settings = settings
        self.global_bound = GlobalBound(dual, lambda: incumbents.best)
        self.rows = NodeRows(dual)
        self.pricing = Pricing(dual, blocks, self.rows)
        size = dual.magnitude(first_value if np.isfinite(first_value) else dual.constant)
        unit = max(size / _SCALED_OBJECTIVE, dual.magnitude(dual.constant) / _SCALED_COST)
        self.master = Master(dual, blocks, self.rows, unit)
        self.whole: Bools = np.concatenate([block.whole for block in blocks])
        self._other_work = 0.0
        for block, pool in self.master.pools.items():
            pool.add(block.first_columns)

    @property
    def work(self) -> float:
        return self.master.work + self.pricing.work + self._other_work

    @property
    def cutoff(self) -> float:
        """The bound at which a node is pruned."""
        return self.global_bound.cutoff

    @property
    def stopped(self) -> bool:
        """Whether the gap is closed or the time is over. No iteration limit stops a heuristic."""
        return self.run.bound >= self.run.goal or self.dual.request.deadline.expired

    def add_work(self, work: float) -> None:
        """Count work that was done outside the oracles and the master."""
        self._other_work += work

    def pool_incumbents(self) -> None:
        """Make the solutions in the latest incumbent known to the pools."""
        for block, pool in self.master.pools.items():
            if (table := self.incumbents.new_columns.pop(block, None)) is not None:
                pool.add(table)

    def combination(self, solution: MasterSolution) -> Combination:
        master = self.master
        columns, point = master.columns(solution), np.zeros(len(self.dual.cost))
        point[master.boxed] = solution.boxed
        for each, (table, weights) in zip(master.classes, columns, strict=True):
            block = each.block
            point[block.columns] += table.total(weights, block.size)
            point[block.columns] += each.pinned.total(each.pinned_counts, block.size)
        return Combination(solution.value, point, master.classes, columns)

    def patterns(self, each: CopyClass, table: SolutionTable) -> Ints:
        """Give the same number to the solutions of which a copy may take a convex combination.

        Those agree on the whole variables, and their oracle can check the combination.
        """
        block = each.block
        if block.whole.all() or not block.checks:
            return np.arange(len(table))
        hashes = self.master.pools[block].hashes(table, block.whole.astype(float))
        return np.unique(np.array(hashes, complex), return_inverse=True)[1]

    def is_whole(self, combination: Combination) -> bool:
        """Tell whether each copy can be given one solution, and the boxes' variables are whole."""
        boxed = self.master.boxed
        amounts = [combination.point[boxed][self.whole[boxed]]]
        for each, (table, weights) in zip(combination.classes, combination.columns, strict=True):
            amounts.append(np.bincount(self.patterns(each, table), weights).astype(float))
        return not is_fractional(np.concatenate(amounts)).any()

    def offer(self, combination: Combination) -> str | None:
        """Offer a whole solution of the master. Return why it is rejected, if it is."""
        copies: dict[SummedBlock, list[tuple[Floats, int]]] = {block: [] for block in self.blocks}
        for block in filter(is_boxed, self.blocks):
            x = combination.point[block.columns]
            is_near = block.whole | (np.abs(x - np.round(x)) < 1e-12)
            copies[block].append((np.where(is_near, np.round(x), x), 1))
        for each, (table, weights) in zip(combination.classes, combination.columns, strict=True):
            size, own = each.block.size, copies[each.block]
            if not each.block.one._are_solutions(table)[weights > INTEGRALITY].all():
                return "a column is only a point of its oracle's relaxation"
            for row, count in enumerate(each.pinned_counts.tolist()):
                own.append((each.pinned.vector(row, size), round(count)))
            patterns = self.patterns(each, table)
            for pattern, total in enumerate(np.bincount(patterns, weights).tolist()):
                if round(total):
                    rows = np.flatnonzero(patterns == pattern)
                    own.append((_mean(table.take(rows), weights[rows], size), round(total)))
        return self.incumbents.offer_copies(copies)

    def tighten_relaxations(self, combination: Combination) -> bool:
        """Cut off a combination's columns that are no solutions, and tell whether it has any."""
        has_any = False
        for each, (table, weights) in zip(combination.classes, combination.columns, strict=True):
            block, relaxation = each.block, each.block.capabilities.relaxation
            relaxed = np.flatnonzero(~block.one._are_solutions(table))
            if relaxation is not None and len(relaxed):
                heaviest = relaxed[np.argsort(-weights[relaxed], kind="stable")[:_MOST_CUT_OFF]]
                relaxation.cut_off(table.take(heaviest).matrix(block.size))
                known = self.master.pools[block].table.matrix(block.size)
                self.master.pools[block].withdraw(~relaxation.contains(known))
                has_any = True
        return has_any

    def hint(self, at: Priced, point: Floats | None, *, improved: bool = False) -> Hint:
        """Return what the user's functions get to see of an evaluation and of the master."""
        evaluation = Evaluation(at.multipliers, at.bound, at.bound, at.x, None, at.reduced_cost, [])
        deadline = self.dual.request.deadline
        return hint_at(self.dual.blocks, evaluation, point, improved, self.run, deadline)

    def hint_with_columns(self, at: Priced, combination: Combination) -> Hint:
        def columns(block: SummedBlock) -> tuple[object, Floats]:
            pairs = zip(combination.classes, combination.columns, strict=True)
            own = [columns for each, columns in pairs if each.block is block]
            table = SolutionTable.stacked([columns.table for columns in own])
            weights = np.concatenate([np.zeros(0), *(columns.weights for columns in own)])
            return table.matrix(block.size), weights

        hint = self.hint(at, combination.point)
        return replace(hint, columns=BySummedBlock(self.blocks, columns))


def is_fractional(values: Floats) -> Bools:
    return np.abs(values - np.round(values)) > INTEGRALITY


def _mean(table: SolutionTable, weights: Floats, size: int) -> Floats:
    """Return the weighted mean of some solutions. It is exact where they all agree."""
    if len(table) == 1:
        return table.vector(0, size)
    dense = table.matrix(size).toarray()
    return (weights @ dense / weights.sum()).clip(dense.min(axis=0), dense.max(axis=0))
