"""The solutions that the oracles have given, part by part: the columns of the master."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints, ranges
from lagrange.search.columns.parts import Parts, Region

_LEAST_COLUMNS = 2000
"""The solutions that the pool of the smallest model may hold."""
_COLUMNS_PER_ROW = 15
"""The further solutions that it may hold for each row of the master."""
_MOST_ENTRIES = 4 * 10**6
"""The most nonzero values in all its solutions."""


class Columns(NamedTuple):
    """Columns of the master: for each, the number of a solution in the pool and the part."""

    member: Ints
    part: Ints

    def take(self, which: Bools | Ints) -> "Columns":
        return Columns(self.member[which], self.part[which])

    def joined(self, more: "Columns") -> "Columns":
        return Columns(np.append(self.member, more.member), np.append(self.part, more.part))


class Entries(NamedTuple):
    """The nonzero values of some columns, one column after the other."""

    column: Ints
    variable: Ints
    value: Floats


class ColumnPool:
    """Stores each distinct solution of a part once. Identical parts share their solutions."""

    def __init__(self, parts: Parts, rows: int) -> None:
        self.parts, self.count = parts, 0
        self._most = _LEAST_COLUMNS + _COLUMNS_PER_ROW * (rows + len(np.unique(parts.kind)))
        self._start, self._variable = np.zeros(1, np.int32), np.zeros(0, np.int32)
        self._value, self._kind, self._used = np.zeros(0), np.zeros(0, int), np.zeros(0, int)
        self._known: dict[tuple[int, float], int] = {}
        self.hash_weights = 1 + np.random.default_rng(0).random(parts.place.max(initial=0) + 1)
        """A solution is recognised by its product with these."""
        self._clock = 0

    @property
    def full(self) -> bool:
        return self.count > self._most or self._start[self.count] > _MOST_ENTRIES

    @property
    def largest_entry(self) -> float:
        """The largest absolute value in any solution."""
        return float(np.abs(self._value[: self._start[self.count]]).max(initial=0.0))

    def add(self, x: Floats, chosen: Ints) -> Columns:
        """Store the chosen parts' values from a vector of the model, and return the columns."""
        parts = self.parts
        sizes = parts.start[chosen + 1] - parts.start[chosen]
        variable, owner = parts.order[ranges(parts.start[chosen], sizes)], np.arange(len(chosen))
        filled = np.flatnonzero(x[variable])
        variable, owner = variable[filled], np.repeat(owner, sizes)[filled]
        place, value, kinds = parts.place[variable], x[variable], parts.kind[chosen]
        marks = np.bincount(owner, self.hash_weights[place] * value, len(chosen))
        known, keys = self._known, zip(kinds.tolist(), marks.tolist(), strict=True)
        members = np.array([known.setdefault(key, len(known)) for key in keys], dtype=int)
        if len(known) > self.count:
            new = members > np.maximum.accumulate(np.append(self.count - 1, members[:-1]))
            first = parts.order[parts.start[kinds[owner]] + place]
            lengths = np.bincount(owner, minlength=len(chosen))[new]
            self._append(kinds[new], lengths, first[new[owner]], value[new[owner]])
        self.touch(members)
        return Columns(members, chosen)

    def touch(self, members: Ints) -> None:
        """Note that these solutions have just been used."""
        self._clock += 1
        self._used[members] = self._clock

    def lengths(self, members: Ints) -> Ints:
        return self._start[members + 1] - self._start[members]

    def entries(self, columns: Columns) -> Entries:
        parts, lengths = self.parts, self.lengths(columns.member)
        stored = ranges(self._start[columns.member], lengths)
        column, variable = np.repeat(np.arange(len(lengths)), lengths), self._variable[stored]
        if (columns.part != parts.kind[columns.part]).any():
            variable = parts.order[parts.start[columns.part][column] + parts.place[variable]]
        return Entries(column, variable, self._value[stored])

    def within(self, columns: Columns, lower: Floats, upper: Floats) -> Bools:
        """Tell which columns keep to the bounds."""
        (column, variable, value), count = self.entries(columns), len(columns.part)
        needed = (lower > 0) | (upper < 0)
        outside = np.bincount(column, (value < lower[variable]) | (value > upper[variable]), count)
        present = np.bincount(column, needed[variable], count)
        return (outside == 0) & (present == self.parts.total(needed)[columns.part])

    def cheapest(self, reduced_cost: Floats, region: Region, count: int) -> Columns:
        """Return up to `count` columns in the region, those nearest to their part's cheapest."""
        parts, representatives, end = (
            self.parts,
            np.flatnonzero(region.sizes),
            self._start[self.count],
        )
        stored = (self._value[:end], self._variable[:end], self._start[: self.count + 1])
        points = sparse.csr_array(stored, (self.count, len(parts.of)))
        kind = self._kind[: self.count]
        # One product tells, for variables that are fixed at 0 or 1, whether a column agrees.
        ones = (region.lower == 1) & (region.upper == 1)
        marks = ((region.lower == 0) & (region.upper == 0)) - 1.0 * ones
        wanted, found = parts.total(ones), [np.zeros((3, 0))]
        while len(representatives):  # Each pass takes one class of each kind.
            places = np.unique(parts.kind[representatives], return_index=True)[1]
            turn = representatives[places]
            representatives = np.delete(representatives, places)
            representative_of = np.full(parts.count, -1)
            representative_of[parts.kind[turn]] = turn
            prices, tests = (self._moved(vector, turn) for vector in (reduced_cost, marks))
            part = representative_of[kind]
            members = np.flatnonzero((part >= 0) & (points @ tests == -wanted[part]))
            found.append(np.array([members, part[members], (points @ prices)[members]]))
        member, part, cost = np.hstack(found)
        columns, least = Columns(member.astype(int), part.astype(int)), np.full(parts.count, np.inf)
        np.minimum.at(least, columns.part, cost)
        if len(cost) > count:
            columns = columns.take(np.argpartition(cost - least[columns.part], count)[:count])
        return columns.take(self.within(columns, region.lower, region.upper))

    def shrink(self, kept: Ints) -> Ints:
        """Drop the half that has been idle longest, except `kept`. Return their new numbers."""
        used = self._used[: self.count]
        staying = np.union1d(np.argsort(used, kind="stable")[self.count // 2 :], kept)
        number = np.full(self.count, -1)
        number[staying], lengths = np.arange(len(staying)), self.lengths(staying)
        stored = ranges(self._start[staying], lengths)
        used = used[staying]
        renumbered = number.tolist()
        self._known = {key: renumbered[n] for key, n in self._known.items() if renumbered[n] >= 0}
        self.count = 0
        self._append(self._kind[staying], lengths, self._variable[stored], self._value[stored])
        self._used[: self.count] = used
        return number[kept]

    def _moved(self, vector: Floats, representatives: Ints) -> Floats:
        """Return the vector with these parts' values copied to the first parts of their kinds."""
        parts = self.parts
        others = representatives[parts.kind[representatives] != representatives]
        sizes, moved = parts.start[others + 1] - parts.start[others], vector.copy()
        source, target = (ranges(parts.start[p], sizes) for p in (others, parts.kind[others]))
        moved[parts.order[target]] = vector[parts.order[source]]
        return moved

    def _append(self, kinds: Ints, lengths: Ints, variable: Ints, value: Floats) -> None:
        count, end = self.count, self._start[self.count]
        self._start = _written(self._start, count + 1, end + np.cumsum(lengths))
        self._variable = _written(self._variable, end, variable)
        self._value = _written(self._value, end, value)
        self._kind = _written(self._kind, count, kinds)
        self._used, self.count = _written(self._used, count, 0 * kinds), count + len(kinds)


def _written(array: np.ndarray, place: int, values: np.ndarray) -> np.ndarray:
    if place + len(values) > len(array):
        array = np.append(array[:place], np.empty(place + 2 * len(values), array.dtype))
    array[place : place + len(values)] = values
    return array
