"""The bound of a node among scenarios: the dual function within a box for the common vector."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction, DualMethod, Guidance
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.loop import DualLoop, LoopResult, Observer
from lagrange.search.consensus.candidates import CandidateEvaluator
from lagrange.search.consensus.linking import Linking
from lagrange.search.consensus.solutions import ScenarioSolutions
from lagrange.search.consensus.warm_start import WarmStarts
from lagrange.search.nodes import BoundChanges, Bounds, Leaf, Node, Path, WarmStart
from lagrange.search.settings import ROOT_ITERATIONS, Search

# These were tuned on capacity planning.
_ROOT_GAIN = 0.05
"""At the root, a dual method may stop when it expects to gain less than this share of the gap."""
_NODE_GAIN = 0.15
"""The same share at the other nodes."""
_NODE_ITERATIONS = 25
"""The default of `Search.node_iterations`."""
_CONTINUOUS_NODE_ITERATIONS = 4
"""The default if the common vector has a continuous variable. A child then differs little from its
parent, and goes on with the parent's bundle."""


class ScenarioNode(NamedTuple):
    """A solved node. `best` is its best evaluation, and the rest is as in `driver.SolvedNode`."""

    node: Node
    bound: float
    value: float
    best: Evaluation
    outdated: bool = False


class ScenarioBounder:
    """The `NodeBounder` of scenario decomposition.

    Attributes
    ----------
    box
        The common vector's bounds in the whole search.
    """

    def __init__(
        self,
        dual: DualFunction,
        linking: Linking,
        solutions: ScenarioSolutions,
        evaluator: CandidateEvaluator,
        *,
        methods: Sequence[DualMethod],
        observe: Observer,
        settings: Search,
    ) -> None:
        self._dual = dual
        self._model = linking.model
        self._solutions = solutions
        self._evaluator = evaluator
        self._methods = methods
        self._observe = observe
        self._settings = settings
        self._warm_starts = WarmStarts(linking, solutions)
        self._guidance = dual.guidance = Guidance(move=self._warm_starts.moved)
        self.box: Bounds = solutions.lower, solutions.upper
        self._root: Evaluation | None = None
        self._count = 0

    def solve_root(
        self, start: Floats | Evaluation, observe: Observer, *, before_search: bool
    ) -> LoopResult:
        """Run the dual methods at the root: to their end, or for as long as a search would gain."""
        budget = (self._settings.root_iterations or ROOT_ITERATIONS) if before_search else math.inf
        self._guidance.share = _ROOT_GAIN if before_search else 0.0
        loop = DualLoop(self._dual, observe, root=True, budget=budget)
        result = loop.maximise(self._methods, start, self._oracle_gap(self._dual.run.bound))
        self._root = result.best
        return result

    def show_box(self, x: Floats) -> None:
        """Give the dual method the common vector at both ends of its box, beside the copies in `x`.

        The box's oracle would otherwise reveal them one step at a time.
        """
        copies, common = np.split(x, [-len(self.box[0])])
        ends = (np.where(np.isfinite(end), end, common) for end in self.box)
        self._guidance.solutions[:] = [np.append(copies, end) for end in ends]

    def solve(self, node: Node, bound: float) -> ScenarioNode | Leaf:
        if node.path is None and self._root is not None:
            return ScenarioNode(node, bound, bound, self._root)
        lower, upper = node.bounds_within(self.box)
        if np.array_equal(lower, upper):
            return self._by_general_solver(node, max(bound, self._evaluator.bound(lower)))
        self._solutions.enter(lower, upper)
        guidance = self._guidance
        guidance.share = _NODE_GAIN
        guidance.warm_start = self._warm_starts.of(node.warm_start.parent, guidance.warm_start)
        guidance.solutions.clear()
        usual = _NODE_ITERATIONS if self._solutions.integer.all() else _CONTINUOUS_NODE_ITERATIONS
        budget = self._settings.node_iterations or usual
        loop = DualLoop(self._dual, self._observe, root=False, budget=budget)
        start = node.warm_start.multipliers
        if (best := loop.maximise(self._methods, start, self._oracle_gap(bound)).best) is None:
            return Leaf(bound)
        return ScenarioNode(node, max(bound, best.bound), max(bound, best.bound), best)

    def tighten(self, solved: ScenarioNode) -> ScenarioNode:
        """Keep the method's state for the children, and merge the node's decisions into one."""
        self._count += 1
        self._warm_starts.keep(self._count, self._guidance.warm_start)
        changes = BoundChanges.between(self.box, solved.node.bounds_within(self.box))
        warm_start = WarmStart(solved.best.multipliers, parent=self._count)
        return solved._replace(node=Node(Path(None, changes), warm_start, solved.node.depth))

    def finish(self, solved: ScenarioNode) -> Leaf:
        return self._by_general_solver(solved.node, solved.bound)

    def _by_general_solver(self, node: Node, bound: float) -> Leaf:
        if bound >= self._evaluator.global_bound.cutoff or self._dual.stopped:
            return Leaf(bound)
        return Leaf(max(bound, self._model.search(*node.bounds_within(self.box), None)))

    def _oracle_gap(self, bound: float) -> float:
        """Return the total error that the oracles may leave in a node's first evaluation."""
        gap = self._evaluator.global_bound.cutoff - bound
        return gap / 2 if 0 < gap < math.inf else 0.0
