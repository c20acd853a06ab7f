"""Branch-and-cut and tabu search on one selection problem, in the units of its costs."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats, Ints
from lagrange.programs import Separator
from lagrange.toolkit import SearchTree
from subproblems.selection.balanced import branching_set
from subproblems.selection.certificate_writer import ROOT, CertificateWriter
from subproblems.selection.diving import dive
from subproblems.selection.expand import CLOSED, NodeLimits, NodeOutcome, expand
from subproblems.selection.forests import stable_tree
from subproblems.selection.node import SelectionNode, with_rows
from subproblems.selection.open_nodes import OpenNode, ParkedNode, SerialisedNode
from subproblems.selection.problem import ANY_COUNT, FREE, IN, OUT, Selection, is_solution
from subproblems.selection.side_rows import priced_costs
from subproblems.selection.tabu import tabu_search

_NODE = NodeLimits()
"""The work limits at an ordinary node."""
_FROM_ANCESTOR = NodeLimits(min_rounds=5, max_rounds=10, sweeps=12, subtour_rounds=2)
"""The work limits at a parked node that starts from an ancestor's rows."""
_FROM_ROOT = NodeLimits(min_rounds=10, max_rounds=14, sweeps=14, cycle_sources=6, subtour_rounds=2)
"""The work limits at a parked node that starts from the root's rows, as in a resumed run."""
_ROOT = NodeLimits(
    min_rounds=3,
    max_rounds=3,
    sweeps=22,
    violation=0.03,
    clique_tries=12,
    cycle_sources=20,
    subtours=12,
    subtour_rounds=3,
    strong_branching_sweeps=0,
)
"""The work limits for one batch of cutting rounds at the root."""
_ROOT_BATCHES = 30
"""The most batches of cutting rounds at the root."""
_ROOT_PROGRESS = 0.05
"""By default, cutting at the root stalls when a batch gains less than this fraction of the gap."""
_MAX_ROOT_GAP = 0.1
"""In that test, the gap counts as at most this fraction of k times the costs' spread."""
_EXTRA_SEPARATIONS = 3
"""The most calls of the separator `SelectionOptions.cuts`, made when the root's own cuts stall."""
_SEPARATION_SECONDS = 1.0
"""The time limit for each of those calls."""
_TABU_SLICE = 2e7
"""The items scanned by one call of the tabu search, which take about a tenth of a second."""
_FIRST_TABU_RUN = 5.0
"""The moves of the first tabu run in the tree, as a multiple of k."""
_TABU_RUN_GROWTH = 1.1
"""The factor on the length of a tabu run after one that finds no better solution."""
_FIRST_MOVES_PER_NODE = 30.0
"""The tabu moves that each node adds to the budget at first."""
_MAX_MOVES_PER_NODE = 60.0
"""The same after a tabu run that finds a better solution."""
_MOVES_PER_NODE_DECAY = 0.95
"""The factor on the moves per node after a tabu run that finds none."""
_MIN_MOVES_PER_NODE = 15.0
"""The moves per node do not decay below this."""
LARGE_TREE = 1000
"""For trees of at least this many edges, a greedy heuristic runs before the tabu search."""
_HUGE_TREE = 5000
"""For trees of at least this many edges, the greedy heuristic runs alone."""
_DECILE_RANGE = 2.8
"""The distance from the first to the last decile of uniform costs, in standard deviations."""
_FULL_RANGE = 3.5
"""The whole range of uniform costs, in standard deviations."""
_MAX_SPREAD = 10
"""The spread is at most this many median absolute deviations, unless that is about zero."""
_LEAST_SPREAD = 0.3
"""Without a count, the spread is at least this share of the median size of a cost."""
_MAX_ORIGIN_DEPTH = 100
"""The origin lies at most this many spreads below the median cost."""

Branching = Literal["strong", "balanced", "matching"]


class NodeBound(Protocol):
    """A stronger and slower bound, which the search tries at one in `every` of its branchings."""

    @property
    def every(self) -> int: ...

    def __call__(
        self, cost: Floats, node: SelectionNode, cutoff: float, deadline: Deadline
    ) -> float:
        """Return a bound on the node's solutions. Its multipliers are in the units of `cost`."""


