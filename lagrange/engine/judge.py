"""Checks a solution of a `Decomposition` against its dualised rows, blocks and separators."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.cuts import Scheduled, separate
from lagrange.engine.hints import hint_on
from lagrange.modelling.block import Block
from lagrange.modelling.copies import Copies, Declared, blocks_of, existing_blocks
from lagrange.modelling.named_rows import NamedRows, name_of_row
from lagrange.modelling.oracle import Request
from lagrange.modelling.rows import DualisedRows
from lagrange.modelling.totals import ToldApart, Totals


class ModelJudge:
    """Decides whether a vector of all the blocks' variables is a solution.

    If the model has `totals`, it checks the rows on those, and equal copies only once. `rows`
    returns the dualised rows on all the copies.
    """

    def __init__(
        self,
        declared: Sequence[Declared],
        totals: Totals | None,
        rows: Callable[[], DualisedRows],
        named: Sequence[NamedRows],
        constant: float,
        separators: Sequence[Scheduled],
    ) -> None:
        self._declared = declared
        self._totals = totals
        self._rows = rows
        self._separators = separators
        self._size = declared[-1].columns.stop
        blocks = self._blocks() if totals is None else totals.blocks
        self._cost = np.concatenate([block.cost.ravel() for block in blocks])
        self._constant = constant
        self._named = named
        self._last_accepted: Floats | None = None

    def __call__(self, x: Floats) -> Floats | str:
        """Return the terms of the vector's value, or why it is no solution."""
        if x.shape != (self._size,) or not np.isfinite(x).all():
            return f"it is not a vector of {self._size} numbers"
        fault = None if x is self._last_accepted else self.fault(x, Request())
        summed = x if self._totals is None else self._totals.of(x)
        return fault or np.append(self._cost * summed, self._constant)

    def fault(self, x: Floats, request: Request, own: Sequence[bool] | bool = False) -> str | None:
        """Return why the vector is no solution, or None.

        `own` tells, for all blocks or for each, whether these values came from its own oracle.
        """
        totals = self._totals
        row = self._rows().broken_by(x) if totals is None else totals.rows.broken_by(totals.of(x))
        if row is not None:
            return f"it breaks the dualised row {name_of_row(self._named, row)}"
        for number, name, block, solution in self._distinct_solutions(x):
            given = own if isinstance(own, bool) else number < len(own) and own[number]
            if not block.contains(solution, request, own=bool(given)):
                return f"it is no solution of block {name!r}"
        if self._separators and self._is_cut_off(x):
            return "a separator cuts it off"
        # `Run.offer` judges the same vector next, and repeating the checks may cost oracle calls.
        self._last_accepted = x
        return None

    def _blocks(self) -> list[Block]:
        return [block for each in self._declared for block in blocks_of(each)]

    def _distinct_solutions(self, x: Floats) -> Iterator[tuple[int, str, Block, Floats]]:
        """Yield the number and the name of a block, a block that can check it, and its values."""
        number = 0
        for each in self._declared:
            if isinstance(each, Copies):
                one, *made = existing_blocks(each)
                for first, _, solution in each.runs(x[each.columns]):
                    block = made[first] if made else one
                    yield number + first, f"{each.name}[{first}]", block, solution
            else:
                yield number, each.name, each, x[each.columns]
            number += each.count if isinstance(each, Copies) else 1

    def _is_cut_off(self, x: Floats) -> bool:
        if (totals := self._totals) is not None:
            with contextlib.suppress(ToldApart):
                return self._separates([*totals.blocks], totals.rows, totals.of(x))
        return self._separates(self._blocks(), self._rows(), x)

    def _separates(self, blocks: list[Block], rows: DualisedRows, x: Floats) -> bool:
        cost = np.concatenate([block.cost.ravel() for block in blocks])
        cuts = separate(self._separators, blocks, hint_on(blocks, x, cost), rows)
        return cuts.broken_by(x) is not None
