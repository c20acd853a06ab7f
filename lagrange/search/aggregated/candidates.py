"""What the aggregated search may branch on at a solution of the master.

First come expressions on the totals, such as the flow on an arc, with a dualised row in each child.
Then comes the number of copies in a class that have two variables at once, which is the rule of
Ryan and Foster, 1981. Last comes the number that reach a value in one variable. If that number is
whole, branching on it still divides the class, and so the search always gets further.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.hints import call_user_function
from lagrange.modelling.branching import BranchingExpressions
from lagrange.search.aggregated.bounding import SolvedMaster
from lagrange.search.aggregated.classes import CopyClass, reaches
from lagrange.search.aggregated.context import Context, is_fractional
from lagrange.search.aggregated.master import Columns
from lagrange.search.nodes import BoundChanges, BranchingRow, Split

_MOST_PAIRS = 30
"""The most pairs of one class that become candidates."""


class Candidate(NamedTuple):
    """A whole quantity that has `value` at the master's solution, and the decisions either side.

    `weight` says how promising it looks before anything is known of it.
    """

    key: Hashable
    value: float
    down: BranchingRow | Split
    up: BranchingRow | Split
    weight: float = 1.0

    @property
    def fraction(self) -> float:
        return self.value % 1


class Candidates:
    """Finds the candidates of the first kind that has any, and of the highest priority."""

    def __init__(self, context: Context, expressions: Sequence[BranchingExpressions]) -> None:
        self._context = context
        self._expressions = expressions
        self._priority = np.concatenate([block.priority for block in context.blocks])
        self._has_own_total = context.whole & ~_is_item(context)
        self._is_objective = (context.dual.cost != 0) & (np.count_nonzero(context.dual.cost) == 1)

    def at(self, node: SolvedMaster) -> list[Candidate]:
        point, combination = node.combination.point, node.combination
        is_open = self._context.whole & is_fractional(point)
        ranked = list(self._of_user(node))
        ranked += self._of_totals(point, is_open & self._has_own_total & ~self._is_objective)
        if ranked:
            best = max(rank for rank, _ in ranked)
            return [candidate for rank, candidate in ranked if rank == best]
        parts = list(enumerate(zip(combination.classes, combination.columns, strict=True)))
        prices = np.abs(node.priced.reduced_cost - self._context.dual.cost)
        for kind in self._of_pairs, self._of_thresholds:
            found = [
                candidate
                for group, (each, columns) in parts
                if not self._is_whole(each, columns)
                for candidate in kind(group, each, columns, prices[each.block.columns])
            ]
            if found:
                return found
        return [candidate for _, candidate in self._of_totals(point, is_open)]

    def coefficients(self, candidate: Candidate) -> tuple[Ints, Floats]:
        """Return the quantity as the places of some of the master's columns, and their factors."""
        context, master, decision = self._context, self._context.master, candidate.up
        places: list[Ints] = [np.zeros(0, int)]
        factors: list[Floats] = [np.zeros(0)]
        if isinstance(decision, BranchingRow):
            vector = np.bincount(decision.variables, -decision.factors, len(context.whole)).astype(
                float
            )
            places, factors = [master.boxed_places(master.boxed)], [vector[master.boxed]]
        for group, own, table in master.loaded():
            if isinstance(decision, BranchingRow):
                places.append(own)
                factors.append(table @ vector[master.classes[group].block.columns])
            elif group == decision.group:
                places.append(own)
                factors.append(reaches(table, decision.bounds).astype(float))
        filled = np.concatenate(factors) != 0
        return np.concatenate(places)[filled], np.concatenate(factors)[filled]

    def _is_whole(self, each: CopyClass, columns: Columns) -> bool:
        patterns = self._context.patterns(each, columns.table)
        return not is_fractional(np.bincount(patterns, columns.weights).astype(float)).any()

    def _of_user(self, node: SolvedMaster) -> Iterator[tuple[tuple[float, int], Candidate]]:
        context, point = self._context, node.combination.point
        for declared in self._expressions:
            returned = None
            if declared.function is not None:
                hint = context.hint(node.priced, point)
                returned = call_user_function("branching function", declared.function, hint)
            matrix = declared.matrix(context.dual.blocks, returned)
            values = matrix @ point
            priorities = np.broadcast_to(declared.priority, len(values))
            for row in np.flatnonzero(is_fractional(values)).tolist():
                own = slice(*matrix.indptr[row : row + 2])
                variables, factors = matrix.indices[own].copy(), matrix.data[own].copy()
                yield (priorities[row], 1), _on_row(variables, factors, values[row])

    def _of_totals(self, point: Floats, chosen: Bools) -> list[tuple[tuple[float, int], Candidate]]:
        return [
            (
                (self._priority[variable], 0),
                _on_row(np.array([variable]), np.ones(1), point[variable]),
            )
            for variable in np.flatnonzero(chosen).tolist()
        ]

    def _of_pairs(
        self, group: int, each: CopyClass, columns: Columns, prices: Floats
    ) -> Iterator[Candidate]:
        variables, thresholds, table = self._features(each, columns)
        kept = ~self._is_objective[each.block.columns][variables]
        variables, thresholds, table = variables[kept], thresholds[kept], table[:, kept]
        together = np.einsum("ci,cj->ij", table * columns.weights[:, None], table)
        firsts, seconds = np.nonzero(np.triu(is_fractional(together)))
        is_pair = (variables[firsts] != variables[seconds]) | (firsts == seconds)
        firsts, seconds = firsts[is_pair], seconds[is_pair]
        values = together[firsts, seconds]
        worth = (prices[variables] + 1e-3 * prices.mean() + 1e-100) * np.abs(thresholds).clip(min=1)
        weights = worth[firsts] + worth[seconds] * (firsts != seconds)
        weights /= weights.max(initial=1e-100)
        order = np.argsort(-weights * np.minimum(values % 1, -values % 1), kind="stable")
        for pair in order[:_MOST_PAIRS].tolist():
            both = np.unique([firsts[pair], seconds[pair]])
            yield _on_copies(
                group, each, variables[both], thresholds[both], values[pair], weights[pair]
            )

    def _of_thresholds(
        self, group: int, each: CopyClass, columns: Columns, prices: Floats
    ) -> Iterator[Candidate]:
        variables, thresholds, table = self._features(each, columns)
        counts = columns.weights @ table
        for place in np.argsort(~is_fractional(counts), kind="stable")[:1].tolist():
            own = slice(place, place + 1)
            count = counts[place] if is_fractional(counts[own])[0] else round(counts[place]) - 0.5
            if 0 < count < each.count:
                yield _on_copies(group, each, variables[own], thresholds[own], count, 0.0)

    def _features(self, each: CopyClass, columns: Columns) -> tuple[Ints, Floats, Floats]:
        """Return the conditions `x[variable] >= threshold` that tell some columns apart.

        The table has a row for each column, with a 1 for each condition that it meets. A variable
        that its oracle cannot fix must be 0 or 1 in all known solutions.
        """
        block, table = each.block.one, columns.table
        known = self._context.master.pools[each.block].table
        is_binary = np.bincount(known.variable, known.value != 1, block.size) == 0
        used = np.unique(table.variable)
        used = used[(block.integer | (block.whole & is_binary))[used]]
        values = table.matrix(block.size)[:, used].toarray().clip(max=each.upper[used])
        ordered = np.sort(values, axis=0)
        rows, places = np.nonzero(ordered[1:] > ordered[:-1])
        thresholds = ordered[rows + 1, places]
        return used[places], thresholds, 1.0 * (values[:, places] >= thresholds)


