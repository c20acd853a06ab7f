"""Relax-and-cut: dualised rows that separators add during a run, and that retire when idle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.engine.hints import Hint, consult, hint_at, name_of
from lagrange.errors import OracleError
from lagrange.modelling.expression import Constraint
from lagrange.modelling.rows import DualisedRows

if TYPE_CHECKING:
    from lagrange.engine.dual import DualFunction, Evaluation

Separator = Callable[[Hint], Constraint | Sequence[Constraint] | None]

_IDLE_ROUNDS = 3
"""A cut retires after this many rounds in a row with no multiplier and no violation."""


class Scheduled(NamedTuple):
    """A separator, and the iterations between its calls."""

    separate: Separator
    every: int


class Cuts:
    """The rows after the model's own.

    A cut comes and goes with a zero multiplier, so an evaluation stays true when the rows change.
    """

    def __init__(self, dual: DualFunction, separators: Sequence[Scheduled]) -> None:
        self._dual, self._separators = dual, separators
        self._due = [dual.run.iterations + separator.every for separator in separators]
        self.first = len(dual.rows.rhs)
        self._idle = np.zeros(self.first, dtype=int)
        self._key = np.random.default_rng(0).random(len(dual.cost))
        self.frozen = False

    def revise(self, kept: Sequence[Evaluation], *, now: bool) -> list[Evaluation] | None:
        """Call the separators that are due; if they find new rows, return `kept` on those."""
        dual, iteration = self._dual, self._dual.run.iterations
        due = [n for n, at in enumerate(self._due) if now or at <= iteration]
        point = kept[0].x if dual.average is None else dual.average
        if self.frozen or not due or point is None:
            return None
        for n in due:
            self._due[n] = iteration + self._separators[n].every
        hint = hint_at(dual, kept[0], False, dual.average)
        found = self._separate([self._separators[n] for n in due], hint)
        keys = self._keys(found)
        added = np.zeros(len(keys), dtype=bool)
        added[np.unique(keys, return_index=True)[1]] = True
        added &= ~np.isin(keys, self._keys(dual.rows))

        busy = dual.rows.violated(dual.rows.residual(point))
        for at in kept:
            busy |= at.multipliers != 0
        busy[: self.first] = True
        self._idle = np.where(busy, 0, self._idle + 1)
        if not added.any():
            return None
        staying, zeros = self._idle < _IDLE_ROUNDS, np.zeros(added.sum())
        self._idle = np.append(self._idle[staying], zeros.astype(int))
        dual.use(dual.rows.joined(staying, found, added), dual.domain.rays)
        return [
            at._replace(
                multipliers=np.append(at.multipliers[staying], zeros),
                subgradient=None if at.x is None else dual.rows.residual(at.x),
            )
            for at in kept
        ]

    def allow(self, x: Floats, at: Evaluation) -> bool:
        """Tell whether no separator cuts a would-be incumbent off."""
        hint = hint_at(self._dual, at._replace(x=x), False, None)
        return self._separate(self._separators, replace(hint, deadline=Deadline())).hold(x)

    def _separate(self, separators: Sequence[Scheduled], hint: Hint) -> DualisedRows:
        constraints: list[Constraint] = []
        for separate, _ in separators:
            found = consult("separator", separate, hint)
            found = [] if found is None else found if isinstance(found, list | tuple) else [found]
            for rows in found:
                if not isinstance(rows, Constraint) or not all(
                    term.belongs_to(self._dual.blocks) for term in rows.residual.terms
                ):
                    name = name_of("separator", separate)
                    raise OracleError(f"{name} must return rows on the model's blocks, or None")
            constraints += found
        return DualisedRows.of(constraints, len(self._key), self._dual.rows.tolerance)

    def _keys(self, rows: DualisedRows) -> Floats:
        return rows.residual(self._key) + np.pi * rows.equality
