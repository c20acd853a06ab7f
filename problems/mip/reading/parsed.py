"""A model as parsed from a file, and the checks that the MPS and LP readers share."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lagrange import InputError, Sense
from lagrange.arrays import Bools, Floats, Ints
from problems.mip.model import Model, unsupported
from problems.mip.reading.words import Words
from subproblems.mip.program import INFINITE, out_of_range

OBJECTIVE = -1
"""The row index that marks an entry of the objective."""


def refusal(words: Words, at: int, feature: str) -> InputError:
    return words.error(at, unsupported(feature))


def in_order_of_appearance(ids: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the distinct ids in order of first appearance, and each id's index in that order.

    The second array has `count` entries, with -1 for an id that does not appear.
    """
    first = np.full(count, len(ids))
    first[ids[::-1]] = np.arange(len(ids))[::-1]
    distinct = ids[np.sort(first[first < len(ids)])]
    place = np.full(count, -1)
    place[distinct] = np.arange(len(distinct))
    return distinct, place


@dataclass
class ParsedModel:
    """A model's data before it is validated, with the matrix and objective as a list of entries.

    For messages, `entry_at` has the position in `words` of each entry, and `bound_at` that of each
    variable's bound.
    """

    words: Words
    variables: list[str]
    rows: list[str]
    row: Ints
    column: Ints
    coefficient: Floats
    entry_at: Ints
    sense: Sense = "min"
    constant: float = 0.0
    warnings: list[tuple[int, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        size = len(self.variables)
        self.lower = np.zeros(size)
        self.upper = np.full(size, np.inf)
        self.integer = np.zeros(size, dtype=bool)
        self.bound_at = np.zeros(size, dtype=int)

    def warn(self, affected: Bools, cause: str) -> None:
        """Queue one warning for all affected variables, to be given if the model proves valid.

        In `cause`, `{}` stands for the name of the first.
        """
        if affected.any():
            first = int(affected.argmax())
            others = np.count_nonzero(affected) - 1
            name = repr(self.variables[first]) + f" (and {others} more)" * bool(others)
            self.warnings.append((int(self.bound_at[first]), cause.format(name)))

    def make_binary(self, binary: Bools) -> None:
        """Make these variables integer, and intersect their bounds with [0, 1]."""
        wider = (self.lower < 0) & (self.lower > -INFINITE) | (self.upper > 1) & (
            self.upper < INFINITE
        )
        self.warn(binary & wider, "{} is binary, so its wider bounds do not count")
        self.integer |= binary
        self.lower[binary] = np.maximum(self.lower[binary], 0.0)
        self.upper[binary] = np.minimum(self.upper[binary], 1.0)

    def model(self, low: Floats, high: Floats, row_at: Ints) -> Model:
        """Validate and return the model. Entries in the same row and column are added.

        `low` and `high` are the rows' sides, and `row_at` their positions in `words`.
        """
        words = self.words
        size = len(self.variables)
        in_objective = self.row == OBJECTIVE
        if size == 0:
            raise words.error(len(words), "the model has no variables")
        for lower, upper, at in (low, high, row_at), (self.lower, self.upper, self.bound_at):
            usable = (lower < INFINITE) & (upper > -INFINITE)
            words.require(usable, at, "a bound or a side is infinite the wrong way, at {}")
        cost = np.bincount(self.column[in_objective], self.coefficient[in_objective], size)
        too_large = "solvers take a cost of 1e20 or more as infinite: rescale the objective, at {}"
        words.require(
            np.abs(cost[self.column[in_objective]]) < INFINITE,
            self.entry_at[in_objective],
            too_large,
        )
        row, column, coefficient = (
            part[~in_objective] for part in (self.row, self.column, self.coefficient)
        )
        try:
            model = Model(
                cost,
                _by_rows(row, column, coefficient, (len(low), size)),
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
            magnitude = np.maximum(np.abs(self.lower), np.abs(self.upper))[column]
            wrong = self.entry_at[~in_objective][out_of_range(coefficient, magnitude)]
            raise words.error(int(wrong[0]) if len(wrong) else len(words), str(error)) from None
        for place, cause in self.warnings:
            words.warn(place, cause)
        return model


def _by_rows(
    row: Ints, column: Ints, coefficient: Floats, shape: tuple[int, int]
) -> sparse.csr_array:
    order = np.argsort(row, kind="stable")
    starts = np.zeros(shape[0] + 1, np.int32)
    np.cumsum(np.bincount(row, minlength=shape[0]), out=starts[1:])
    return sparse.csr_array((coefficient[order], column[order].astype(np.int32), starts), shape)
