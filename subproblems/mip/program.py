"""What the back ends share: the program, their interface, scaling, and waiting for a solver."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, Deadline, InputError, Request
from lagrange.arrays import Bools, Floats, Ints, finite_vector, spread

TOLERANCE = 1e-6
"""By how much a solution may break a row or a bound: what the solvers allow themselves."""

_INFINITE = 1e20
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

    def take(self, rows: Bools | Ints) -> Inequalities:
        return Inequalities(self.matrix[rows], self.lower[rows], self.upper[rows])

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

    def cleaned(self, values: ArrayLike) -> Floats:
        """Return a solver's solution with its integer variables exactly whole."""
        x = np.asarray(values, dtype=float)
        return np.where(self.integer, np.round(x) + 0.0, x)

    def fault(self, x: Floats) -> tuple[str, int] | None:
        """Return `variable` or `row` and the number of one that `x` breaks by over `TOLERANCE`."""
        wrong = np.maximum(self.lower - x, x - self.upper) > TOLERANCE
        wrong |= ~np.isfinite(x) | (self.integer & (x != np.round(x)))
        if wrong.any():
            return "variable", int(wrong.argmax())
        matrix, low, high = self.rows
        activity, noise = matrix @ x, 1e-12 * (abs(matrix) @ np.abs(x))
        wrong = np.maximum(low - activity, activity - high) > TOLERANCE + noise
        return ("row", int(wrong.argmax())) if wrong.any() else None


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
        sides.append(np.where(np.abs(side) < _INFINITE, side, np.copysign(np.inf, side)))
        if (wrong := sides[-1] == (np.inf if "lower" in name else -np.inf)).any():
            raise InputError(f"{name} is infinite on the wrong side at index {wrong.argmax()}")
    whole = spread(integer, size, "integer") != 0
    least = np.where(whole, np.ceil(sides[2] - 1e-9), sides[2])
    most = np.where(whole, np.floor(sides[3] + 1e-9), sides[3])
    return Program(Inequalities(table, sides[0], sides[1]), least + 0.0, most + 0.0, whole)


Separator = Callable[[Floats], Inequalities]
"""Returns valid rows that a point violates."""


class Backend(Protocol):
    """A solver that keeps one program between calls. Its answers hold to its own tolerances.

    For a program that is unbounded, or either that or infeasible, the answer claims nothing.
    """

    node_limit: int | None
    start: Floats | None
    """A solution for the next call to start from."""

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer: ...


def cost_unit(cost: Floats) -> float:
    """Return a power of two to divide the costs by, as solvers' tolerances are absolute."""
    priced = np.abs(cost[cost != 0])
    if len(priced) == 0:
        return 1.0
    typical = float(np.median(priced))
    exponent = math.frexp(typical)[1]
    # Costs shrink as little as the solvers allow, since their differences shrink with them.
    return 2.0 ** (exponent - 7) if typical < 1 else 2.0 ** max(0, exponent - 20)


def unscaled_bound(bound: float, unit: float, cost: Floats) -> float:
    """Return a solver's bound in the costs' units.

    With large whole costs the solver's tolerances span whole steps of the objective, and rounding
    would turn them into a false optimum. So there the bound is lowered by them.
    """
    if unit > 1 and math.isfinite(bound) and (cost == np.round(cost)).all():
        bound -= _ABSOLUTE * len(cost) + _RELATIVE * abs(bound)
    return unit * bound


def finishes(
    solve: Callable[[], object], deadline: Deadline, halt: Callable[[], object] | None = None
) -> bool:
    """Call a solver in a thread of its own, so that Ctrl-C and deadlines do not wait for it.

    `halt` tells a solver that does not poll the deadline to stop. Returns False if the solver is
    still running; its model must then not be touched again.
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
    thread.join(_PATIENCE)
    if failures:
        raise failures[0]
    return not thread.is_alive()
