"""Row weighting on a core of the columns, after Gao, Yao, Weise and Li, 2015.

The search keeps a choice of columns that is cheaper than the best cover, and so leaves rows bare.
A bare row grows heavier at each step, until a column that covers it is worth its cost. On the
largest random instances this finds better covers than the engine's general heuristics.
"""

from typing import Any, NamedTuple

import numpy as np

from lagrange import Hint
from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from problems.scp.instance import Instance
from subproblems.graph import Lists
from subproblems.primitives import scramble

_CORE = 5
"""The core has so many of the cheapest columns of each row."""
_FIRST, _EVERY, _STEPS, _RESTART = 30, 10, 3000, 300
"""The first iteration with a search, those between two, its steps, and its calls on one core."""
_CHOSEN, _BARE, _STEP = range(3)


class _State(NamedTuple):
    """`chosen` and `bare` list columns and rows, as many as `counts` tells."""

    rows: Lists
    columns: Lists
    cost: Floats
    chosen: Ints
    bare: Ints
    place: Ints
    """Each bare row's place in its list."""
    covers: Ints
    owners: Ints
    """For each row, the sum of the chosen columns on it: with one cover, that column."""
    weight: Floats
    score: Floats
    """The weight of the rows that a column alone covers, or would cover."""
    changed: Ints
    """The step at which a column came or went."""
    counts: Ints
    best: Floats
    """The best cover, followed by its cost."""


class RowWeighting:
    """Searches on from call to call, and now and then starts again on another core."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._calls, self._free = instance, 0, instance.costs <= 0
        self._least, self._prices = np.inf, instance.costs
        self.best_prices: Floats | None = None

    def watch(self, hint: Hint) -> None:
        """Keep the reduced costs at the best bound in `best_prices`, and propose nothing."""
        if hint.improved:
            (self.best_prices,) = hint.reduced_cost.values()

    def __call__(self, hint: Hint) -> dict[str, Floats] | None:
        """Serve as the heuristic of the block `chosen`."""
        if hint.iteration < _FIRST or hint.iteration % _EVERY:
            return None
        (prices,) = hint.reduced_cost.values()
        x = self.improved(prices, _STEPS, hint.random)
        return None if x is None else {"chosen": x}

    def improved(self, prices: Floats, steps: int, random: np.random.Generator) -> Floats | None:
        """Return a better cover than before, if so many steps find one.

        The first call's reduced costs choose the cores. Later ones may be those of a deep node.
        """
        self._prices = prices if self._calls == 0 else self._prices
        if self._calls % _RESTART == 0:
            self._start(self._prices + 0.1 * self._instance.costs * random.random(len(prices)))
        self._calls += 1
        _search(self._state, steps + len(self._state.bare), int(random.integers(2**62)))
        if not self._state.best[-1] < self._least:
            return None
        self._least, x = self._state.best[-1], self._free.astype(float)
        x[self._core] = self._state.best[:-1]
        return x

    def _start(self, prices: Floats) -> None:
        """Begin anew, with the columns that cost nothing taken for granted."""
        matrix = self._instance.matrix
        matrix = matrix[matrix @ self._free == 0]
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        order = np.lexsort((prices[matrix.indices], row))
        self._core = np.unique(
            matrix.indices[order[np.arange(len(row)) - matrix.indptr[row] < _CORE]]
        )
        by_row = matrix[:, self._core]
        (count, size), by_column = by_row.shape, by_row.tocsc()
        self._state = _State(
            rows=_lists(by_row),
            columns=_lists(by_column),
            cost=self._instance.costs[self._core],
            chosen=np.zeros(size, np.int64),
            bare=np.arange(count),
            place=np.arange(count),
            covers=np.zeros(count, np.int64),
            owners=np.zeros(count, np.int64),
            weight=np.ones(count),
            score=np.diff(by_column.indptr).astype(float),
            changed=np.full(size, -9),
            counts=np.array([0, count, 0]),
            best=np.append(np.zeros(size), np.inf),
        )


def _lists(matrix: Any) -> Lists:
    return Lists(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32))


@kernel
def _search(state: _State, steps: int, seed: int) -> None:
    counts, best, total = state.counts, state.best, 0.0
    for place in range(counts[_CHOSEN]):
        total += state.cost[state.chosen[place]]
    for step in range(steps):
        counts[_STEP] += 1
        if counts[_BARE] == 0:
            if total < best[-1]:
                for column in range(len(state.cost)):
                    best[column] = 0.0
                for place in range(counts[_CHOSEN]):
                    best[state.chosen[place]] = 1.0
                best[-1] = total
            if counts[_CHOSEN] == 0:
                return
            total -= _drop_least_useful(state)
            continue
        column = _best_on(state, state.bare[scramble(seed + step) % counts[_BARE]])
        state.chosen[counts[_CHOSEN]] = column
        counts[_CHOSEN], total = counts[_CHOSEN] + 1, total + state.cost[column]
        _flip(state, column, 1)
        while total >= best[-1] and counts[_CHOSEN] > 0:
            total -= _drop_least_useful(state)
        if best[-1] < np.inf:
            for row in state.bare[: counts[_BARE]]:
                state.weight[row] += 1.0
                _add_to_scores(state, row, 1.0)


@leaf
def _best_on(state: _State, row: int) -> int:
    """Return the row's column of the best score for its cost, but not one that has just gone."""
    best, highest = -1, -np.inf
    for column in state.rows.entry[state.rows.start[row] : state.rows.start[row + 1]]:
        recent = state.changed[column] >= state.counts[_STEP] - 2
        worth = -1.0 if recent else state.score[column] / state.cost[column]
        if worth > highest or (worth == highest and state.changed[column] < state.changed[best]):
            best, highest = column, worth
    return best


@leaf
def _drop_least_useful(state: _State) -> float:
    """Drop the column of the least score for its cost, but not one that has just come."""
    at, least, chosen = 0, np.inf, state.chosen
    for place in range(state.counts[_CHOSEN]):
        column = chosen[place]
        worth = state.score[column] / state.cost[column]
        older = worth == least and state.changed[column] < state.changed[chosen[at]]
        if (worth < least or older) and state.changed[column] < state.counts[_STEP]:
            at, least = place, worth
    state.counts[_CHOSEN] -= 1
    column, chosen[at] = chosen[at], chosen[state.counts[_CHOSEN]]
    _flip(state, column, -1)
    return state.cost[column]


@leaf
def _flip(state: _State, column: int, change: int) -> None:
    """Take a column (1) or drop it (-1). Its own score stays as it is."""
    own, counts = state.score[column], state.counts
    for row in state.columns.entry[state.columns.start[column] : state.columns.start[column + 1]]:
        others = state.covers[row] - (change < 0)
        if others == 0:
            _add_to_scores(state, row, -change * state.weight[row])
            counts[_BARE] -= change
            if change > 0:
                moved = state.bare[counts[_BARE]]
                state.bare[state.place[row]], state.place[moved] = moved, state.place[row]
            else:
                state.bare[counts[_BARE] - 1], state.place[row] = row, counts[_BARE] - 1
        elif others == 1:
            state.score[state.owners[row] - column * (change < 0)] -= change * state.weight[row]
        state.covers[row] += change
        state.owners[row] += change * column
    state.score[column], state.changed[column] = own, counts[_STEP]


@leaf
def _add_to_scores(state: _State, row: int, weight: float) -> None:
    for column in state.rows.entry[state.rows.start[row] : state.rows.start[row + 1]]:
        state.score[column] += weight
