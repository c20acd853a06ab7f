"""What the back ends share: the program, their interface, scaling, and waiting for a solver."""

from __future__ import annotations

import contextlib
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, Deadline, InputError, Request
from lagrange.arrays import Bools, Floats, Ints, finite_vector, spread

TOLERANCE = 1e-6
"""By how much a solution may break a row or a bound: what the solvers allow themselves."""

INFINITE = 1e20
"""Solvers and their files take bounds from this size on as none."""
_ABSOLUTE, _RELATIVE = 1e-6, 2e-10
"""The errors that the solvers allow: in each reduced cost, and as a share of the objective."""
_PATIENCE = 0.25
"""Seconds that a solver has to stop after its deadline, before it is left behind."""


class Inequalities(NamedTuple):
    """The rows `lower <= matrix @ x <= upper`."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    @classmethod
    def at_most(cls, matrix: sparse.csr_array, upper: ArrayLike) -> Inequalities:
        count = matrix.shape[0]
        return cls(
            matrix, np.full(count, -np.inf), np.zeros(count) + np.asarray(upper, dtype=float)
        )

    @classmethod
    def of_sets(cls, sets: Sequence[Sequence[int]], upper: ArrayLike, columns: int) -> Inequalities:
        """Return the rows that sum each set of columns."""
        start, members = np.cumsum([0, *map(len, sets)]), np.fromiter(itertools.chain(*sets), int)
        entries = (np.ones(len(members)), members, start)
        return cls.at_most(sparse.csr_array(entries, (len(sets), columns)), upper)

    @classmethod
    def none(cls, columns: int) -> Inequalities:
        return cls.of_sets([], 0, columns)

    def excess(self, x: Floats) -> Floats:
        """Return by how much `x` violates each row; the slack, negated, if it does not."""
        activity = self.matrix @ x
        return np.maximum(self.lower - activity, activity - self.upper)

    def each(self) -> Iterator[tuple[list[int], list[float], float | None, float | None]]:
        """Yield each row's columns, factors and two sides, which are None if infinite."""
        matrix = self.matrix
        start, columns, factors = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
        for row, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            own = slice(start[row], start[row + 1])
            yield columns[own], factors[own], finite(low), finite(high)

    def take(self, rows: Bools | Ints) -> Inequalities:
        return Inequalities(self.matrix[rows], self.lower[rows], self.upper[rows])

    def on(self, columns: Ints) -> Inequalities:
        """Return the rows with only these columns."""
        return self._replace(matrix=self.matrix[:, columns])

    def widened(self, columns: int) -> Inequalities:
        """Return the same rows for a program with more variables."""
        entries = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return self._replace(matrix=sparse.csr_array(entries, (len(self.lower), columns)))

    def followed_by(self, more: Inequalities) -> Inequalities:
        return Inequalities(
            sparse.vstack([self.matrix, more.matrix], format="csr"),
            np.append(self.lower, more.lower),
            np.append(self.upper, more.upper),
        )


class Program(NamedTuple):
    """A feasible set. The costs come with each call."""

    rows: Inequalities
    lower: Floats
    upper: Floats
    integer: Bools

    @classmethod
    def binary(cls, rows: Inequalities) -> Program:
        size = rows.matrix.shape[1]
        return cls(rows, np.zeros(size), np.ones(size), np.ones(size, dtype=bool))

    def cleaned(self, values: ArrayLike) -> Floats:
        """Return a solver's solution with its integer variables exactly whole, within bounds."""
        x = np.asarray(values, dtype=float).clip(self.lower, self.upper)
        return np.where(self.integer, np.round(x) + 0.0, x)

    def fault(self, x: Floats) -> tuple[str, int] | None:
        """Return `variable` or `row` and the number of one that `x` breaks by over `TOLERANCE`."""
        wrong = np.maximum(self.lower - x, x - self.upper) > TOLERANCE
        wrong |= ~np.isfinite(x) | (self.integer & (x != np.round(x)))
        if wrong.any():
            return "variable", int(wrong.argmax())
        wrong = self.breach(x) > 0
        return ("row", int(wrong.argmax())) if wrong.any() else None

    def breach(self, x: Floats) -> Floats:
        """Return by how much `x` breaks each row, beyond `TOLERANCE` and rounding error."""
        excess = self.rows.excess(x) - TOLERANCE
        if not (excess > 0).any():
            return excess
        return excess - abs(self.rows.matrix) @ (np.abs(x) * np.where(self.integer, 2e-16, 1e-12))


