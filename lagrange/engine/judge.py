"""Checks a solution of a `Decomposition` against its dualised rows, blocks and separators."""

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
        self._blocks = blocks
        self._rows = rows
        self._separators = separators
        self._cost = np.concatenate([b.cost.ravel() for b in blocks])
        self._constant = constant
        self._named = named
        self._last_accepted: Floats | None = None

    def __call__(self, x: Floats) -> Floats | str:
        """Return the terms of the vector's value, or why it is no solution."""
        if x.shape != self._cost.shape or not np.isfinite(x).all():
            return f"it is not a vector of {len(self._cost)} numbers"
        fault = None if x is self._last_accepted else self.fault(x, Request())
        return fault or np.append(self._cost * x, self._constant)

    def fault(self, x: Floats, request: Request, own: Sequence[bool] = ()) -> str | None:
        """Return why the vector is no solution, or None.

        `own` tells for each block whether these values came from its own oracle.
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
        # `Run.offer` judges the same vector next, and repeating the checks may cost oracle calls.
        self._last_accepted = x
        return None
