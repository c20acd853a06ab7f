"""Which nodes of a search count as closed, and the bound that the others leave."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from lagrange.arrays import Arrays, Floats
from lagrange.clock import CLOCK
from lagrange.engine.dual import DualFunction
from lagrange.rounding import noise_at_zero
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.tree import SearchTree

Saved = TypeVar("Saved")
Node = TypeVar("Node")


class Frontier:
    """Reports a search's bound to the run. `best` returns the incumbent as a vector, or None.

    Attributes
    ----------
    undecided
        The least bound of the nodes that could be neither closed nor split.
    """

    def __init__(self, dual: DualFunction, best: Callable[[], Floats | None]) -> None:
        self._dual, self._run, self._best = dual, dual.run, best
        self.undecided, self._obstacle = math.inf, ""
        self._shown = -math.inf, math.inf

    @property
    def enough(self) -> float:
        """The bound that closes a node. No relative gap can close on a value of 0."""
        return min(self._run.enough, self._run.incumbent - self._noise)

    def leave(self, bound: float, obstacle: str) -> None:
        """Give up on a node, for this reason."""
        if bound < self.undecided:
            self.undecided, self._obstacle = bound, obstacle

    def keep(
        self,
        lasting: TreeCheckpoint[Saved],
        tree: SearchTree[Node],
        revive: Callable[[Saved], Node],
        pack: Callable[[list[Node]], Arrays],
    ) -> None:
        """Go on from a saved search, and save this one, with the nodes that either gave up on."""
        self.leave(lasting.undecided, "the resumed search gave up on a node")
        lasting.keep(tree, revive, pack, lambda: self.undecided)

    def explore(self, tree: SearchTree[Any]) -> bool:
        """Search until the run stops or no node is left. Tell whether only undecided ones are."""
        details = self._run.details
        details.pop("stalled", None)  # The climb's troubles do not end a search.
        try:
            tree.explore(lambda: self._report(tree))
        finally:
            details["nodes"] = tree.nodes
        going = self._report(tree)
        if self.undecided < self.enough:
            details["stalled"] = self._obstacle
        return going and self.undecided < self.enough

    def prove(self, least_open: float) -> None:
        """Report the least bound of a node that is not closed."""
        run, closed = self._run, least_open >= self.enough
        if closed and self._noise and run.enough == run.cutoff:
            run.prove(run.incumbent, "search")
        run.prove_by_search(min(least_open, self.enough))

    def _report(self, tree: SearchTree[Any]) -> bool:
        """Give the run the bound of the search, and tell whether it may go on."""
        run = self._run
        self.prove(min(tree.bound, self.undecided))
        if CLOCK.now() > self._shown[0] or run.incumbent < self._shown[1]:
            run.record()
            self._shown = CLOCK.now() + max(0.01, run.seconds / 200), run.incumbent
        return not self._dual.stopped

    @property
    def _noise(self) -> float:
        run, best = self._run, self._best()
        if best is None or run.step is not None:
            return 0.0
        if abs(run.incumbent) > 1e-9 * self._dual.magnitude(0.0):
            return 0.0
        return noise_at_zero(run.incumbent, self._dual.cost, best)
