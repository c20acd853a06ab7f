"""A model as a file states it, with the place of each part, and the checks of both formats."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lagrange import InputError, Sense
from lagrange.arrays import Bools, Floats, Ints
from problems.mip.model import Model, unsupported
from problems.mip.reading.words import Words
from subproblems.mip.program import INFINITE, out_of_range

OBJECTIVE = -1
"""The row of the objective's entries."""


def refusal(words: Words, at: int, feature: str) -> InputError:
    return words.error(at, unsupported(feature))


def in_order_of_appearance(ids: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the distinct ids, and for each of `count` ids its place among them, or -1."""
    first = np.full(count, len(ids))
    first[ids[::-1]] = np.arange(len(ids))[::-1]
    distinct, place = ids[np.sort(first[first < len(ids)])], np.full(count, -1)
    place[distinct] = np.arange(len(distinct))
    return distinct, place


@dataclass
class Draft:
    """Each `..._at` array tells at which word of the file each of its neighbours was given."""

    words: Words
    variables: list[str]
    rows: list[str]
    row: Ints
    column: Ints
    factor: Floats
    entry_at: Ints
    sense: Sense = "min"
    constant: float = 0.0
    warnings: list[tuple[int, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        size = len(self.variables)
        self.lower, self.upper = np.zeros(size), np.full(size, np.inf)
        self.integer, self.bound_at = np.zeros(size, dtype=bool), np.zeros(size, dtype=int)

    def warn(self, concerned: Bools, cause: str) -> None:
        """Warn once of some variables, if the file turns out to be readable. `{}` is the first."""
        if concerned.any():
            first, others = int(concerned.argmax()), np.count_nonzero(concerned) - 1
            name = repr(self.variables[first]) + f" (and {others} more)" * bool(others)
            self.warnings.append((int(self.bound_at[first]), cause.format(name)))

    def make_binary(self, binary: Bools) -> None:
        """A binary variable keeps those of its stated bounds that narrow it."""
        wider = (self.lower < 0) & (self.lower > -INFINITE) | (self.upper > 1) & (
            self.upper < INFINITE
        )
        self.warn(binary & wider, "{} is binary, so its wider bounds do not count")
        self.integer |= binary
        self.lower[binary] = np.maximum(self.lower[binary], 0.0)
        self.upper[binary] = np.minimum(self.upper[binary], 1.0)

    def model(self, low: Floats, high: Floats, row_at: Ints) -> Model:
        """Return the model with these sides. Entries in the same row and column are added."""
        words, size, priced = self.words, len(self.variables), self.row == OBJECTIVE
        if size == 0:
            raise words.error(len(words), "the model has no variables")
        for least, most, at in (low, high, row_at), (self.lower, self.upper, self.bound_at):
            usable = (least < INFINITE) & (most > -INFINITE)
            words.require(usable, at, "a bound or a side is infinite the wrong way, at {}")
        cost = np.bincount(self.column[priced], self.factor[priced], size)
        too_large = "solvers take a cost of 1e20 or more as infinite: rescale the objective, at {}"
        words.require(
            np.abs(cost[self.column[priced]]) < INFINITE, self.entry_at[priced], too_large
        )
        row, column, factor = (part[~priced] for part in (self.row, self.column, self.factor))
        try:
            model = Model(
                cost,
                _by_rows(row, column, factor, (len(low), size)),
                low,
                high,
                lower=self.lower,
                upper=self.upper,
                integer=self.integer,
                sense=self.sense,
                constant=self.constant,
                variables=self.variables,
                rows=self.rows,
            )
        except InputError as error:
            reach = np.maximum(np.abs(self.lower), np.abs(self.upper))[column]
            wrong = self.entry_at[~priced][out_of_range(factor, reach)]
            raise words.error(int(wrong[0]) if len(wrong) else len(words), str(error)) from None
        for place, cause in self.warnings:
            words.warn(place, cause)
        return model


def _by_rows(row: Ints, column: Ints, factor: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    order, starts = np.argsort(row, kind="stable"), np.zeros(shape[0] + 1, np.int32)
    np.cumsum(np.bincount(row, minlength=shape[0]), out=starts[1:])
    return sparse.csr_array((factor[order], column[order].astype(np.int32), starts), shape)
