"""The search for one knapsack problem with conflicts, in slices between which a caller may stop."""

import math

import numpy as np

from lagrange.arrays import Bools, Floats
from subproblems.graph import Graph, bit_matrix, from_edges
from subproblems.packing.kernel import Goal, Items, Path, Scratch, advance
from subproblems.packing.local_search import tabu_search

MOST_ITEMS = 10_000
"""With more items, the bit sets would take too much memory."""
_TABLE_ENTRIES = 5 * 10**6
"""The most entries in the table of the knapsack without conflicts."""
_PRICE_STEP = 0.6
"""The unit of a node's moves in the multiplier, as a share of the median profit per weight."""
_ROOT_PRICES = 8
"""The root's multiplier is refined so many times."""
_ROOT_STEP_DECAY = 0.8
"""The factor on its step from one time to the next."""
_BONUS = 10.0
"""The multiplier of the row on the number of items, as a multiple of the profits' constant part.
The tabu search adds as much to each profit, and so looks for many items first."""


class PackingSearch:
    """Maximises the profit of a stable set of `conflicts` whose weight is within the capacity.

    No weight may be negative. Only `usable` items are chosen.

    Attributes
    ----------
    best, solution
        The best profit so far, and the items that give it.
    nodes
        The number of nodes so far.
    """

    def __init__(
        self, profit: Floats, weight: Floats, capacity: float, conflicts: Graph, usable: Bools
    ) -> None:
        kept = np.flatnonzero(usable & (profit > 0) & (weight <= capacity))
        ratio = profit[kept] / np.maximum(weight[kept], 1e-30 * profit[kept])
        self._original = kept = kept[np.lexsort((profit[kept], ratio))]
        number = np.full(len(profit), -1)
        number[kept] = np.arange(len(kept))
        ends = number[conflicts.ends]
        self._graph = from_edges(len(kept), ends[(ends >= 0).all(axis=1)])
        self._profit, self._weight = profit[kept], weight[kept]
        self._capacity = min(float(capacity), 2 * float(self._weight.sum()))
        self._binds = bool(self._weight.sum() > self._capacity)
        self._line = _line_above(self._profit, self._weight) if self._binds else (0.0, 0.0)
        self._chosen = np.zeros(len(kept), dtype=bool)
        self._path: Path | None = None
        self._bound = float(self._profit.sum())
        self.best = 0.0
        self.solution: Floats = np.zeros(len(profit))
        self.nodes = 0

    @property
    def size(self) -> int:
        """The number of items that could be of use."""
        return len(self._profit)

    def improve(self, moves: int, seed: int, start: Floats | None = None) -> None:
        """Go on with the tabu search for so many moves, or begin it anew from a stable set."""
        if start is not None:
            self._chosen = start[self._original] > 0.5
        data = self._profit + _BONUS * self._line[1], self._weight, self._capacity, self._graph
        self._offer(tabu_search(*data, self._chosen, moves, seed)[0])

    def search(self, goal: float, nodes: int) -> float:
        """Search on for some nodes, or until a better solution is found. Return a proved bound.

        The bound holds for the solutions whose profit is at least `goal`, which must never fall. It
        is minus infinity if none of those is left.
        """
        if self._path is None:
            self._path = self._root(goal)
        path = self._path
        count, improved = advance(
            self._items, path, self._scratch, self._goal(goal), self.best, nodes
        )
        self.nodes += count
        depth = int(path.depth[0])
        if improved:
            self._offer(np.bincount(path.chosen[:depth], minlength=self.size) > 0)
        # A node's child that is being searched has the bound that follows its waiting ones.
        last = path.waiting[0] - (depth == 0)
        if depth < 0 or last == -1:
            return -math.inf
        return self._bound if last < 0 else min(self._bound, float(path.bounds[0, last]))

    def _offer(self, chosen: Bools) -> None:
        """The sums are made anew, since the kernels' running totals gather rounding errors."""
        profit = math.fsum(self._profit[chosen])
        if profit > self.best and math.fsum(self._weight[chosen]) <= self._capacity:
            self.best = profit
            self.solution = np.bincount(
                self._original[chosen], minlength=len(self.solution)
            ).astype(float)

    def _goal(self, profit: float) -> Goal:
        slope, constant = self._line
        if constant <= 0:
            return Goal(profit, 0, 0.0)
        count = math.ceil((profit - slope * self._capacity) / constant - 1e-6)
        return Goal(profit, count, _BONUS * constant) if count > 0 else Goal(profit, 0, 0.0)

    def _root(self, goal: float) -> Path:
        profit, weight, size = self._profit, self._weight, self.size
        words = (size + 63) >> 6
        rising = np.argsort(weight, kind="stable")
        lightest = np.zeros((size + 1, words), np.int64)
        lightest[np.arange(size) + 1, rising >> 6] = np.int64(1) << (rising & 63)
        np.bitwise_or.accumulate(lightest, axis=0, out=lightest)
        binds = self._binds
        ratio = float(np.median(profit[weight > 0] / weight[weight > 0])) if binds else 0.0
        self._items = Items(
            profit,
            weight,
            bit_matrix(self._graph, size).reshape(size, words),
            weight[rising],
            lightest,
            _knapsack_table(profit, weight, self._capacity) if binds else np.zeros((0, 0)),
            _PRICE_STEP * ratio,
        )
        self._scratch = Scratch(
            np.empty(size),
            np.empty(size),
            np.empty(size, np.int64),
            np.empty(words, np.int64),
            np.empty(words, np.int64),
            np.empty(size + 1, np.int64),
            np.empty(size + 1),
        )
        depths = int(np.searchsorted(np.cumsum(weight[rising]), self._capacity, "right")) + 3
        path = Path(
            np.tile(lightest[-1], (depths, 1)),
            np.full(depths, self._capacity),
            np.zeros(depths),
            np.full(depths, ratio),
            np.empty((depths, size), np.int32),
            np.empty((depths, size)),
            np.full(depths, -1),
            np.zeros(depths, np.int64),
            np.zeros(1, np.int64),
        )
        for root_goal in Goal(-math.inf, 0, 0.0), self._goal(goal)._replace(profit=-math.inf):
            self._bound = min(self._bound, self._choose_root_price(path, root_goal))
        return path

    def _choose_root_price(self, path: Path, goal: Goal) -> float:
        """Expand the root with shrinking steps in its multiplier, and return the last bound."""
        step = self._items.price_step + (goal.bonus and goal.bonus / float(self._weight.mean()))
        for _ in range(_ROOT_PRICES if step else 1):
            path.waiting[0] = -1
            advance(self._items._replace(price_step=step), path, self._scratch, goal, math.inf, 1)
            step *= _ROOT_STEP_DECAY
        last, path.waiting[0] = path.waiting[0] - 1, -1
        return float(path.bounds[0, last]) if last >= 0 else 0.0


def _line_above(profit: Floats, weight: Floats) -> tuple[float, float]:
    """Return a slope and a constant with `profit <= slope * weight + constant` for every item.

    The constant is 0 in place of a line from which some profits lie far off.
    """
    centred = weight - weight.mean()
    slope = max(0.0, float(centred @ profit / (centred @ centred))) if centred.any() else 0.0
    rest = profit - slope * weight
    constant = float(rest.max()) * (1 + 1e-12)
    return slope, constant if np.ptp(rest) < 0.1 * constant else 0.0


def _knapsack_table(profit: Floats, weight: Floats, capacity: float) -> Floats:
    if (weight % 1).any() or len(profit) * (capacity + 1) > _TABLE_ENTRIES:
        return np.zeros((0, 0))
    table = np.zeros((len(profit) + 1, int(capacity) + 1))
    for item in range(len(profit)):
        own, fewer = int(weight[item]), table[item]
        table[item + 1] = fewer
        np.maximum(fewer[own:], fewer[: len(fewer) - own] + profit[item], out=table[item + 1, own:])
    return table * (1 + 1e-12)
