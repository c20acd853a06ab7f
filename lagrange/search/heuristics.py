"""The general heuristics, and how they share their part of the work.

Each has one turn at the root. After that the next turn goes to the one that has had the least work
for what it has found. Each tunes its own size: up when it gets through, and down when it does not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.engine.evaluation import Evaluation
from lagrange.search.bounding import Bounded
from lagrange.search.diving import Dive, State
from lagrange.search.neighbourhoods import Neighbourhoods
from lagrange.search.nodes import Bounds
from lagrange.search.recombining import recombine
from lagrange.search.sequencing import Sequence
from lagrange.search.settling import Manner
from lagrange.search.workshop import Workshop

_PACES = 0.3, 0.1, 0.0, 0.05
"""Those of the dives, in turn."""
_LEAST, _MOST = 0.1, 3.0
"""Their work for a unit of the tree's: while that closes the root's gap, and while it does not."""
_FIRST_WORK, _BRIEF_WORK, _FAIR_TRIAL = 3e8, 1e9, 6e9
"""Work, in units of about a nanosecond: for the first turns, for a run without a tree, and for a
tree before it is judged. These constants were tuned on assignment and lot sizing."""
_PATIENCE = 12
"""Without a tree, they stop after so many turns in vain, and as much work as came before."""


@dataclass(eq=False)
class _Arm:
    """A heuristic. It gets its size, and may tell whether it got through."""

    turn: Callable[["_Arm"], bool | None]
    needs_incumbent: bool
    size: float = 1.0
    turns: int = 0
    work: float = 0.0
    merit: float = 1.0


class Heuristics:
    """Looks for solutions near the nodes that it is shown. It leaves the fixings changed."""

    _node: Bounded

    def __init__(self, shop: Workshop) -> None:
        self._shop, self._parts, self._random = shop, shop.parts, shop.run.random
        self._dive, self._near = Dive(shop), Neighbourhoods(shop)
        self._sequence = Sequence(shop, self._near)
        self._arms: list[_Arm] = []
        self._root_bound, self._before = -math.inf, 0.0

    def visit(self, node: Bounded, bounds: Bounds) -> None:
        """Take the turns that are due at a node. `bounds` are those of the whole search."""
        if self._root_bound == -math.inf:
            self.first_turns(node, bounds)
        self._node, self._bounds = node, bounds
        while self._next_turn(self._allowed):
            pass

    def first_turns(self, root: Bounded, bounds: Bounds) -> None:
        self._node, self._bounds, self._root_bound = root, bounds, root.best.bound
        self._arms, self._before = self._fitting(), self._shop.work
        for arm in self._arms:
            affordable = self._shop.work < 2 * self._before + _FIRST_WORK
            if self._ready(arm) and (affordable or self._shop.primal.best is None):
                self._take_turn(arm)

    def look_briefly(self, best: Evaluation, average: Floats | None) -> None:
        """Take a few turns at a root that will not be searched, and fewer if out of iterations."""
        shop, fixings = self._shop, self._shop.dual.fixings
        fixings.restrict(fixings.lower, fixings.upper)
        if fixings.contradicted:
            return
        bounds, point = (fixings.lower, fixings.upper), best.x if average is None else average
        assert point is not None
        spent, idle = shop.run.iterations_left <= 0, 0
        shop.prices &= not spent
        allowed = 0.0 if spent else 2 * shop.work + _BRIEF_WORK
        self.first_turns(Bounded(best, shop.region(*bounds), point, best.bound, None), bounds)
        while idle < _PATIENCE / 2 and shop.work < allowed * (
            1 if shop.run.incumbent < math.inf else 3
        ):
            before = shop.run.incumbent
            idle = 0 if self._next_turn() and shop.run.incumbent < before else idle + 1

    def exhaust(self) -> None:
        """Go on at the last node for as long as that pays."""
        shop, idle, paid = self._shop, 0, self._shop.work
        while idle < _PATIENCE or (shop.work < 2 * paid and idle < 10 * _PATIENCE):
            before = shop.run.incumbent
            if not self._next_turn():
                return
            idle, paid = (0, shop.work) if shop.run.incumbent < before else (idle + 1, paid)

    @property
    def _allowed(self) -> float:
        """The work that they may have had by now, for that of the tree."""
        shop, run = self._shop, self._shop.run
        tree = shop.work - self._before - sum(arm.work for arm in self._arms)
        if run.incumbent == math.inf:
            return _MOST * (tree + self._before)
        left = min(1.0, (shop.enough - run.bound) / max(shop.enough - self._root_bound, 1e-100))
        hopeless = left**8 * min(1.0, tree / _FAIR_TRIAL)
        return (_LEAST + _MOST * hopeless) * (tree + self._before)

    def _fitting(self) -> list[_Arm]:
        """Return the heuristics that suit the model, in the order of their first turns."""
        shop, known, several = self._shop, self._near.known, self._parts.count > 2
        mixed = known.all() and not shop.dual.fixings.integer.all()
        prices = shop.prices and (several or len(self._parts.loose) > 0)
        guided = not shop.prices and several and known.all()
        searchable = (known & shop.dual.fixings.integer).any()
        arms = (
            (self._rounding, False, mixed),
            (self._diving, False, prices),
            (self._in_sequence, False, guided),
            (self._rounding, False, known.all() and not mixed),
            (
                self._recombining,
                False,
                not mixed and (self._parts.count > 1 or len(self._parts.loose) > 0),
            ),
            (self._agreeing, True, searchable),
            (self._some_parts, True, searchable and several),
            (self._some_rows, True, searchable and len(shop.dual.floor) > 1),
            (self._diving_again, True, prices),
            (self._in_sequence_again, True, guided),
        )
        return [_Arm(turn, needs) for turn, needs, fits in arms if fits]

    def _ready(self, arm: _Arm) -> bool:
        shop = self._shop
        if shop.stopped or self._node.best.bound >= shop.enough:
            return False
        return shop.primal.best is not None or not arm.needs_incumbent

    def _next_turn(self, allowed: float = math.inf) -> bool:
        """Take a turn, if a heuristic has had less than its part of the work that is allowed."""
        ready = [arm for arm in self._arms if self._ready(arm)]
        merits = sum(arm.merit for arm in ready)
        usual = sum(arm.work for arm in self._arms) / max(1, sum(arm.turns for arm in self._arms))
        ready = [arm for arm in ready if (arm.work or usual / 2) <= allowed * arm.merit / merits]
        if ready:
            self._take_turn(min(ready, key=lambda arm: arm.work / arm.merit))
        return bool(ready)

    def _take_turn(self, arm: _Arm) -> None:
        shop, run = self._shop, self._shop.run
        started, before = shop.work, run.incumbent
        through = arm.turn(arm)
        if run.incumbent < before:
            run.record()
        elif through is not None:
            arm.size = min(arm.size * (1.5 if through else 0.7), 1e3)
        arm.turns, arm.work = arm.turns + 1, arm.work + shop.work - started + 2e6
        arm.merit = 0.8 * arm.merit + (2.0 if run.incumbent < before else 0.02)

    def _diving(self, arm: _Arm) -> None:
        node, shop = self._node, self._shop
        state = State(*node.region[:2], np.zeros(self._parts.count, bool), node.best.multipliers)
        pace, until = _PACES[arm.turns % len(_PACES)], 2 * shop.work + 10 * _FIRST_WORK
        manner: Manner = "patterns" if arm.turns % 3 == 2 else "upwards"
        self._dive(state, pace=pace, noise=0.3 * (arm.turns > 0), until=until, manner=manner)

    def _diving_again(self, arm: _Arm) -> bool:
        """Dive with most of the incumbent pinned."""
        shop, parts, x = self._shop, self._parts, self._incumbent
        freed = self._chosen_parts(max(3.0, parts.count / 3) * arm.size)
        kept = parts.mask(~freed)
        kept[parts.loose] = (x * shop.dual.fixings.integer > 0)[parts.loose] & ~self._on_some_rows(
            0.3 * arm.size
        )[parts.loose]
        lower, upper = (np.where(kept, x, ends) for ends in self._bounds)
        state = State(lower, upper, ~freed, self._node.best.multipliers)
        self._dive(state, pace=0.1, noise=0.1, until=shop.work + 10 * _FIRST_WORK)
        return len(self._dive.path) <= 2

    def _in_sequence(self, arm: _Arm) -> None:
        self._sequence(self._node.region[:2], self._random.permutation(self._parts.count))

    def _in_sequence_again(self, arm: _Arm) -> None:
        """Do the same with most of the incumbent's parts fixed."""
        freed = self._chosen_parts(3 + (self._parts.count - 3) * self._random.random() ** 2)
        kept = self._parts.mask(~freed) & self._shop.dual.fixings.integer
        lower, upper = (np.where(kept, self._incumbent, ends) for ends in self._bounds)
        self._sequence((lower, upper), self._random.permutation(np.flatnonzero(freed)))

    def _recombining(self, arm: _Arm) -> bool:
        shop = self._shop
        shop.dual.fixings.restrict(*self._bounds)
        region = shop.region(*self._bounds)
        count = int(2 * arm.size * (len(shop.dual.floor) + np.count_nonzero(region.sizes))) + 20
        mixture, through = recombine(shop, region, self._node.best.reduced_cost, count)
        if mixture is not None:
            fault = shop.offer(mixture)
            rigid = shop.rigid(mixture.columns)
            if not rigid.all() and (
                shop.prices or fault is not None
            ):  # New columns may mix better.
                lower, upper = (np.where(rigid, mixture.x, ends) for ends in self._bounds)
                pinned = self._parts.total(~rigid) == 0
                self._dive(
                    State(lower, upper, pinned, self._node.best.multipliers),
                    pace=1,
                    noise=0,
                    until=math.inf,
                )
        return through

    def _rounding(self, arm: _Arm) -> None:
        self._near.rounding(self._node.point)

    def _agreeing(self, arm: _Arm) -> None:
        """Fix where the incumbent and the node agree (Danna, Rothberg and Le Pape, 2005)."""
        x = self._incumbent
        self._near.around(x, np.abs(x - self._node.point) > 0.02, self._bounds)

    def _some_parts(self, arm: _Arm) -> bool:
        free = self._parts.mask(self._chosen_parts(3 * arm.size))
        free[self._parts.loose] = True
        return self._near.around(self._incumbent, free, self._bounds)

    def _some_rows(self, arm: _Arm) -> bool:
        free = self._on_some_rows(0.1 * arm.size)
        return self._near.around(self._incumbent, free, self._bounds)

    @property
    def _incumbent(self) -> Floats:
        assert self._shop.primal.best is not None
        return self._shop.primal.best

    def _chosen_parts(self, count: float) -> Bools:
        """Draw some parts, with a liking for those that are dear at the node's multipliers."""
        parts, best = self._parts, self._node.best
        cheapest = self._node.point if best.x is None else best.x
        excess = parts.total(best.reduced_cost * (self._incumbent - cheapest)).clip(min=0.0)
        keys = self._random.exponential(size=parts.count) / (
            excess + 0.3 * excess.sum() / max(parts.count, 1) + 1e-100
        )
        chosen = np.zeros(parts.count, dtype=bool)
        chosen[np.argsort(keys)[: max(2, round(count))]] = True
        return chosen

    def _on_some_rows(self, share: float) -> Bools:
        """Tell which variables are in a run of dualised rows, which are often periods of time."""
        rows = self._shop.dual.rows
        count, chosen = len(rows.rhs), np.zeros(len(rows.rhs))
        if count:
            chosen[
                (self._random.integers(count) + np.arange(min(count, math.ceil(share * count))))
                % count
            ] = 1
        return rows.absolute.T @ chosen > 0
