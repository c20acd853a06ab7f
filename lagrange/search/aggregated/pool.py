"""The solutions that one block's oracle has given."""

import itertools

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.modelling.solution_table import SolutionTable

_MOST_ENTRIES = 300_000
"""The pool is full with so many nonzero values. Pricing them all takes a few milliseconds."""
_MOST_SOLUTIONS = 20_000
"""It is also full with so many solutions."""


class SolutionPool:
    """Stores each distinct solution once, under a number that holds until `shrink`."""

    def __init__(self, size: int) -> None:
        self._pieces = [SolutionTable.none()]
        self._numbers: dict[complex, int] = {}
        """The number of each solution, by its hash."""
        self._withdrawn: set[complex] = set()
        """The hashes of the columns that their oracle's relaxation has lost."""
        self._weights = 1 + np.random.default_rng(0).random((2, size))

    @property
    def table(self) -> SolutionTable:
        self._pieces = [SolutionTable.stacked(self._pieces)]
        return self._pieces[0]

    @property
    def is_full(self) -> bool:
        return len(self.table) > _MOST_SOLUTIONS or len(self.table.value) > _MOST_ENTRIES

    @property
    def empty(self) -> int | None:
        """The number of the solution that is all zeros, if the pool has it."""
        return self._numbers.get(0j)

    def hashes(self, table: SolutionTable, counted: Floats | float = 1.0) -> list[complex]:
        """Return numbers that are equal for the solutions that agree on the counted variables."""
        first, second = self._weights * counted
        return (table @ first + 1j * (table @ second)).tolist()

    def add(self, table: SolutionTable) -> Ints:
        """Store the solutions that are new, and return the numbers of all."""
        known, count = self._numbers, len(self._numbers)
        numbers = np.array([known.setdefault(key, len(known)) for key in self.hashes(table)], int)
        if len(known) == count + len(table):
            self._pieces.append(table)
        elif len(known) > count:
            distinct, firsts = np.unique(numbers, return_index=True)
            self._pieces.append(table.take(firsts[distinct >= count]))
        return numbers

    def withdraw(self, lost: Bools) -> None:
        """Mark the columns that the master may no longer use."""
        self._withdrawn = set(itertools.compress(self._numbers, lost.tolist()))

    def usable(self) -> Bools:
        """Tell which columns have not been withdrawn."""
        usable = np.ones(len(self._numbers), bool)
        usable[[self._numbers[key] for key in self._withdrawn if key in self._numbers]] = False
        return usable

    def shrink(self, cost: Floats, kept: Ints) -> Ints:
        """Drop the dearer half, except for `kept`. Return the new numbers of those."""
        table = self.table
        staying = np.union1d(np.argsort(table @ cost, kind="stable")[: len(table) // 2], kept)
        self._pieces, self._numbers = [SolutionTable.none()], {}
        self.add(table.take(staying))
        return np.searchsorted(staying, kept)
