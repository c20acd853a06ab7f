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
from subproblems.selection.expand import CLOSED, Effort, Outcome, expand
from subproblems.selection.forests import stable_tree
from subproblems.selection.node import Node, with_rows
from subproblems.selection.problem import FREE, IN, OUT, Selection, is_solution
from subproblems.selection.serialised_nodes import Branch, SerialisedNode
from subproblems.selection.tabu import tabu_search

_NODE = Effort()
_REVIVED = Effort(least_rounds=4, most_rounds=10, sweeps=22, cycle_sources=4, subtour_rounds=3)
"""For a saved node, which starts from the root's rows."""
_ROOT = Effort(
    least_rounds=3,
    most_rounds=3,
    sweeps=22,
    violation=0.03,
    clique_tries=12,
    cycle_sources=20,
    subtours=12,
    subtour_rounds=3,
    trial_sweeps=0,
)
_ROOT_BATCHES, _EXTRA_ROUNDS = 30, 3
_TABU_SLICE = 2e7
"""Items scanned by one call of the tabu search: about a tenth of a second."""
LARGE_TREE, _HUGE_TREE = 1000, 5000
"""Edges of a tree from which on a greedy repair precedes the tabu search, and replaces it."""

Branching = Literal["strong", "balanced"]


class Style(NamedTuple):
    """The search's options: a separator of further cuts for the root, and the branching rule."""

    cuts: Separator | None = None
    branching: Branching = "strong"


class Goal(Protocol):
    """Where solutions go, and what a better one must beat. Several threads may call it."""

    @property
    def cutoff(self) -> float: ...

    def offer(self, value: float, solution: Floats) -> None: ...


@dataclass
class Experience:
    """What a search learns as it goes.

    The tabu search earns some moves at each node, and spends them in bursts.
    """

    merit: Floats
    """Of each item, for branching."""
    burst: float
    moves_per_node: float = 30.0
    credit: float = 0.0


