"""Dualised rows by name, with their right-hand sides and their prices.

A row's price is the slope of the dual function in the row's right-hand side, for the user's
objective sense. It equals the row's multiplier up to sign.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats, finite_entries
from lagrange.checks import nearest
from lagrange.errors import InputError
from lagrange.modelling.changeable import ChangeableSide
from lagrange.modelling.expression import Constraint


class NamedRows(ChangeableSide):
    """The rows of one call to `Decomposition.dualize`, and their key in `Result.prices`."""

    def __init__(
        self, rows: Constraint, name: str, first: int, row_names: Iterable[str | None] | None = None
    ) -> None:
        self.name = name
        self._row_names = [] if row_names is None else list(row_names)
        are_texts = all(own is None or isinstance(own, str) for own in self._row_names)
        are_texts &= not isinstance(row_names, str)
        if row_names is not None and not (are_texts and len(self._row_names) == rows.residual.size):
            raise InputError(f"{self}: row_names must list {rows.residual.size} texts")
        self.shape = rows.residual.shape
        self.places = slice(first, first + rows.residual.size)
        self.direction = 1.0 if rows.turned else -1.0
        """The change in the residual per unit of the right-hand side."""
        self._rows = rows
        self._rhs = np.empty(self.shape)
        self._rhs[...] = self.direction * rows.residual.constant.reshape(self.shape) + 0.0

    def __repr__(self) -> str:
        return f"rows {self.name!r}"

    @property
    def rhs(self) -> Floats:
        """The rows' constants, all moved to the right. Later runs follow any change."""
        return self._rhs

    @rhs.setter
    def rhs(self, values: ArrayLike) -> None:
        self._rhs[...] = self._checked(values).reshape(self.shape)

    def by_label(self, prices: ArrayLike) -> dict[Any, float]:
        """Return the rows' prices as a dictionary, by the labels of the variables that they tie."""
        return self._rows.residual.by_label(prices)

    @property
    def changed(self) -> bool:
        """Whether `rhs` has changed since `constraint` was last asked for."""
        return bool((self.direction * self._rhs.ravel() != self._rows.residual.constant).any())

    @property
    def constraint(self) -> Constraint:
        if self.changed:
            constant = self.direction * self._checked(self._rhs)
            residual = replace(self._rows.residual, constant=constant)
            self._rows = replace(self._rows, residual=residual)
        return self._rows

    def _checked(self, values: ArrayLike) -> Floats:
        return finite_entries(values, f"{self}: the right-hand side", self.shape, spread=True)


def name_of_row(named: Iterable[NamedRows], place: int) -> str:
    """Return a name such as `demand[2, 0]` for the row at this index among all dualised rows."""
    rows = next((rows for rows in named if place < rows.places.stop), None)
    if rows is None:
        return f"number {place}"
    if rows._row_names and (own := rows._row_names[place - rows.places.start]):
        return own
    index = np.unravel_index(place - rows.places.start, rows.shape)
    return f"{rows.name}[{', '.join(map(str, index))}]" if index else rows.name


def prices_of(named: Iterable[NamedRows], multipliers: Floats, sign: float) -> dict[str, Any]:
    """Return a number or an array for each call to `dualize`, and then the prices by `row_names`.

    Rows that share such a name are the two sides of one row, and so their prices add up.
    """
    prices: dict[str, Any] = {}
    by_row_name: dict[str, float] = {}
    for rows in named:
        own = sign * rows.direction * multipliers[rows.places] + 0.0
        prices[rows.name] = own.reshape(rows.shape) if rows.shape else own.item()
        for name, price in zip(rows._row_names, own.tolist(), strict=False):
            if name is not None:
                by_row_name[name] = by_row_name.get(name, 0.0) + price
    return prices | {name: price for name, price in by_row_name.items() if name not in prices}


def multipliers_of(
    named: Mapping[str, NamedRows], prices: Mapping[Any, ArrayLike], sign: float
) -> Floats:
    """Return the multipliers with these prices, and zero for the other rows."""
    multipliers = np.zeros(max((rows.places.stop for rows in named.values()), default=0))
    if not prices:
        return multipliers
    single: dict[str | None, list[tuple[int, float]]] = {}
    for each in named.values():
        for place, row_name in enumerate(each._row_names, each.places.start):
            single.setdefault(row_name, []).append((place, each.direction))
    single.pop(None, None)
    for key, values in prices.items():
        name = key.name if isinstance(key, NamedRows) else key
        if (rows := named.get(name)) is None:
            if name not in single:
                hint = nearest(name, [*named, *map(str, single)])
                raise InputError(f"start: no rows are named {name!r}: {hint}")
            price = finite_entries(values, f"start: the price of {name!r}", (), spread=True).item()
            for place, direction in single[name]:
                multipliers[place] = sign * direction * price
            continue
        own = finite_entries(values, f"start: the price of {rows}", rows.shape, spread=True)
        multipliers[rows.places] = sign * rows.direction * own
    return multipliers
