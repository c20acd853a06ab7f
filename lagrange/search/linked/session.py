"""The bound of a linked model, and its branch-and-bound on the common vector.

A node is a box for that vector, and the dual function within the box bounds it. Both halves of a
continuous variable's range keep the point where they meet. Such a search may close its gap only in
the limit, so a general solver gets the nodes that are too deep or narrow, and small models whole.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Arrays, Floats, digest
from lagrange.engine.dual import Guidance, Standstill
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.loop import Climb
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.linked.candidates import Candidates
from lagrange.search.linked.inheritance import Inheritance
from lagrange.search.linked.linking import Linking
from lagrange.search.linked.opinions import Opinions
from lagrange.search.linked.scouting import Scout
from lagrange.search.linked.splitting import Split, Splitter
from lagrange.search.session import Session
from lagrange.search.tree import SearchTree

_ROOT_SHARE, _NODE_SHARE = 0.05, 0.15
_ROOT_ITERATIONS, _NODE_ITERATIONS = 1000, 25
"""A climb may stop when it expects to gain less than such a share of its gap, and must after so
many iterations. Tuned on capacity planning."""
_DEEPEST = 200
_FIRST_TRY, _SOLVER_NODES = 64, 10
"""From this many nodes on, at each doubling, a general solver gets so many nodes for each."""
_MEMORY = 2**28
"""Bytes for the open nodes."""


class _Node(NamedTuple):
    lower: Floats
    upper: Floats
    multipliers: Floats
    depth: int = 0
    parent: int = -1
    split: Split | None = None
    side: int = 0


Children = list[tuple[float, _Node]]


def _pack(nodes: list[_Node]) -> Arrays:
    boxes = np.array([(node.lower, node.upper) for node in nodes], float)
    return {"boxes": boxes.ravel(), "depths": np.array([node.depth for node in nodes], np.int32)}


class LinkedSession:
    """Does for a linked model what `Session` does for any."""

    def __init__(self, session: Session, linking: Linking) -> None:
        self._session, self._whole = session, linking.whole
        self._identity = session.identity()
        self._dual, self._run = dual, _ = session.dual, session.dual.run
        self._opinions, self._candidates = Opinions(dual, linking), Candidates(dual, linking)
        self._scout = Scout(dual, self._opinions, self._candidates)
        self._splitter, self._frontier = Splitter(self._opinions), self._candidates.frontier
        self._inheritance = Inheritance(linking, self._opinions)
        dual.guidance = self._guidance = Guidance(move=self._inheritance.moved)
        self._box, self._nodes = (self._opinions.lower, self._opinions.upper), 0

    def apart(self, phase: str, *, alone: bool) -> Evaluation | None:
        """Evaluate zero multipliers, at which each block chooses for itself.

        Unless that is all that the run is for, it leaves half of the time.
        """
        with self._session.for_a_share(1.0 if alone else 0.5):
            climb = Climb(self._dual, self._scout, root=True)
            return climb.ascend([Standstill(phase)], np.zeros(len(self._dual.floor)))

    def bound(self) -> None:
        """Climb to the end, and try candidates on the way."""
        best = self._climb_the_root(math.inf)
        if best is not None and self._frontier.enough <= best.bound < self._run.enough:
            self._frontier.prove(best.bound)

    def solve(self) -> None:
        """Climb for as long as that pays, and then branch, best bound first."""
        run, self._guidance.share = self._run, _ROOT_SHARE
        layout = functools.partial(digest, *self._box)
        lasting = TreeCheckpoint(
            run, layout, lambda: run.enough, self._unpack, identity=self._identity
        )
        best = self._climb_the_root(_ROOT_ITERATIONS)
        if best is None or self._dual.stopped:
            return
        self._run.begin("branching")
        self._guidance.share, root = _NODE_SHARE, _Node(*self._box, best.multipliers)

        def expand(node: _Node, bound: float) -> Children:
            return self._children(root, best, bound) if node is root else self._expand(node, bound)

        frontier, capacity = self._frontier, _MEMORY / (1000 + 4 * len(best.multipliers))
        tree = SearchTree(root, self._run.bound, expand, lambda: frontier.enough, capacity, dives=0)
        frontier.keep(
            lasting, tree, lambda node: node._replace(multipliers=root.multipliers), _pack
        )
        frontier.explore(tree)

    def _unpack(self, arrays: Arrays) -> list[_Node]:
        boxes, depths = arrays["boxes"].reshape(-1, 2, len(self._box[0])), arrays["depths"].tolist()
        if not ((self._box[0] <= boxes) & (boxes <= self._box[1])).all():
            raise ValueError("a node lies outside the bounds")
        return [_Node(box[0], box[1], np.zeros(0), d) for box, d in zip(boxes, depths, strict=True)]

    def _climb_the_root(self, budget: float) -> Evaluation | None:
        """Go on from the evaluation so far, unless the session has other first multipliers."""
        scout, best = self._scout, self._dual.best
        start: Floats | Evaluation = self._session.start
        if best is not None and best.x is not None:
            # Until a method knows both ends of the box, its steps would be in vain.
            copies, common = np.split(best.x, [-len(self._box[0])])
            ends = (np.where(np.isfinite(end), end, common) for end in self._box)
            self._guidance.solutions[:] = [np.append(copies, end) for end in ends]
            scout.take_turns(best)
            start = start if self._session.start.any() else best
        scout.eager = True
        climb = Climb(self._dual, scout, root=True, budget=budget)
        best = climb.ascend(self._session.methods, start, self._leeway(self._run.bound))
        scout.eager, scout.root = False, best
        if best is not None:
            scout.look_around(best)
        if (incumbent := scout.incumbent) is not None:
            self._candidates.bound(incumbent)  # Hard blocks may have left it a gap.
        return best

    def _leeway(self, bound: float) -> float:
        """Return what hard blocks may leave open at the start of a climb."""
        gap = self._frontier.enough - bound
        return gap / 2 if 0 < gap < math.inf else 0.0

    def _expand(self, node: _Node, bound: float) -> Children:
        dual, frontier, self._nodes = self._dual, self._frontier, self._nodes + 1
        if self._nodes >= _FIRST_TRY and self._nodes.bit_count() == 1:
            frontier.prove(self._whole.settle(*self._box, _SOLVER_NODES * self._nodes))
        if np.array_equal(node.lower, node.upper):
            return self._end(node, max(bound, self._candidates.bound(node.lower)))
        self._opinions.enter(node.lower, node.upper)
        self._guidance.notes = self._inheritance.of(node.parent, self._guidance.notes)
        self._guidance.solutions.clear()
        climb = Climb(dual, self._scout, root=False, budget=_NODE_ITERATIONS)
        best = climb.ascend(self._session.methods, node.multipliers, self._leeway(bound))
        if best is None:
            return [(bound, node)]
        if node.split is not None:
            self._splitter.learn(node.split, node.side, min(best.bound, frontier.enough) - bound)
        self._scout.look_around(best)
        return self._children(node, best, max(bound, best.bound))

    def _children(self, node: _Node, best: Evaluation, bound: float) -> Children:
        going = bound < self._frontier.enough and not self._dual.stopped
        splittable = going and self._opinions and node.depth < _DEEPEST
        if not splittable or (split := self._splitter.split(best)) is None:
            return self._end(node, bound)
        self._inheritance.keep(self._nodes, self._guidance.notes)
        lower, upper = node.lower.copy(), node.upper.copy()
        upper[split.variable], lower[split.variable] = split.below, split.above
        child = _Node(node.lower, upper, best.multipliers, node.depth + 1, self._nodes, split)
        children = [(bound, child), (bound, child._replace(lower=lower, upper=node.upper, side=1))]
        return children[::-1] if split.rising else children

    def _end(self, node: _Node, bound: float) -> Children:
        """Close a node that will not be split. It stays open if the run stops first."""
        if bound < self._frontier.enough and not self._dual.stopped:
            bound = max(bound, self._whole.settle(node.lower, node.upper, None))
        if bound < self._frontier.enough and self._dual.stopped:
            return [(bound, node)]
        self._frontier.leave(bound, "the bound of a node stays short of its best solution")
        return []
