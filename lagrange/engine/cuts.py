"""Relax-and-cut: separators add dualised rows during a run, and idle ones are removed again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.hints import Hint, call_user_function, name_of
from lagrange.errors import OracleError
from lagrange.modelling.block import Block
from lagrange.modelling.expression import Constraint
from lagrange.modelling.oracle import NonRobustCut
from lagrange.modelling.rows import DualisedRows
from lagrange.modelling.totals import on_blocks

Separator = Callable[[Hint], Constraint | NonRobustCut | Sequence[Constraint | NonRobustCut] | None]

_IDLE_ROUNDS = 3
"""A cut is removed after this many separation rounds in a row with no multiplier or violation."""


class Scheduled(NamedTuple):
    """A separator, and the iterations between its calls."""

    separate: Separator
    every: int


class Cuts:
    """The dualised rows from number `first` on, after the model's own and any branching rows.

    A cut is added and removed only with a zero multiplier, so evaluations stay valid when the rows
    change.
    """

    def __init__(
        self, separators: Sequence[Scheduled], blocks: list[Block], rows: DualisedRows, start: int
    ) -> None:
        self._separators = separators
        self._blocks = blocks
        self._due = [start + separator.every for separator in separators]
        self.first = len(rows.rhs)
        self._idle = np.zeros(self.first, dtype=int)
        self._key = np.random.default_rng(0).random(rows.matrix.shape[1])

    def due(self, iteration: int, *, now: bool) -> list[Scheduled]:
        """Return the separators that are due, or all if `now`, and schedule their next calls."""
        due = [n for n, at in enumerate(self._due) if now or at <= iteration]
        for n in due:
            self._due[n] = iteration + self._separators[n].every
        return [self._separators[n] for n in due]

    def revise(
        self,
        rows: DualisedRows,
        separators: Sequence[Scheduled],
        hint: Hint,
        point: Floats,
        kept: Sequence[Evaluation],
    ) -> tuple[DualisedRows, list[Evaluation]] | None:
        """If the separators find new cuts, return the new rows and the evaluations on them."""
        found = separate(separators, self._blocks, hint, rows)
        keys = self.keys(found)
        added = np.zeros(len(keys), dtype=bool)
        added[np.unique(keys, return_index=True)[1]] = True
        added &= ~np.isin(keys, self.keys(rows))

        active = rows.violated(rows.residual(point))
        for at in kept:
            active |= at.multipliers != 0
        active[: self.first] = True
        self._idle = np.where(active, 0, self._idle + 1)
        if not added.any():
            return None
        staying = self._idle < _IDLE_ROUNDS
        zeros = np.zeros(added.sum())
        self._idle = np.append(self._idle[staying], zeros.astype(int))
        rows = rows.joined(staying, found, added)
        return rows, [
            at._replace(
                multipliers=np.append(at.multipliers[staying], zeros),
                subgradient=None if at.x is None else rows.residual(at.x),
            )
            for at in kept
        ]

    def begin_at(self, first: int) -> None:
        """Note that the number of rows before the cuts has changed."""
        self._idle = np.append(np.zeros(first, dtype=int), self._idle[self.first :])
        self.first = first

    def keys(self, rows: DualisedRows) -> Floats:
        """Return a hash of each row, from its residual at a fixed random point."""
        return rows.residual(self._key) + np.pi * rows.equality


def separate(
    separators: Sequence[Scheduled], blocks: list[Block], hint: Hint, like: DualisedRows
) -> DualisedRows:
    """Return the separators' rows, with the columns and the tolerance of the model's own."""
    return separate_all(separators, blocks, hint, like)[0]


def separate_all(
    separators: Sequence[Scheduled], blocks: list[Block], hint: Hint, like: DualisedRows
) -> tuple[DualisedRows, list[NonRobustCut]]:
    """Do as `separate` does, and also return the non-robust cuts."""
    constraints: list[Constraint] = []
    non_robust: list[NonRobustCut] = []
    for separator, _ in separators:
        name = name_of("separator", separator)
        found = call_user_function("separator", separator, hint)
        is_list = isinstance(found, list | tuple) and not isinstance(found, NonRobustCut)
        for rows in [] if found is None else found if is_list else [found]:
            if isinstance(rows, NonRobustCut):
                non_robust.append(_checked_cut(rows, name, blocks))
                continue
            if isinstance(rows, Constraint):
                rows = replace(rows, residual=on_blocks(rows.residual, blocks))
            if not isinstance(rows, Constraint) or not all(
                term.belongs_to(blocks) for term in rows.residual.terms
            ):
                raise OracleError(f"{name} must return rows on the model's blocks, or None")
            constraints.append(rows)
    return DualisedRows.of(constraints, like.matrix.shape[1], like.tolerance), non_robust


def _checked_cut(cut: NonRobustCut, name: str, blocks: list[Block]) -> NonRobustCut:
    if not any(block.prices_cuts for block in blocks):
        raise OracleError(
            f"{name} returns a non-robust cut, but no oracle has the methods "
            "cut_coefficients and price_cuts"
        )
    try:
        hash(cut.key)
        if math.isfinite(cut.limit):
            return NonRobustCut(cut.key, float(cut.limit))
    except TypeError:
        pass
    raise OracleError(f"{name}: a non-robust cut needs a hashable key and a finite limit")
