"""A block's earlier solutions, kept to detect an oracle that is not exact."""

import numpy as np

from lagrange.arrays import Floats

_MAX_ENTRIES = 8192
"""The most numbers kept for a block, though there is always room for two solutions.

With this limit and the next, pricing all the kept solutions takes about two microseconds.
"""
_MAX_SOLUTIONS = 64
"""The most solutions kept for a block."""
_TOLERANCE = 1e-6
"""A cost difference below this share of the two solutions' cost terms is solver tolerance."""


class SolutionCache:
    """The latest distinct solutions of one block.

    Each is feasible, so none may cost less than a bound that the oracle claims to have proved.
    `scale` is a typical size of the model's costs. It is part of the tolerance because the reduced
    costs vanish near the dual optimum, and then no longer show how small a cost an oracle may treat
    as zero.
    """

    def __init__(self, size: int) -> None:
        self._buffer = np.empty((min(_MAX_SOLUTIONS, max(2, _MAX_ENTRIES // max(size, 1))), size))
        self.scale = 0.0
        self.forget()

    def __len__(self) -> int:
        return len(self._kept)

    def forget(self) -> None:
        self._kept = self._buffer[:0]
        self._added = 0

    def add(self, solution: Floats) -> None:
        self._buffer[self._added % len(self._buffer)] = solution
        self._added += 1
        if self._added <= len(self._buffer):
            self._kept = self._buffer[: self._added]

    def holds(self, solution: Floats) -> bool:
        return bool((self._kept == solution).all(axis=1).any())

    def least(self, cost: Floats) -> float:
        """Return the cost of the cheapest solution kept, ignoring the current fixings."""
        if not self._added:
            return np.inf
        # On long vectors BLAS would start threads, and then wait for any whose core is busy.
        values = (
            self._kept.dot(cost)
            if len(cost) <= _MAX_ENTRIES
            else np.einsum("ij,j", self._kept, cost)
        )
        return values[values.argmin()]

    def witness(
        self, cost: Floats, bound: float, own: Floats | None, within: tuple[Floats, Floats] | None
    ) -> Floats | None:
        """Return a kept solution that costs clearly less than `bound`, or None.

        Solutions that violate the variable bounds `within` are dropped first. `own` is the solution
        that the oracle returned with the bound.
        """
        kept = self._kept
        if within is not None:
            kept = kept[((within[0] <= kept) & (kept <= within[1])).all(axis=1)]
            if len(kept) < len(self._kept):
                self._buffer[: len(kept)] = kept
                self._kept = self._buffer[: len(kept)]
                self._added = len(kept)
        if not len(kept):
            return None
        cheapest = kept[(kept @ cost).argmin()]
        sizes = np.abs(cheapest) + (0.0 if own is None else np.abs(own)) + _TOLERANCE
        sizes += cheapest != np.round(cheapest)  # A fraction may be off by a solver's tolerance.
        distance = np.abs(cheapest - (0.0 if own is None else own)).sum()
        noise = _TOLERANCE * (np.abs(cost) @ sizes + self.scale * distance)
        return cheapest if cost @ cheapest < bound - noise else None
