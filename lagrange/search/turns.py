"""How the general heuristics share their part of the work.

The next turn goes to the one that has had the least work for what it has found. Each tunes its own
size: up when it gets through, and down when it does not.
"""

import math

from lagrange.arrays import Floats
from lagrange.engine.evaluation import Evaluation
from lagrange.search.bounding import Bounded
from lagrange.search.heuristics import Arm, Heuristics
from lagrange.search.nodes import Bounds
from lagrange.search.workshop import Workshop

_LEAST, _MOST = 0.1, 3.0
"""Their work for a unit of the tree's: while that closes the root's gap, and while it does not."""
_FIRST_WORK, _BRIEF_WORK, _FAIR_TRIAL = 3e8, 1e9, 6e9
"""Work, in units of about a nanosecond: for the first turns, for a run without a tree, and for a
tree before it is judged. These constants were tuned on assignment and lot sizing."""
_PATIENCE = 12
"""Without a tree, they stop after so many turns in vain, and as much work as came before."""
_NEAR, _BRIEF_ROUNDS = 0.01, 150
"""Without a search, oracles are asked only at a wider gap than this, for so many evaluations."""


class Turns:
    """Takes the heuristics' turns, from a root on. `bounds` are those of the whole search."""

    def __init__(self, shop: Workshop, root: Bounded, bounds: Bounds) -> None:
        self._shop, self._run, self._heuristics = shop, shop.run, Heuristics(shop, root, bounds)
        self._arms, self._root_bound, self._before = (
            self._heuristics.fitting(),
            root.best.bound,
            shop.work,
        )
        self._sparing = False

    @classmethod
    def look_briefly(cls, shop: Workshop, best: Evaluation, average: Floats | None) -> None:
        """Take a few cheap turns at a root that will not be searched."""
        fixings, point = shop.dual.fixings, best.x if average is None else average
        fixings.restrict(fixings.lower, fixings.upper)
        if fixings.contradicted or point is None:
            return
        bounds, spent = (fixings.lower, fixings.upper), shop.run.iterations_left <= 0
        shop.prices &= not spent
        turns = cls(shop, Bounded(best, shop.region(*bounds), point, best.bound, None), bounds)
        turns._arms.sort(key=lambda arm: arm.asks)
        turns._sparing = True
        turns.first()
        if not spent:
            turns._go_on(_PATIENCE // 2, 2 * turns._before + _BRIEF_WORK)

    def first(self) -> None:
        """Give each one turn, as far as that is cheap or there is no solution yet."""
        for arm in self._arms:
            cheap = self._shop.work < 2 * self._before + _FIRST_WORK
            if self._ready(arm) and (cheap or self._shop.primal.best is None):
                self._take(arm)

    def visit(self, node: Bounded, bounds: Bounds) -> None:
        """Take the turns that are due at a node."""
        self._heuristics.node, self._heuristics.bounds = node, bounds
        while self._next(self._allowed):
            pass

    def exhaust(self) -> None:
        """Go on at the last node for as long as that pays."""
        shop, idle, paid = self._shop, 0, self._shop.work
        while idle < _PATIENCE or (shop.work < 2 * paid and idle < 10 * _PATIENCE):
            before = self._run.incumbent
            if not self._next():
                return
            idle, paid = (0, shop.work) if self._run.incumbent < before else (idle + 1, paid)

    def _go_on(self, patience: int, work: float) -> None:
        """Stop after so many turns in vain, or at this work."""
        idle, run = 0, self._run
        while idle < patience * self._need and self._shop.work < work * self._need:
            before = run.incumbent
            idle = 0 if self._next() and run.incumbent < before else idle + 1

    @property
    def _need(self) -> int:
        """By how much a brief look is drawn out for want of any solution."""
        return 1 if self._run.incumbent < math.inf else 4

    @property
    def _allowed(self) -> float:
        """The work that they may have had by now."""
        shop, run = self._shop, self._run
        tree = shop.work - self._before - sum(arm.work for arm in self._arms)
        merit = min(1.0, sum(arm.merit for arm in self._arms) / max(1, len(self._arms)))
        if run.incumbent == math.inf:
            return _MOST * merit * (tree + self._before)
        left, gap = shop.enough - run.bound, shop.enough - self._root_bound
        hopeless = (left / gap) ** 8 if 0 < left < gap else float(left > 0)
        hopeless *= min(1.0, tree / _FAIR_TRIAL) * math.sqrt(merit)
        return (_LEAST + _MOST * hopeless) * (tree + self._before)

    def _ready(self, arm: Arm) -> bool:
        shop, run = self._shop, self._run
        if shop.stopped or self._heuristics.node.best.bound >= shop.enough:
            return False
        if self._sparing and arm.asks:
            near = run.incumbent - run.bound <= _NEAR * abs(run.bound)
            if near or shop.rounds > max(_BRIEF_ROUNDS, run.iterations) * self._need:
                return False
        return shop.primal.best is not None or not arm.improves

    def _next(self, allowed: float = math.inf) -> bool:
        """Take a turn, if a heuristic has had less than its part of the work that is allowed."""
        ready = [arm for arm in self._arms if self._ready(arm)]
        merits = sum(arm.merit for arm in ready)
        usual = sum(arm.work for arm in self._arms) / max(1, sum(arm.turns for arm in self._arms))
        ready = [arm for arm in ready if (arm.work or usual / 2) <= allowed * arm.merit / merits]
        if ready:
            self._take(min(ready, key=lambda arm: arm.work / arm.merit))
        return bool(ready)

    def _take(self, arm: Arm) -> None:
        shop, run = self._shop, self._run
        started, before = shop.work, run.incumbent
        through = arm.turn(arm)
        if run.incumbent < before:
            run.record()
        elif through is not None:
            arm.size = min(arm.size * (1.5 if through else 0.7), 1e3)
        shop.solver_work += 2e6  # No turn is free.
        arm.turns, arm.work = arm.turns + 1, arm.work + shop.work - started
        arm.merit = 0.8 * arm.merit + (2.0 if run.incumbent < before else 0.02)