class SelectionSearch:
    """The search for one cost vector.

    Kernels see the costs shifted and scaled to a spread of 1. So their tuning holds in any units,
    and a node's multipliers are a fair start for other costs. A `writer` gets every node's proof.
    """

    def __init__(
        self,
        problem: Selection,
        goal: Goal,
        deadline: Deadline,
        seed: int,
        style: Style | None = None,
        least_spread: float = 0.0,
        writer: CertificateWriter | None = None,
    ) -> None:
        self._style, self._writer = style or Style(), writer
        self._cost, self._goal, self._deadline = problem.cost, goal, deadline
        ranked, k = np.sort(problem.cost), problem.k
        self._origin, self.spread = origin_and_spread(ranked, k)
        self.spread = max(self.spread, least_spread)
        self._problem = problem._replace(cost=(problem.cost - self._origin) / self.spread)
        dearest = ranked[len(ranked) - k :]
        self.ceiling = float(dearest.sum() + self.spread + 1e-6 * np.abs(dearest).sum())
        self._seeds = itertools.count(seed % 2**20 << 40, 1 << 20)
        self._slice = 1 + int(_TABU_SLICE / (len(ranked) + problem.spanning * k * k / 64 + 1))
        self._ledger = None if writer is None else writer.scale.proof_log(self._origin, self.spread)
        self.experience = Experience(np.zeros(len(ranked)), 5.0 * k)

    @property
    def cutoff(self) -> float:
        return min(self._goal.cutoff, self.ceiling)

    def improve(self, state: Ints, guide: Floats, moves: int) -> bool:
        """Repair a point greedily and search on from it; return whether the cutoff fell.

        Items with a large `guide` value come first, and among equals the cheap ones.
        """
        before, problem = self._goal.cutoff, self._problem
        if problem.spanning and problem.k >= LARGE_TREE:
            tree = stable_tree(
                problem, state, self._order(guide), next(self._seeds), self._deadline
            )
            if tree is not None:
                self.offer(guide := tree)
        while moves >= 0 and not (problem.spanning and problem.k >= _HUGE_TREE):
            now, order = min(moves, self._slice), self._order(guide)
            best, found, guide = tabu_search(problem, state, order, now, next(self._seeds))
            if found:
                self.offer(best)
            moves = -1 if moves == now or self._deadline.expired else moves - now
        return self._goal.cutoff < before

    def tighten(self, root: Node, progress: float = 0.05) -> tuple[float, Node]:
        """Cut while a batch of rounds closes the share `progress` of the gap; return the bound.

        Nothing is fixed by cost, so the returned node is valid for any costs.
        """
        bound, extra_rounds = -math.inf, 0 if self._style.cuts is None else _EXTRA_ROUNDS
        for _ in range(_ROOT_BATCHES):
            if self._deadline.expired:
                break
            outcome = self._process(root, 0, FREE, math.inf, _ROOT)
            if self._writer is not None:
                end = self._writer.close if outcome.item == CLOSED else self._writer.stay
                end(ROOT, outcome.notes)
            gain, bound = outcome.bound - bound, max(bound, outcome.bound)
            if outcome.item == CLOSED:
                break
            root = outcome.node
            gap = min(self.cutoff - bound, 0.1 * self._problem.k * self.spread)
            if gap <= 0:
                break
            if gain < progress * gap:
                if extra_rounds == 0 or (tighter := self._with_cuts(root)) is None:
                    break
                root, extra_rounds = tighter, extra_rounds - 1
        return bound, root

    def branch(
        self,
        root: Node,
        bound: float,
        proceed: Callable[[SearchTree[Branch]], bool],
        threads: int,
        memory: float,
    ) -> float:
        """Search below `root` while `proceed` agrees, and return the least open bound.

        Every solution that was not offered costs at least that, or at least the cutoff. The open
        nodes take about `memory` bytes at most.
        """
        tree = self.tree(root, bound, memory)
        tree.explore(lambda: proceed(tree) and not self._deadline.expired, threads)
        return tree.bound

    def tree(self, root: Node, bound: float, memory: float) -> SearchTree[Branch]:
        """Return the tree of `branch`, for a caller that explores it in its own way."""

        def children(branch: Branch, bound: float) -> list[tuple[float, Branch]]:
            if isinstance(parent := branch[0], Node):
                tree.capacity = min(tree.capacity, memory / parent.nbytes)
            return self.children(root, branch)

        first: Branch = root, 0, FREE, ROOT
        tree = SearchTree(first, bound, children, lambda: self.cutoff)
        return tree

    def children(self, root: Node, branch: Branch) -> list[tuple[float, Branch]]:
        """Expand an open node below `root`."""
        (parent, item, value, name), effort, writer = branch, _NODE, self._writer
        if isinstance(parent, SerialisedNode):
            effort = _REVIVED if parent.bare else _NODE
            parent = parent.opened(root)
        outcome = self._process(parent, item, value, self.cutoff, effort)
        bound, item, node, _, notes, starts = outcome
        if item == CLOSED:
            if writer is not None:
                writer.close(name, notes)
            return []
        self._spend_on_tabu(root.state, node)
        if self._style.branching == "balanced":
            return [(bound, child) for child in self._balanced(node)]
        name = ROOT if writer is None else writer.branch(name, notes, item)
        left, taken = (Node(node.state, x, node.rows, prices) for x, prices in starts)
        return [(bound, (taken, item, IN, name)), (bound, (left, item, OUT, name + 1))]

    def offer(self, x: Floats) -> None:
        if is_solution(self._problem, x):
            self._goal.offer(float(self._cost @ x), x)

    def unscaled(self, multipliers: Floats) -> Floats:
        """Return a node's multipliers in the units of the costs."""
        unscaled = multipliers * self.spread
        unscaled[0] -= self._origin
        return unscaled

    def _order(self, guide: Floats) -> Ints:
        return np.argsort(1e-3 * np.tanh(self._problem.cost / 4) - guide, kind="stable")

    def _with_cuts(self, root: Node) -> Node | None:
        assert self._style.cuts is not None
        cuts = self._style.cuts(root.x + (root.state == IN), self._deadline.within(1.0))
        return with_rows(root, cuts) if len(cuts.upper) else None

    def _balanced(self, node: Node) -> list[Branch]:
        """Each child takes one item of the branching set, and none of those after it."""
        items = branching_set(self._problem._replace(cost=self._cost), node.state, self.cutoff)
        state, children = node.state.copy(), list[Branch]()
        for item in reversed(items):
            children.append((node._replace(state=state.copy()), item, IN, ROOT))
            state[item] = OUT
        return children

    def _process(self, node: Node, item: int, value: int, cutoff: float, effort: Effort) -> Outcome:
        shift = self._origin * self._problem.k
        scaled = (cutoff - shift) / self.spread
        guides = effort, self.experience.merit, next(self._seeds)
        bound, item, node, integral, notes, starts = expand(
            self._problem, node, item, value, scaled, *guides, self._ledger
        )
        if integral:
            self.offer(((node.state == IN) | (node.x > 0.5)).astype(float))
        return Outcome(bound * self.spread + shift, item, node, integral, notes, starts)

    def _spend_on_tabu(self, root_state: Ints, node: Node) -> None:
        """The bursts grow while they fail."""
        pace = self.experience
        pace.credit += pace.moves_per_node
        if pace.credit >= pace.burst:
            pace.credit = 0.0
            if self.improve(root_state, node.x + (node.state == IN), int(pace.burst)):
                pace.moves_per_node = 60.0
            else:
                pace.moves_per_node = max(15.0, 0.95 * pace.moves_per_node)
                pace.burst = min(1.1 * pace.burst, self._slice)


def origin_and_spread(ranked: Floats, k: int) -> tuple[float, float]:
    """Return a cheap item's cost and a standard deviation, both blind to a few outliers."""
    if len(ranked) == 0:
        return 0.0, 1.0
    tenth = len(ranked) // 10
    deviation = np.median(np.abs(ranked - ranked[len(ranked) // 2]))
    usual = (ranked[-1 - tenth] - ranked[tenth]) / 2.8
    spreads = (min(usual, 10 * deviation), usual, (ranked[-1] - ranked[0]) / 3.5)
    least = 1e-13 * abs(ranked[len(ranked) // 2])
    spread = next((s for s in spreads if s > least), abs(ranked[0]) or 1.0)
    cheap = ranked[min(k // 10, len(ranked) - 1)]
    return float(max(cheap, ranked[len(ranked) // 2] - 100 * spread)), float(spread)