def _on_row(variables: Ints, factors: Floats, value: float) -> Candidate:
    key = variables.astype(np.int64).tobytes(), factors.tobytes()
    down = BranchingRow(variables, factors, math.floor(value))
    return Candidate(key, value, down, BranchingRow(variables, -factors, -math.ceil(value)))


def _on_copies(
    group: int, each: CopyClass, variables: Ints, thresholds: Floats, count: float, weight: float
) -> Candidate:
    """Return the branching on the number of a class's copies that reach all these thresholds."""
    reached = BoundChanges(variables.astype(np.int32), thresholds, np.full(len(variables), np.inf))
    others = each.count - math.floor(count)
    down = Split(group, others, reached, excluded=True)
    if len(variables) == 1:
        down = Split(group, others, BoundChanges.of(reached.variables, upper=thresholds[0] - 1))
    key = each.block.name, *variables.tolist(), *thresholds.tolist()
    return Candidate(key, count, down, Split(group, math.ceil(count), reached), weight)


def _is_item(context: Context) -> Bools:
    """Mark the variables that are their block's only one in some row, as an item to be covered.

    That row fixes their total already, or else a fraction of it is mere surplus.
    """
    is_item, matrix = np.zeros(len(context.whole), bool), context.rows.own.matrix
    for block in context.master.pools:
        own = matrix[:, block.columns]
        is_item[block.columns.start + own.indices[own.indptr[:-1][np.diff(own.indptr) == 1]]] = True
    return is_item
