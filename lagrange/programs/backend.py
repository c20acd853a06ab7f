"""What the solvers' back ends share: their interface, scaling, and waiting for a solver."""

import contextlib
import math
import threading
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from lagrange.arrays import Floats
from lagrange.clock import Deadline, give_way
from lagrange.modelling.oracle import Answer, Request
from lagrange.programs.program import Inequalities

_ABSOLUTE, _RELATIVE = 1e-6, 2e-10
"""The errors that the solvers allow: in each reduced cost, and as a share of the objective."""
PATIENCE = 0.25
"""Seconds that a solver has to stop after its deadline, before it is left behind."""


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
    every
        How often to call back; 0 is at the root alone.
    """

    cuts: Separator | None = None
    lazy: Separator | None = None
    heuristic: Callable[[Floats], Floats | None] | None = None
    every: int = 0


class Partner(Protocol):
    """Whoever searches the same program beside a solver, whose own thread calls these."""

    def known(self) -> Floats | None:
        """Return the best solution known: the same object, until there is a better one."""

    def found(self, x: Floats) -> None:
        """Take a point that the solver holds for a solution."""

    def reached(self, bound: float) -> None:
        """Take the solver's bound so far, unchecked. The solver waits until this returns."""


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
    patience: float | None = PATIENCE,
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
        give_way(deadline)
        thread.join(0.05)
    if thread.is_alive() and halt is not None:
        with contextlib.suppress(Exception):  # A solver that is just starting or ending may refuse.
            halt()
    thread.join(patience)
    if failures:
        raise failures[0]
    return not thread.is_alive()
