"""The labels of variables, such as a graph's nodes or edges, and the matching of values to them."""

import itertools
import logging
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from lagrange.arrays import Floats, Ints, finite_vector
from lagrange.errors import InputError

_log = logging.getLogger("lagrange")


class UndirectedEdge(tuple[Hashable, ...]):
    """Two ends and perhaps a key, as a label. The ends match in either order, or as a set."""

    __slots__ = ()


class Labels:
    """The labels of some variables, in their order. `owner` names the variables in messages."""

    def __init__(self, names: Sequence[Hashable], owner: str) -> None:
        self.names = list(names)
        self.owner = owner
        self._place = {name: place for place, name in enumerate(self.names)}

    def find(self, label: Any) -> int | None:
        """Return the place of a label, or None."""
        if not isinstance(label, Hashable):
            return None
        place = self._place.get(label)
        if place is not None:
            return place
        for spelling in _other_spellings(label):
            other = self._place.get(spelling)
            either = () if other is None else (label, self.names[other])
            if any(isinstance(edge, UndirectedEdge) for edge in either):
                return other
        return None

    def places(self, labels: Sequence[Any], what: str) -> Ints:
        """Return the place of each label, or raise an error that begins with `what`."""
        self._require_distinct(what)
        places = list(map(self.find, labels))
        if None in places:
            unknown = labels[places.index(None)]
            raise InputError(f"{what}: {self.owner} has no variable {unknown!r}")
        return np.array(places, dtype=int)

    def vector(self, values: Mapping[Any, Any], what: str, default: float | None = None) -> Floats:
        """Return the values in the variables' order. Without a `default`, each must have one."""
        places = self.places(list(values), what)
        vector = np.full(len(self.names), np.nan if default is None else default)
        given = finite_vector(list(values.values()), what, len(places))
        vector[places] = given
        for place in places[vector[places] != given][:1]:
            raise InputError(f"{what}: {self.names[place]!r} has two values, one for each order")
        for place in np.flatnonzero(np.isnan(vector))[:1]:
            raise InputError(f"{what}: there is no value for {self.names[place]!r}")
        return vector

    def mapping(self, values: Any) -> dict[Hashable, float]:
        """Return the values of an array, with one entry for each variable, by their labels."""
        what = f"the values for {self.owner}"
        self._require_distinct(what)
        vector = finite_vector(np.ravel(values), what, len(self.names))
        return dict(zip(self.names, vector.tolist(), strict=True))

    def _require_distinct(self, what: str) -> None:
        if len(self._place) < len(self.names):
            twice = next(name for n, name in enumerate(self.names) if self._place[name] != n)
            raise InputError(f"{what}: {self.owner} has several variables labelled {twice!r}")


def alignment(left: Labels | str, right: Labels | str) -> Ints | None:
    """Return for each variable on the left the place of the one with its label on the right.

    A side without labels is given by its name. Returns None if the variables are paired by their
    position, and warns if the labels suggest that this is not meant.
    """
    if isinstance(left, str) or isinstance(right, str):
        _warn_if_shuffled_numbers(left, right)
        return None
    if left.names == right.names:
        return None
    places = [right.find(name) for name in left.names]
    found = {place for place in places if place is not None}
    if len(found) == len(left.names) == len(right.names):
        return np.array(places, dtype=int)
    if not found:
        has_numbers = any(_are_numbers(side.names) for side in (left, right))
        if not has_numbers and len(left.names) == len(right.names):
            examples = f"{left.names[0]!r} and {right.names[0]!r}"
            _warn(left, right, f"their labels differ, such as {examples}")
        _warn_if_shuffled_numbers(left, right)
    elif len(left.names) == len(right.names):
        _warn(left, right, _difference(left, right) or "some of their labels repeat")
    elif 1 not in (len(left.names), len(right.names)):
        counts = f"{len(left.names)} entries on {left.owner} with {len(right.names)} entries"
        cause = _difference(left, right) or _given_twice(left, right)
        remedy = "Both need the same labels, so a graph of conflicts needs its isolated nodes too"
        raise InputError(f"cannot combine {counts} on {right.owner}: {cause}. {remedy}")
    return None


def _other_spellings(label: Hashable) -> list[Hashable]:
    """Return the labels that would name the same undirected edge."""
    if isinstance(label, frozenset) and len(label) == 2:
        return [tuple(label), tuple(label)[::-1]]
    if not isinstance(label, tuple) or len(label) not in (2, 3):
        return []
    turned = (label[1], label[0], *label[2:])
    return [turned] if len(label) == 3 else [turned, frozenset(label)]


def _difference(left: Labels, right: Labels) -> str | None:
    for one, other in (left, right), (right, left):
        for name in one.names:
            if other.find(name) is None:
                return f"{name!r} is a variable of {one.owner} alone"
    return None


def _given_twice(left: Labels, right: Labels) -> str:
    short, long = sorted((left, right), key=lambda labels: len(labels.names))
    seen: dict[int | None, int] = {}
    for place, name in enumerate(long.names):
        if (first := seen.setdefault(short.find(name), place)) != place:
            return f"{long.owner} has both {long.names[first]!r} and {name!r}"
    return "some of their labels repeat"


def _are_numbers(names: list[Hashable]) -> bool:
    return all(isinstance(name, numbers.Integral) for name in names)


def _warn_if_shuffled_numbers(left: Labels | str, right: Labels | str) -> None:
    """Numbers from 0 or from 1 may well be meant as positions of the other side's variables."""
    for side, first in itertools.product((left, right), (0, 1)):
        if isinstance(side, Labels) and _are_numbers(side.names):
            in_order = list(range(first, first + len(side.names)))
            if side.names != in_order and set(side.names) == set(in_order):
                cause = f"the labels of {side.owner} are the numbers from {first} in another order"
                _warn(left, right, cause)
                return


def _warn(left: Labels | str, right: Labels | str, cause: str) -> None:
    first, second = (side if isinstance(side, str) else side.owner for side in (left, right))
    _log.warning(
        f"The variables of {first} and {second} are paired by position, though {cause}. "
        "Choose the pairs with `.loc[labels]`, or write `[:]` if position is meant."
    )
