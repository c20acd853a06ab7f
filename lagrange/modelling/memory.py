"""A block's earlier solutions, as witnesses against an oracle that is not exact."""

import numpy as np

from lagrange.arrays import Floats

_ENTRIES, _MOST = 8192, 64
"""The numbers and the solutions kept: a look at them then takes about two microseconds."""
_NOISE = 1e-6
"""A difference below this share of the two solutions' terms is put down to solvers' tolerances."""


class Memory:
    """The latest distinct solutions of one block.

    Each is feasible, so none may cost less than a bound that the oracle claims to have proved.
    `scale` is a usual cost of the model. Near the dual optimum the reduced costs vanish, and then
    only it tells what an oracle may take for zero.
    """

    def __init__(self, size: int) -> None:
        self._room = np.empty((min(_MOST, max(2, _ENTRIES // max(size, 1))), size))
        self.scale = 0.0
        self.forget()

    def __len__(self) -> int:
        return len(self._kept)

    def forget(self) -> None:
        self._kept, self._added = self._room[:0], 0

    def add(self, solution: Floats) -> None:
        self._room[self._added % len(self._room)] = solution
        self._added += 1
        if self._added <= len(self._room):
            self._kept = self._room[: self._added]

    def least(self, cost: Floats) -> float:
        """Return the cost of the cheapest solution kept, whatever is fixed at present."""
        if not self._added:
            return np.inf
        # On long vectors BLAS would start threads, and wait for a busy core.
        values = (
            self._kept.dot(cost) if len(cost) <= _ENTRIES else np.einsum("ij,j", self._kept, cost)
        )
        return values[values.argmin()]

    def witness(
        self, cost: Floats, bound: float, own: Floats | None, within: tuple[Floats, Floats] | None
    ) -> Floats | None:
        """Return a solution that clearly undercuts the bound, and drop those outside `within`.

        `own` is the solution that came with the bound.
        """
        kept = self._kept
        if within is not None:
            kept = kept[((within[0] <= kept) & (kept <= within[1])).all(axis=1)]
            if len(kept) < len(self._kept):
                self._room[: len(kept)] = kept
                self._kept, self._added = self._room[: len(kept)], len(kept)
        if not len(kept):
            return None
        cheapest = kept[(kept @ cost).argmin()]
        sizes = np.abs(cheapest) + (0.0 if own is None else np.abs(own)) + _NOISE
        sizes += cheapest != np.round(cheapest)  # A fraction may be off by a solver's tolerance.
        distance = np.abs(cheapest - (0.0 if own is None else own)).sum()
        noise = _NOISE * (np.abs(cost) @ sizes + self.scale * distance)
        return cheapest if cost @ cheapest < bound - noise else None
