"""The general heuristics, each as one turn near a node. They leave the fixings changed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.search.bounding import Bounded
from lagrange.search.diving import Dive, State
from lagrange.search.neighbourhoods import SETTLED, Neighbourhoods
from lagrange.search.nodes import Bounds
from lagrange.search.recombining import recombine
from lagrange.search.sequencing import Sequence
from lagrange.search.settling import Manner
from lagrange.search.workshop import Workshop

_PACES = 0.3, 0.1, 0.0, 0.05
"""Those of the dives, in turn."""
_A_DIVE = 3e9
"""The work that any dive may take, in units of about a nanosecond."""


@dataclass(eq=False)
class Arm:
    """A heuristic, and how it has fared. A turn may tell whether it got through at its `size`."""

    turn: Callable[["Arm"], bool | None]
    improves: bool = False
    """Whether it needs an incumbent."""
    asks: bool = False
    """Whether it lives on calls to the oracles."""
    size: float = 1.0
    turns: int = 0
    work: float = 0.0
    merit: float = 1.0


class Heuristics:
    """Works near `node`, within `bounds`, which are those of the whole search."""

    def __init__(self, shop: Workshop, node: Bounded, bounds: Bounds) -> None:
        self._shop, self._parts, self._random = shop, shop.parts, shop.run.random
        self.node, self.bounds = node, bounds
        self._dive, self._near = Dive(shop), Neighbourhoods(shop)
        self._sequence = Sequence(shop, self._near)

    def fitting(self) -> list[Arm]:
        """Return those that suit the model, in the order of their first turns."""
        shop, known, integer = self._shop, self._near.known, self._shop.dual.fixings.integer
        several, loose = self._parts.count > 2, len(self._parts.loose) > 0
        mixed, searchable = known.all() and not integer.all(), (known & integer).any()
        dives, guided = (
            shop.prices and (several or loose),
            not shop.prices and several and known.all(),
        )
        arms = (
            (Arm(self._rounding), mixed),
            (Arm(self._diving, asks=True), dives or (shop.prices and not known.all())),
            (Arm(self._in_sequence), guided),
            (Arm(self._rounding), known.all() and not mixed),
            (Arm(self._recombining), not mixed and (self._parts.count > 1 or loose)),
            (Arm(self._agreeing, improves=True), searchable),
            (Arm(self._some_parts, improves=True), searchable and several),
            (Arm(self._some_rows, improves=True), searchable and len(shop.dual.floor) > 1),
            (Arm(self._diving_again, improves=True, asks=True), dives),
            (Arm(self._in_sequence_again, improves=True), guided),
        )
        return [arm for arm, fits in arms if fits]

    def _diving(self, arm: Arm) -> None:
        node, shop = self.node, self._shop
        state = State(*node.region[:2], np.zeros(self._parts.count, bool), node.best.multipliers)
        pace, until = _PACES[arm.turns % len(_PACES)], 2 * shop.work + _A_DIVE
        manner: Manner = "patterns" if arm.turns % 3 == 2 else "upwards"
        self._dive(state, pace=pace, noise=0.3 * (arm.turns > 0), until=until, manner=manner)

    def _diving_again(self, arm: Arm) -> bool:
        """Dive with most of the incumbent pinned."""
        shop, parts, x = self._shop, self._parts, self._incumbent
        freed = self._chosen_parts(max(3.0, parts.count / 3) * arm.size)
        kept = parts.mask(~freed)
        kept[parts.loose] = (x * shop.dual.fixings.integer > 0)[parts.loose] & ~self._on_some_rows(
            0.3 * arm.size
        )[parts.loose]
        lower, upper = (np.where(kept, x, ends) for ends in self.bounds)
        state = State(lower, upper, ~freed, self.node.best.multipliers)
        self._dive(state, pace=0.1, noise=0.1, until=shop.work + _A_DIVE)
        return self._dive.depth <= 2

    def _in_sequence(self, arm: Arm) -> None:
        self._sequence(self.node.region[:2], self._random.permutation(self._parts.count))

    def _in_sequence_again(self, arm: Arm) -> None:
        """Do the same with most of the incumbent's parts fixed."""
        freed = self._chosen_parts(3 + (self._parts.count - 3) * self._random.random() ** 2)
        kept = self._parts.mask(~freed) & self._shop.dual.fixings.integer
        lower, upper = (np.where(kept, self._incumbent, ends) for ends in self.bounds)
        self._sequence((lower, upper), self._random.permutation(np.flatnonzero(freed)))

    def _recombining(self, arm: Arm) -> bool:
        shop = self._shop
        shop.dual.fixings.restrict(*self.bounds)
        region = shop.region(*self.bounds)
        count = int(2 * arm.size * (len(shop.dual.floor) + np.count_nonzero(region.sizes))) + 20
        mixture, through = recombine(shop, region, self.node.best.reduced_cost, count)
        if mixture is not None:
            fault = shop.offer(mixture)
            rigid = shop.rigid(mixture.columns)
            if not rigid.all() and (
                shop.prices or fault is not None
            ):  # New columns may mix better.
                lower, upper = (np.where(rigid, mixture.x, ends) for ends in self.bounds)
                pinned = self._parts.total(~rigid) == 0
                self._dive(
                    State(lower, upper, pinned, self.node.best.multipliers),
                    pace=1,
                    noise=0,
                    until=math.inf,
                )
        return through

    def _rounding(self, arm: Arm) -> None:
        self._near.rounding(self.node.point)

    def _agreeing(self, arm: Arm) -> None:
        """Fix where the incumbent and the node agree (Danna, Rothberg and Le Pape, 2005)."""
        x = self._incumbent
        self._near.around(x, np.abs(x - self.node.point) > SETTLED, self.bounds)

    def _some_parts(self, arm: Arm) -> bool:
        free = self._parts.mask(self._chosen_parts(3 * arm.size))
        free[self._parts.loose] = True
        return self._near.around(self._incumbent, free, self.bounds)

    def _some_rows(self, arm: Arm) -> bool:
        free = self._on_some_rows(0.1 * arm.size)
        return self._near.around(self._incumbent, free, self.bounds)

    @property
    def _incumbent(self) -> Floats:
        assert self._shop.primal.best is not None
        return self._shop.primal.best

    def _chosen_parts(self, count: float) -> Bools:
        """Draw some parts, with a liking for those that are dear at the node's multipliers."""
        parts, best = self._parts, self.node.best
        cheapest = self.node.point if best.x is None else best.x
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