class SelectionOptions(NamedTuple):
    """A separator of further cuts for the root, the branching rule, and a further bound."""

    cuts: Separator | None = None
    branching: Branching = "strong"
    node_bound: NodeBound | None = None


class SolutionStore(Protocol):
    """Receives solutions, and gives the value that a better one must beat, to several threads."""

    @property
    def cutoff(self) -> float: ...

    def offer(self, value: float, solution: Floats) -> None: ...


@dataclass
class SearchStatistics:
    """What a search learns as it goes: pseudo-costs, and how much tabu search is worthwhile.

    Each node adds `moves_per_node` to the `budget` of tabu moves. Once the budget reaches
    `run_length`, the tabu search makes that many moves.
    """

    pseudo_costs: Floats
    """Each item's pseudo-cost for branching."""
    run_length: float
    moves_per_node: float = _FIRST_MOVES_PER_NODE
    budget: float = 0.0


class SelectionSearch:
    """The search for one cost vector.

    The kernels see the costs shifted, and scaled to a spread of 1. So their tuning holds in any
    units, and a node's multipliers are a reasonable warm start for other costs. If there is a
    `writer`, it gets the proof of every node.
    """

    def __init__(
        self,
        problem: Selection,
        store: SolutionStore,
        deadline: Deadline,
        seed: int,
        style: SelectionOptions | None = None,
        least_spread: float = 0.0,
        writer: CertificateWriter | None = None,
    ) -> None:
        self._style = style or SelectionOptions()
        self._writer = writer
        self._cost = problem.cost
        self._store = store
        self._deadline = deadline
        ranked = np.sort(problem.cost)
        k = problem.k
        if k == ANY_COUNT:
            self._origin, self.spread = 0.0, _spread_without_count(ranked)
            dearest = ranked[ranked > 0]
        else:
            self._origin, self.spread = origin_and_spread(ranked, k)
            dearest = ranked[len(ranked) - k :]
        self.typical_count = k = math.isqrt(len(ranked)) + 1 if k == ANY_COUNT else k
        """The number of items in a solution, or a guess at it."""
        self.spread = max(self.spread, least_spread)
        self._problem = problem._replace(cost=(problem.cost - self._origin) / self.spread)
        self.ceiling = float(dearest.sum() + self.spread + 1e-6 * np.abs(dearest).sum())
        """A value above the cost of every solution."""
        self._seeds = itertools.count(seed % 2**20 << 40, 1 << 20)
        self._branchings = itertools.count()
        self._moves_per_call = 1 + int(
            _TABU_SLICE / (len(ranked) + problem.spanning * k * k / 64 + 1)
        )
        self._proof_log = (
            None if writer is None else writer.scale.proof_log(self._origin, self.spread)
        )
        self.statistics = SearchStatistics(np.zeros(len(ranked)), _FIRST_TABU_RUN * k)

    @property
    def cutoff(self) -> float:
        return min(self._store.cutoff, self.ceiling)

    def improve(
        self, state: Ints, guide: Floats, moves: int, multipliers: Floats | None = None
    ) -> bool:
        """Select items greedily, make `moves` tabu moves, and return whether the cutoff fell.

        The greedy order has the items with large `guide` values first, and among equals the cheap
        ones. The tabu search knows no side constraints, but prices them by a node's `multipliers`.
        """
        before = self._store.cutoff
        problem = self._problem
        if len(problem.side.limit) or problem.k == ANY_COUNT:
            x, found = dive(problem, state, self._order(guide), guide)
            if found:
                self.offer(x)
            if problem.k == ANY_COUNT or problem.conflicts.size == 0:
                return self._store.cutoff < before
            if multipliers is not None:
                prices = multipliers[1 : 1 + len(problem.side.limit)]
                problem = problem._replace(cost=priced_costs(problem.side, problem.cost, prices))
        if problem.spanning and problem.k >= LARGE_TREE:
            tree = stable_tree(
                problem, state, self._order(guide), next(self._seeds), self._deadline
            )
            if tree is not None:
                guide = tree
                self.offer(tree)
        while moves >= 0 and not (problem.spanning and problem.k >= _HUGE_TREE):
            now = min(moves, self._moves_per_call)
            order = self._order(guide)
            best, found, guide = tabu_search(problem, state, order, now, next(self._seeds))
            if found:
                self.offer(best)
            moves = -1 if moves == now or self._deadline.expired else moves - now
        return self._store.cutoff < before

    def tighten(
        self, root: SelectionNode, progress: float = _ROOT_PROGRESS
    ) -> tuple[float, SelectionNode]:
        """Add cuts at the root, and return its bound and the tightened root.

        Cutting goes on while a batch of rounds closes the fraction `progress` of the gap. No item
        is fixed by its reduced cost, so the returned node is valid for any costs.
        """
        bound = -math.inf
        separations_left = 0 if self._style.cuts is None else _EXTRA_SEPARATIONS
        for _ in range(_ROOT_BATCHES):
            if self._deadline.expired:
                break
            outcome = self._process(root, 0, FREE, math.inf, _ROOT)
            if self._writer is not None:
                end = self._writer.close if outcome.item == CLOSED else self._writer.stay
                end(ROOT, outcome.steps)
            gain = outcome.bound - bound
            bound = max(bound, outcome.bound)
            if outcome.item == CLOSED:
                break
            root = outcome.node
            gap = min(self.cutoff - bound, _MAX_ROOT_GAP * self.typical_count * self.spread)
            if gap <= 0:
                break
            if gain < progress * gap:
                tighter = self._with_cuts(root) if separations_left else None
                if tighter is None:
                    break
                root = tighter
                separations_left -= 1
        return bound, root

    def branch(
        self,
        root: SelectionNode,
        bound: float,
        proceed: Callable[[SearchTree[OpenNode]], bool],
        threads: int,
        memory: float,
    ) -> float:
        """Search below `root` while `proceed` returns True, and return the least open node's bound.

        Every solution that was not offered costs at least that bound, or at least the cutoff. The
        open nodes take about `memory` bytes at most.
        """
        tree = self.tree(root, bound, memory)
        tree.explore(lambda: proceed(tree) and not self._deadline.expired, threads)
        return tree.bound

    def tree(self, root: SelectionNode, bound: float, memory: float) -> SearchTree[OpenNode]:
        """Return the unexplored tree that `branch` uses, for a caller that explores it itself."""

        def children(branch: OpenNode, bound: float) -> list[tuple[float, OpenNode]]:
            parent = branch.parent
            if isinstance(parent, SelectionNode):
                tree.capacity = min(tree.capacity, memory / parent.nbytes)
            return self.children(root, branch)

        tree = SearchTree(OpenNode(root, 0, FREE), bound, children, lambda: self.cutoff)
        return tree

    def children(self, root: SelectionNode, branch: OpenNode) -> list[tuple[float, OpenNode]]:
        """Process an open node below `root`, and return its children with their bounds."""
        parent, item, value, name, start = branch
        effort = _NODE
        writer = self._writer
        if isinstance(parent, SerialisedNode):
            parent = parent.deserialised()
        elif isinstance(parent, ParkedNode):
            if not parent.has_own_start:
                effort = _FROM_ROOT if start is None else _FROM_ANCESTOR
            parent = parent.revived(root, start)
        outcome = self._process(parent, item, value, self.cutoff, effort)
        bound, item, node, _, steps, starts = outcome
        if item == CLOSED:
            if writer is not None:
                writer.close(name, steps)
            return []
        self._run_tabu_if_due(root.state, node)
        if self._style.node_bound is not None:
            bound = max(bound, self._further_bound(self._style.node_bound, node))
            if bound >= self.cutoff:
                return []
        if self._style.branching != "strong":
            return [(bound, child._replace(start=start)) for child in self._balanced(node)]
        name = ROOT if writer is None else writer.branch(name, steps, item)
        children = []
        for value, child_name in (IN, name), (OUT, name + 1):
            x, multipliers, own_bound = starts[value]
            child = SelectionNode(node.state, x, node.rows, multipliers)
            own_bound = max(bound, self._unscaled_bound(own_bound))
            children.append((own_bound, OpenNode(child, item, value, child_name, start)))
        return children

    def offer(self, x: Floats) -> None:
        if is_solution(self._problem, x):
            self._store.offer(float(self._cost @ x), x)

    def unscaled(self, multipliers: Floats) -> Floats:
        """Return a node's multipliers in the units of the costs."""
        unscaled = multipliers * self.spread
        unscaled[0] -= self._origin
        return unscaled

    def _order(self, guide: Floats) -> Ints:
        return np.argsort(1e-3 * np.tanh(self._problem.cost / 4) - guide, kind="stable")

    def _with_cuts(self, root: SelectionNode) -> SelectionNode | None:
        assert self._style.cuts is not None
        cuts = self._style.cuts(
            root.x + (root.state == IN), self._deadline.within(_SEPARATION_SECONDS)
        )
        return with_rows(root, cuts) if len(cuts.upper) else None

    def _further_bound(self, bound: NodeBound, node: SelectionNode) -> float:
        if next(self._branchings) % bound.every:
            return -math.inf
        unscaled = node._replace(multipliers=self.unscaled(node.multipliers))
        return bound(self._cost, unscaled, self.cutoff, self._deadline)

    def _balanced(self, node: SelectionNode) -> list[OpenNode]:
        """Return a child for each item of the branching set, with it in and later ones out."""
        problem = self._problem._replace(cost=self._cost)
        by_matching = self._style.branching == "matching"
        items = branching_set(problem, node.state, self.cutoff, by_matching=by_matching)
        state = node.state.copy()
        children = list[OpenNode]()
        for item in reversed(items):
            children.append(OpenNode(node._replace(state=state.copy()), item, IN))
            state[item] = OUT
        return children

    def _process(
        self, node: SelectionNode, item: int, value: int, cutoff: float, effort: NodeLimits
    ) -> NodeOutcome:
        scaled = (cutoff - self._origin * self._problem.k) / self.spread
        pseudo_costs = self.statistics.pseudo_costs
        seed = next(self._seeds)
        bound, item, node, near_integral, steps, starts = expand(
            self._problem, node, item, value, scaled, effort, pseudo_costs, seed, self._proof_log
        )
        if near_integral:
            self.offer(((node.state == IN) | (node.x > 0.5)).astype(float))
        return NodeOutcome(self._unscaled_bound(bound), item, node, near_integral, steps, starts)

    def _unscaled_bound(self, bound: float) -> float:
        return bound * self.spread + self._origin * self._problem.k

    def _run_tabu_if_due(self, root_state: Ints, node: SelectionNode) -> None:
        """Run the tabu search if its budget allows. Failures make the runs longer and rarer."""
        statistics = self.statistics
        statistics.budget += statistics.moves_per_node
        if statistics.budget >= statistics.run_length:
            statistics.budget = 0.0
            guide = node.x + (node.state == IN)
            if self.improve(root_state, guide, int(statistics.run_length), node.multipliers):
                statistics.moves_per_node = _MAX_MOVES_PER_NODE
            else:
                decayed = _MOVES_PER_NODE_DECAY * statistics.moves_per_node
                statistics.moves_per_node = max(_MIN_MOVES_PER_NODE, decayed)
                statistics.run_length = min(
                    _TABU_RUN_GROWTH * statistics.run_length, self._moves_per_call
                )


