"""Branch-and-price, for any model.

A node bounds some integer variables, and the dual function under those bounds holds for every
solution below it. Only that closes a node: the master merely proposes multipliers. Variables whose
change alone would close the node are fixed, and the node is split on one of the rest.

A node that can be neither closed nor split stays undecided, and limits the bound of the search.
"""

import math
from collections.abc import Sequence

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.dual import DualMethod
from lagrange.engine.evaluation import Evaluation
from lagrange.search.bounding import Bounded, Bounder
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.nodes import Bounds, Narrowing, Node, Origin, pack
from lagrange.search.rules import Rule, Split
from lagrange.search.tree import SearchTree
from lagrange.search.turns import Turns
from lagrange.search.workshop import WHOLE, Workshop

_MEMORY, _A_NODE = 2**29, 3000
"""Bytes for the open nodes, and those of one node beside its vectors."""
_DIVES = 0.3
_UPWARDS = 0.3
"""From this fraction on, a dive takes the upper child."""
_NO_FIX = "no branching in {}: its oracle needs fix(lower, upper)"

Children = list[tuple[float, Node]]


class BranchAndPrice:
    """The search below a root that has been climbed.

    Attributes
    ----------
    root
        The root as the search has bounded it, once it has.
    """

    def __init__(self, shop: Workshop, methods: Sequence[DualMethod], best: Evaluation) -> None:
        self._shop, self._dual, self._run, fixings = shop, shop.dual, shop.run, shop.dual.fixings
        self._bounder, self._rule = Bounder(shop, methods), Rule(shop)
        self._turns: Turns | None = None
        given = (
            np.maximum(fixings.lower, fixings.outer[0]),
            np.minimum(fixings.upper, fixings.outer[1]),
        )
        fixings.restrict(fixings.lower, fixings.upper)
        self._plain = bool(((fixings.lower <= given[0]) & (fixings.upper >= given[1])).all())
        """Whether the root's multipliers prove its bound, with no help from propagation."""
        self._bounds: Bounds = fixings.lower, fixings.upper
        self._first = first = Node(None, best.multipliers, self._cut_keys())
        self.tree = SearchTree(first, best.bound, self._expand, lambda: shop.enough, dives=_DIVES)
        self.root: Bounded | None = None
        self._root_flips: Floats | None = None
        self._frontier, self._bytes = shop.frontier, 0.0

    @property
    def bounds(self) -> Bounds:
        """What the root proves of the integer variables, in any solution worth looking for."""
        lower, upper = self._bounds
        if self.root is None or self.root.best.x is None or self._root_flips is None:
            return lower, upper
        settled = (self._root_flips >= self._shop.enough) & self._dual.fixings.integer
        return np.where(settled, self.root.best.x, lower), np.where(
            settled, self.root.best.x, upper
        )

    @property
    def further_rounds(self) -> int:
        """The evaluations of the heuristics, which are no iterations of the run."""
        return self._shop.rounds

    def explore(self, lasting: TreeCheckpoint[Narrowing | None]) -> None:
        """Search until the run stops or no node is left. If some are undecided, say why."""
        self._dual.screens = False  # Estimates cost a node more than they save.
        if lasting.saved is not None:  # The root comes first, as it speaks for the whole search.
            self.tree.explore(lambda: self.root is None and not self._dual.stopped)
        if lasting.saved is None or self.root is not None:
            self._frontier.keep(lasting, self.tree, self._revived, pack)
        if self._frontier.explore(self.tree) and self._turns is not None:
            self._turns.exhaust()
            self._frontier.explore(self.tree)

    def _revived(self, narrowing: Narrowing | None) -> Node:
        return self._first._replace(narrowing=narrowing)

    def _expand(self, node: Node, bound: float) -> Children:
        dual, shop, fixings = self._dual, self._shop, self._dual.fixings
        fixings.restrict(*(bounds := node.within(self.bounds)))
        dual.drop_barred_rays()
        if self.root is not None:
            self._run.begin("branching")
        bounded = (
            None
            if fixings.contradicted
            else self._bounder(self._start_of(node), root=self.root is None and self._plain)
        )
        if fixings.contradicted:
            return []
        if bounded is None or dual.stopped:
            return [(bound if bounded is None else bounded.best.bound, node)]
        if (origin := node.origin) is not None:
            self._rule.learn(
                origin.split, origin.side, min(bounded.value, shop.enough) - origin.value
            )
        if max(bound, bounded.best.bound) >= shop.enough:
            return []
        if max(bound, bounded.best.bound) == -math.inf and dual.domain.rays.nnz:
            self._leave(bound, "no multipliers bound every block: the model may be unbounded")
            return []
        children = self._children(node, bounded, bounds, max(bound, bounded.best.bound))
        if (
            not dual.stopped
            and min([self._frontier.undecided, *(b for b, _ in children)]) < shop.enough
        ):
            if self._turns is None:
                self._turns = Turns(shop, bounded, self.bounds)
                self._turns.first()
            self._turns.visit(bounded, self.bounds)
        return children

    def _children(self, node: Node, bounded: Bounded, bounds: Bounds, bound: float) -> Children:
        shop, fixings, (best, region, point, value, mixture) = (
            self._shop,
            self._dual.fixings,
            bounded,
        )
        before, fault = self._run.incumbent, None
        if mixture is not None and not (shop.fractions(point) > WHOLE).any():
            fault = shop.offer(mixture)
        flips = fixings.flip_bounds(best)
        if self.root is None:
            self.root, self._root_flips = bounded, flips
        if fixed := best.x is not None and (settled := fixings.free & (flips >= shop.enough)).any():
            fixings.restrict(
                np.where(settled, best.x, fixings.lower), np.where(settled, best.x, fixings.upper)
            )
            region = shop.region(fixings.lower, fixings.upper)
        if fixings.contradicted or bound >= shop.enough:
            return []
        narrowing = Narrowing.between(node.narrowing, bounds, (fixings.lower, fixings.upper))
        again = Node(narrowing, best.multipliers, self._cut_keys())
        self._count_bytes(again)
        split = self._rule.fractional(point, region, None if mixture is None else value)
        if split is None and (fixed or self._run.incumbent < before):
            return [(bound, again)]
        if (split := split or self._last_resort(bounded, fault, bound)) is None:
            return []
        children = []
        for side in (1, 0) if split.fraction >= _UPWARDS else (0, 1):
            own, variable = narrowing.on_side(split, side), split.variable
            flipped = best.x is not None and (best.x[variable] >= split.threshold) != side
            proved = flips[variable] if flipped and variable in own.variables else bound
            children.append(
                (proved, again._replace(narrowing=own, origin=Origin(split, side, value)))
            )
        return children

    def _last_resort(self, bounded: Bounded, fault: str | None, bound: float) -> Split | None:
        """Split a node whose point is whole and yet no proof, or else leave it undecided."""
        dual, (best, region, point, _, mixture) = self._dual, bounded
        fixings, obstacle = dual.fixings, "the bound of a node stays short of its best solution"
        if mixture is not None and fault is not None:
            if (split := self._rule.any_of(point, region, mixture.disputed)) is not None:
                return split
            blended = [dual.blocks[n] for n in np.unique(self._shop.parts.block[~mixture.pure])]
            if block := next((b for b in blended if not b.fixes), None):
                return self._leave(bound, _NO_FIX.format(block))
            if block := next((b for b in blended if not b.checks), None):
                obstacle = f"no mixing of solutions in {block}: its oracle needs contains(solution)"
        if (split := self._rule.any_of(point, region, fixings.integer)) is not None:
            return split
        if best.x is not None and fixings.integer.all():
            return None  # The one point left has been offered.
        if block := next((b for b in dual.blocks if not b.fixes), None):
            obstacle = _NO_FIX.format(block)
        return self._leave(bound, obstacle)

    def _leave(self, bound: float, obstacle: str) -> Split | None:
        self._frontier.leave(bound, obstacle)
        return None

    def _start_of(self, node: Node) -> Floats:
        cuts = self._dual.cuts
        if cuts is None or node.cuts is None:
            return node.multipliers
        return cuts.carried(node.multipliers, node.cuts, self._dual.rows)

    def _cut_keys(self) -> Floats | None:
        return None if self._dual.cuts is None else self._dual.cuts.keys(self._dual.rows)

    def _count_bytes(self, node: Node) -> None:
        assert node.narrowing is not None
        self._bytes += _A_NODE + 16 * len(node.multipliers) + 20 * len(node.narrowing.variables)
        self.tree.capacity = _MEMORY * (self.tree.nodes + 1) / self._bytes
