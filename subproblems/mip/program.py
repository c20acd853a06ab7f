"""What the back ends share: the program, their interface, scaling, and waiting for a solver."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, Deadline, Request
from lagrange.arrays import Bools, Floats, Ints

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


Separator = Callable[[Floats], Inequalities]
"""Returns valid rows that a point violates."""


class Backend(Protocol):
    """A solver that keeps one program between calls. Its answers hold to its own tolerances."""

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