def origin_and_spread(ranked: Floats, k: int) -> tuple[float, float]:
    """Return the origin and the unit by which to scale the costs `ranked`, which must be sorted.

    The origin is a cheap item's cost, and the unit estimates the standard deviation. Both are
    robust to a few outliers.
    """
    if len(ranked) == 0:
        return 0.0, 1.0
    tenth = len(ranked) // 10
    deviation = np.median(np.abs(ranked - ranked[len(ranked) // 2]))
    usual = (ranked[-1 - tenth] - ranked[tenth]) / _DECILE_RANGE
    spreads = (min(usual, _MAX_SPREAD * deviation), usual, (ranked[-1] - ranked[0]) / _FULL_RANGE)
    least = 1e-13 * abs(ranked[len(ranked) // 2])
    spread = next((s for s in spreads if s > least), abs(ranked[0]) or 1.0)
    cheap = ranked[min(k // 10, len(ranked) - 1)]
    return float(max(cheap, ranked[len(ranked) // 2] - _MAX_ORIGIN_DEPTH * spread)), float(spread)


def _spread_without_count(ranked: Floats) -> float:
    """Return the unit of costs that cannot be shifted, as solutions differ in their size."""
    priced = ranked[ranked != 0]
    if len(priced) == 0:
        return 1.0
    return max(origin_and_spread(priced, 0)[1], _LEAST_SPREAD * float(np.median(np.abs(priced))))
