"""The solutions that the oracles have given, part by part: the columns of the master."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints, ranges
from lagrange.search.columns.parts import Parts, Region

_LEAST_COLUMNS = 2000
"""The number of solutions that the pool may hold, whatever the model's size."""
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
        self.parts = parts
        self.count = 0
        self._capacity = _LEAST_COLUMNS + _COLUMNS_PER_ROW * (rows + len(np.unique(parts.kind)))
        # The solutions are the rows of a CSR matrix, on the variables of their kind's first part.
        self._start = np.zeros(1, np.int32)
        self._variable = np.zeros(0, np.int32)
        self._value = np.zeros(0)
        self._kind = np.zeros(0, int)
        self._used = np.zeros(0, int)
        """For each solution, the value of `_clock` when it was last used."""
        self._known: dict[tuple[int, float], int] = {}
        """The number of each solution, by its kind and its hash."""
        self.hash_weights = 1 + np.random.default_rng(0).random(parts.place.max(initial=0) + 1)
        """The hash of a solution is its inner product with these."""
        self._clock = 0

    @property
    def full(self) -> bool:
        return self.count > self._capacity or self._start[self.count] > _MOST_ENTRIES

    @property
    def largest_entry(self) -> float:
        """The largest absolute value in any solution."""
        return float(np.abs(self._value[: self._start[self.count]]).max(initial=0.0))

    def add(self, x: Floats, chosen: Ints) -> Columns:
        """Store the chosen parts' values from a vector of the model, and return the columns."""
        parts = self.parts
        sizes = parts.start[chosen + 1] - parts.start[chosen]
        variable = parts.order[ranges(parts.start[chosen], sizes)]
        filled = np.flatnonzero(x[variable])
        variable = variable[filled]
        owner = np.repeat(np.arange(len(chosen)), sizes)[filled]
        place = parts.place[variable]
        value = x[variable]
        kinds = parts.kind[chosen]
        hashes = np.bincount(owner, self.hash_weights[place] * value, len(chosen))
        known = self._known
        keys = zip(kinds.tolist(), hashes.tolist(), strict=True)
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
        parts = self.parts
        lengths = self.lengths(columns.member)
        stored = ranges(self._start[columns.member], lengths)
        column = np.repeat(np.arange(len(lengths)), lengths)
        variable = self._variable[stored]
        if (columns.part != parts.kind[columns.part]).any():
            variable = parts.order[parts.start[columns.part][column] + parts.place[variable]]
        return Entries(column, variable, self._value[stored])

    def within(self, columns: Columns, lower: Floats, upper: Floats) -> Bools:
        """Tell which columns lie within the bounds."""
        column, variable, value = self.entries(columns)
        count = len(columns.part)
        needed = (lower > 0) | (upper < 0)
        outside = np.bincount(column, (value < lower[variable]) | (value > upper[variable]), count)
        present = np.bincount(column, needed[variable], count)
        return (outside == 0) & (present == self.parts.total(needed)[columns.part])

    def cheapest(self, reduced_cost: Floats, region: Region, count: int) -> Columns:
        """Return up to `count` columns that lie in the region.

        They are ranked by how far their reduced cost is above the least in their own part.
        """
        parts = self.parts
        representatives = np.flatnonzero(region.sizes)
        end = self._start[self.count]
        stored = (self._value[:end], self._variable[:end], self._start[: self.count + 1])
        points = sparse.csr_array(stored, (self.count, len(parts.of)))
        kind = self._kind[: self.count]
        # A quick filter: if a column agrees with the variables fixed at 0 or 1, its product with
        # `marks` is minus the number of its part's variables that are fixed at 1.
        ones = (region.lower == 1) & (region.upper == 1)
        marks = ((region.lower == 0) & (region.upper == 0)) - 1.0 * ones
        wanted = parts.total(ones)
        found = [np.zeros((3, 0))]
        while len(representatives):  # Each pass takes one class of each kind.
            places = np.unique(parts.kind[representatives], return_index=True)[1]
            current = representatives[places]
            representatives = np.delete(representatives, places)
            representative_of = np.full(parts.count, -1)
            representative_of[parts.kind[current]] = current
            prices, tests = (self._moved(vector, current) for vector in (reduced_cost, marks))
            part = representative_of[kind]
            members = np.flatnonzero((part >= 0) & (points @ tests == -wanted[part]))
            found.append(np.array([members, part[members], (points @ prices)[members]]))
        member, part, cost = np.hstack(found)
        columns = Columns(member.astype(int), part.astype(int))
        least = np.full(parts.count, np.inf)
        np.minimum.at(least, columns.part, cost)
        if len(cost) > count:
            columns = columns.take(np.argpartition(cost - least[columns.part], count)[:count])
        return columns.take(self.within(columns, region.lower, region.upper))

    def shrink(self, kept: Ints) -> Ints:
        """Drop the least recently used half, except `kept`. Return the new numbers of `kept`."""
        used = self._used[: self.count]
        staying = np.union1d(np.argsort(used, kind="stable")[self.count // 2 :], kept)
        number = np.full(self.count, -1)
        number[staying] = np.arange(len(staying))
        lengths = self.lengths(staying)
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
        sizes = parts.start[others + 1] - parts.start[others]
        moved = vector.copy()
        source, target = (ranges(parts.start[p], sizes) for p in (others, parts.kind[others]))
        moved[parts.order[target]] = vector[parts.order[source]]
        return moved

    def _append(self, kinds: Ints, lengths: Ints, variable: Ints, value: Floats) -> None:
        count, end = self.count, self._start[self.count]
        self._start = _written(self._start, count + 1, end + np.cumsum(lengths))
        self._variable = _written(self._variable, end, variable)
        self._value = _written(self._value, end, value)
        self._kind = _written(self._kind, count, kinds)
        self._used = _written(self._used, count, 0 * kinds)
        self.count = count + len(kinds)


def _written(array: np.ndarray, place: int, values: np.ndarray) -> np.ndarray:
    """Write the values from `place` on, and return the array, or a longer one if it was full."""
    if place + len(values) > len(array):
        array = np.append(array[:place], np.empty(place + 2 * len(values), array.dtype))
    array[place : place + len(values)] = values
    return array
