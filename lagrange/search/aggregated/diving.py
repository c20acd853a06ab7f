"""Diving with limited discrepancy (Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, 2019).

A step pins copies to the heaviest columns of the master, and the oracles' heuristics price what is
left. After a failed step the dive takes the next column instead, a few times at each depth. It goes
back 1, 2, 1, 4, 1, 2, 1, 8 and so on steps, and so revises early and late choices alike. A dive's
bounds are never reported.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.modelling.block import Block
from lagrange.modelling.solution_table import SolutionTable
from lagrange.search.aggregated.bounding import MasterBounder, SolvedMaster
from lagrange.search.aggregated.classes import Classes, CopyClass, after_splits
from lagrange.search.aggregated.context import Combination, Context, is_fractional
from lagrange.search.aggregated.generation import ColumnGeneration
from lagrange.search.aggregated.rows import Row
from lagrange.search.columns.context import INTEGRALITY
from lagrange.search.heuristics.protocol import CallRecord
from lagrange.search.nodes import BoundChanges, BranchingRow, Split, WarmStart

_ALTERNATIVES = 3
"""The single columns that are tried from one state."""
_STEP_SHARE = 0.2
"""The first step from a state pins up to this share of the copies in use, at heavy columns."""
_HEAVY = 0.5
"""A column is heavy above this weight."""
_MOST_ROUNDS = 100
"""The most rounds of column generation after a step."""
_NOISE = 0.2
"""The random amount by which weights are raised, so that later dives differ from the first."""
_FAILURES_PER_CALL = 4
"""A call returns after so many failed steps, and the next one goes on from there."""
_WORK_PER_CALL = 2e8
"""With an incumbent it also returns after this work, in units of about a nanosecond."""


class _State(NamedTuple):
    """Classes with pinned copies, the rows and multipliers to start from, and a bound."""

    classes: Classes
    start: WarmStart
    bound: float


class _Level(NamedTuple):
    """The bound of a state that has been solved, and the states that are left to try after it."""

    bound: float
    successors: Iterator[_State]


class Diving:
    """A dive that is resumed by each call, and starts anew from the given node when it is over."""

    def __init__(self, context: Context, bounder: MasterBounder) -> None:
        self._context = context
        self._bounder = bounder
        self._stack: list[_Level] = []
        self._failures = 0
        self._noise = 0.0

    def __call__(self, node: SolvedMaster, record: CallRecord) -> None:
        context, stack = self._context, self._stack
        stack[:] = [level for level in stack if level.bound < context.cutoff]
        if not stack:
            first = _State(node.combination.classes, node.node.warm_start, node.bound)
            stack.append(_Level(node.bound, self._successors(first, node.combination)))
            self._failures, self._noise = 0, _NOISE if record.calls else 0.0
        before, last_failure = context.run.incumbent, self._failures + _FAILURES_PER_CALL
        has_moved, last_work = True, context.work + _WORK_PER_CALL
        while stack and self._failures < last_failure and not context.stopped:
            if context.work > last_work and before < math.inf:
                return
            if (state := next(stack[-1].successors, None)) is None:
                stack.pop()
                continue
            level = self._solved(state, reloads=has_moved)
            if context.run.incumbent < before:
                return
            if level is not None:
                stack.append(level)
            else:
                self._failures += 1
                del stack[len(stack) + 1 - min(len(stack), self._failures & -self._failures) :]
            has_moved = level is None

    def _solved(self, state: _State, *, reloads: bool) -> _Level | None:
        """Solve the master of a state. Return None if it cannot lead to a better solution."""
        context, rows = self._context, self._context.rows
        rows.use(state.start.rows)
        if (classes := self._bounder.propagation.narrowed(state.classes, rows.propagated)) is None:
            return None
        start = rows.carried(state.start)
        generation = ColumnGeneration(context, classes, start, state.bound)
        if reloads:
            generation.add_from_pool()
        found = generation.solve(exact=False, rounds=_MOST_ROUNDS)
        combination = found.combination
        if combination is None or max(found.bound, combination.value) >= context.cutoff:
            return None
        if context.is_whole(combination):
            return None
        state = _State(classes, rows.warm_start(found.multipliers), found.bound)
        return _Level(found.bound, self._successors(state, combination))

    def _successors(self, state: _State, combination: Combination) -> Iterator[_State]:
        """Yield the states to try: after many columns at once, then after each of the best few."""
        groups = np.repeat(np.arange(len(state.classes)), [len(w) for _, w in combination.columns])
        rows = np.concatenate(
            [np.zeros(0, int), *(np.arange(len(w)) for _, w in combination.columns)]
        )
        weights = np.concatenate([np.zeros(0), *(weights for _, weights in combination.columns)])
        if not is_fractional(weights).any():
            yield from self._rounding_a_box(state, combination.point)
            return
        is_filled = np.concatenate([table.lengths > 0 for table, _ in combination.columns])
        is_open = np.array([self._is_open(state, group) for group in range(len(state.classes))])
        ranks = np.minimum(weights, 1.0) + self._noise * self._context.run.random.random(
            len(weights)
        )
        order = np.lexsort((-ranks, ~is_filled))
        pairs = zip(state.classes, combination.columns, strict=True)
        is_solution = np.concatenate(
            [each.block.one._are_solutions(own.table) for each, own in pairs]
        )
        order = order[(is_open[groups] & is_solution)[order]]
        steps = [(groups[n], rows[n], max(1, math.floor(weights[n] + INTEGRALITY))) for n in order]
        heavy = int(np.count_nonzero((weights[order] > _HEAVY) & is_filled[order]))
        many = min(heavy, math.ceil(_STEP_SHARE * weights[order][is_filled[order]].sum()))
        if many > 1:
            yield self._pinned(state, combination, steps[:many])
        singles = (step for n, step in zip(order, steps, strict=True) if is_fractional(weights[n]))
        for step in itertools.islice(singles, _ALTERNATIVES):
            yield self._pinned(state, combination, [step])
        yield from self._rounding_a_box(state, combination.point)

    def _is_open(self, state: _State, group: int) -> bool:
        """Tell whether a step in a class can change anything that has to be whole."""
        each = state.classes[group]
        return not _is_mixed(each.block.one) or bool(
            (each.lower < each.upper)[each.block.whole].any()
        )

    def _pinned(
        self, state: _State, combination: Combination, steps: list[tuple[int, int, int]]
    ) -> _State:
        """Return the state after steps, each a class, one of its columns, and a number of copies.

        In a block with continuous variables, only the whole ones are fixed.
        """
        classes, splits = list(state.classes), []
        for group in dict.fromkeys(step[0] for step in steps):
            each, table = classes[group], combination.columns[group].table
            rows, counts = self._fitting(
                classes, group, table, [s[1:] for s in steps if s[0] == group]
            )
            if not _is_mixed(each.block.one):
                classes[group] = each.pinning(table.take(rows), counts)
                continue
            whole = np.flatnonzero(each.block.whole)
            for row, count in zip(rows.tolist(), counts.tolist(), strict=True):
                values = table.vector(row, each.block.size)[whole]
                splits.append(Split(group, int(count), BoundChanges(whole, values, values)))
        return state._replace(classes=after_splits(tuple(classes), splits))

    def _fitting(
        self,
        classes: list[CopyClass],
        group: int,
        table: SolutionTable,
        steps: list[tuple[int, int]],
    ) -> tuple[Ints, Floats]:
        """Return those of the steps in one class that leave no total above its useful bound."""
        each = classes[group]
        block, left = each.block, each.count
        room = self._bounder.propagation.most[block.columns].copy()
        for other in classes:
            if other.block is block:
                room -= other.pinned.total(other.pinned_counts, block.size)
        rows, counts = [], []
        for row, count in steps:
            own = slice(table.start[row], table.start[row + 1])
            variables, values = table.variable[own], table.value[own]
            fitting = np.floor(room[variables] / values)[values > 0].min(initial=left)
            if (count := int(min(count, fitting))) > 0:
                room[variables] -= count * values
                left -= count
                rows.append(row)
                counts.append(count)
        return np.array(rows, int), np.array(counts, float)

    def _rounding_a_box(self, state: _State, point: Floats) -> Iterator[_State]:
        """Yield the states in which the most nearly whole variable of a box is rounded."""
        boxed = self._context.master.boxed
        boxed = boxed[self._context.whole[boxed] & is_fractional(point[boxed])]
        for variable in boxed[np.argsort(-(point[boxed] % 1))][:1, None]:
            for sign in -1.0, 1.0:
                row = BranchingRow(
                    variable, np.array([sign]), math.floor(sign * point[variable[0]])
                )
                rows = (*state.start.rows, Row.linear(row, is_branching=True))
                start = WarmStart(np.append(state.start.multipliers, 0.0), rows=rows)
                yield state._replace(start=start)


def _is_mixed(block: Block) -> bool:
    """Tell whether a block has continuous variables, and an oracle that can fix all the others."""
    return block.checks and not block.whole.all() and bool((block.integer == block.whole).all())
