"""The judge of a `Decomposition`: its dualised rows, its blocks, and its separators."""

import itertools
from collections.abc import Sequence

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.cuts import Scheduled, separate
from lagrange.engine.hints import hint_on
from lagrange.modelling.block import Block
from lagrange.modelling.named_rows import NamedRows, name_of_row
from lagrange.modelling.oracle import Request
from lagrange.modelling.rows import DualisedRows


class ModelJudge:
    """Decides whether a vector of all the blocks' variables is a solution."""

    def __init__(
        self,
        blocks: list[Block],
        rows: DualisedRows,
        named: Sequence[NamedRows],
        constant: float,
        separators: Sequence[Scheduled],
    ) -> None:
        self._blocks, self._rows, self._separators = blocks, rows, separators
        self._cost, self._constant = np.concatenate([b.cost.ravel() for b in blocks]), constant
        self._named = named
        self._passed: Floats | None = None

    def __call__(self, x: Floats) -> Floats | str:
        """Return the terms of the vector's value, or why it is no solution."""
        if x.shape != self._cost.shape or not np.isfinite(x).all():
            return f"it is not a vector of {len(self._cost)} numbers"
        fault = None if x is self._passed else self.fault(x, Request())
        return fault or np.append(self._cost * x, self._constant)

    def fault(self, x: Floats, request: Request, own: Sequence[bool] = ()) -> str | None:
        """Return why the vector is no solution, or None.

        `own` tells for each block whether its oracle has itself given these values.
        """
        if (row := self._rows.broken_by(x)) is not None:
            return f"it breaks the dualised row {name_of_row(self._named, row)}"
        for block, given in itertools.zip_longest(self._blocks, own):
            if not block.contains(x[block.columns], request, own=bool(given)):
                return f"it is no solution of {block}"
        if self._separators:
            hint = hint_on(self._blocks, x, self._cost)
            cuts = separate(self._separators, self._blocks, hint, self._rows)
            if cuts.broken_by(x) is not None:
                return "a separator cuts it off"
        self._passed = x  # The run asks again at once, and some checks cost an oracle call.
        return None