def checked_program(
    matrix: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    integer: ArrayLike,
) -> Program:
    """Return the program for a user's matrix, dense or sparse, and vectors or single numbers."""
    try:
        table = matrix if sparse.issparse(matrix) else np.atleast_2d(matrix)
        table = sparse.csr_array(table, dtype=float, copy=True)
        count, size = table.shape
    except (TypeError, ValueError) as error:
        raise InputError(f"the matrix is not a table of numbers: {error}") from None
    table.sum_duplicates()
    table.eliminate_zeros()
    finite_vector(table.data, "the list of the matrix's entries")
    sides = []
    for name, values, length in (
        ("row_lower", row_lower, count),
        ("row_upper", row_upper, count),
        ("lower", lower, size),
        ("upper", upper, size),
    ):
        side = spread(values, length, name, infinite=True)
        sides.append(np.where(np.abs(side) < INFINITE, side, np.copysign(np.inf, side)))
        if (wrong := sides[-1] == (np.inf if "lower" in name else -np.inf)).any():
            raise InputError(f"{name} is infinite on the wrong side at index {wrong.argmax()}")
    whole = spread(integer, size, "integer") != 0
    least = np.where(whole, np.ceil(sides[2] - 1e-9), sides[2])
    most = np.where(whole, np.floor(sides[3] + 1e-9), sides[3])
    _check_sizes(table, np.maximum(np.abs(least), np.abs(most)))
    return Program(Inequalities(table, sides[0], sides[1]), least + 0.0, most + 0.0, whole)


def out_of_range(factors: Floats, reach: Floats) -> Bools:
    """Tell which entries solvers reject, or drop although their variables `reach` far enough."""
    size = np.abs(factors)
    return (size >= 1e15) | ((size <= 1e-9) & (size > 1e-9 / np.maximum(reach, 1e-100)))


def _check_sizes(matrix: sparse.csr_array, reach: Floats) -> None:
    wrong = out_of_range(matrix.data, reach[matrix.indices])
    if wrong.any():
        entry = int(wrong.argmax())
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(
            f"the coefficient {matrix.data[entry]:g} in row {row}, column {matrix.indices[entry]} "
            "is outside the solvers' range of 1e-9 to 1e15: rescale the row or the variable"
        )


Separator = Callable[[Floats, Deadline], Inequalities]
"""Returns valid rows that a point violates. With none, and time to spare, its family holds."""


class Hooks(NamedTuple):
    """What a branch-and-cut calls back. HiGHS has no such calls, and only honours `lazy`.

    Attributes
    ----------
    cuts
        Strengthens fractional points: at the root, and with `every` also that often below it.
    lazy
        Gives the constraints that an integer point breaks, beyond the program's rows.
    heuristic
        Makes a solution from a fractional point, or returns None.
    """

    cuts: Separator | None = None
    lazy: Separator | None = None
    heuristic: Callable[[Floats], Floats | None] | None = None
    every: int = 0


class Backend(Protocol):
    """A solver that keeps one program between calls. Its answers hold to its own tolerances.

    For a program that is unbounded, or either that or infeasible, the answer claims nothing.
    """

    node_limit: int | None
    start: Floats | None
    """A solution for the next call to start from."""
    nodes: int
    pivots: int
    """Those of the last call, as far as the solver tells."""

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer: ...


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def cost_unit(cost: Floats) -> float:
    """Return a power of two to divide the costs by, as solvers' tolerances are absolute."""
    priced = np.abs(cost[cost != 0])
    if len(priced) == 0:
        return 1.0
    typical = float(np.median(priced))
    exponent, top = math.frexp(typical)[1], math.frexp(priced.max())[1]
    # Costs shrink as little as the solvers allow, since their differences shrink with them.
    wanted = exponent - 7 if typical < 1 else max(0, exponent - 20)
    # Most costs may be mere rounding residue. The largest must not grow beyond a solver's range.
    return 2.0 ** max(wanted, min(0, top - 24), top - 44, -1000)


def unscaled_bound(bound: float, unit: float, cost: Floats) -> float:
    """Return a solver's bound in the costs' units.

    With large whole costs the solver's tolerances span whole steps of the objective, and rounding
    would turn them into a false optimum. So there the bound is lowered by them.
    """
    if unit > 1 and math.isfinite(bound) and (cost == np.round(cost)).all():
        bound -= _ABSOLUTE * len(cost) + _RELATIVE * abs(bound)
    return unit * bound


def finishes(
    solve: Callable[[], object],
    deadline: Deadline,
    halt: Callable[[], object] | None = None,
    patience: float | None = _PATIENCE,
) -> bool:
    """Call a solver in a thread of its own, so that Ctrl-C and deadlines do not wait for it.

    `halt` tells a solver that does not poll the deadline to stop. Returns False if the solver is
    still running after `patience` more seconds; its model must then not be touched again.
    """
    failures: list[Exception] = []

    def call() -> None:
        try:
            solve()
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=call)
    thread.start()
    while thread.is_alive() and not deadline.expired:
        thread.join(0.05)
    if thread.is_alive() and halt is not None:
        with contextlib.suppress(Exception):  # A solver that is just starting or ending may refuse.
            halt()
    thread.join(patience)
    if failures:
        raise failures[0]
    return not thread.is_alive()
