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

_REDUCED_COST_TOLERANCE = 1e-6
"""The absolute error that the solvers allow in each reduced cost."""
_OBJECTIVE_TOLERANCE = 2e-10
"""The error that the solvers allow in the objective, as a share of it."""
PATIENCE = 0.25
"""The seconds that a solver has to stop after its deadline, before its thread is abandoned."""
_POLL_SECONDS = 0.05
"""The seconds between checks of the deadline while a solver runs."""


Separator = Callable[[Floats, Deadline], Inequalities]
"""Returns valid rows that a point violates. If it returns none before the deadline, the point
satisfies its whole family of rows."""


class Hooks(NamedTuple):
    """The callbacks of a branch-and-cut solver. The HiGHS back end honours only `lazy`.

    Attributes
    ----------
    cuts
        Separates fractional points at the root, and also in the tree if `every` is positive.
    lazy
        Gives the constraints that an integer point breaks, beyond the program's rows.
    heuristic
        Makes a solution from a fractional point, or returns None.
    every
        How often to call back in the tree: at every so many nodes in Gurobi, and at every so many
        depths in SCIP. With 0 the calls are made only at the root.
    """

    cuts: Separator | None = None
    lazy: Separator | None = None
    heuristic: Callable[[Floats], Floats | None] | None = None
    every: int = 0


class Partner(Protocol):
    """A concurrent search of the same program. The solver calls these methods from its thread."""

    def known(self) -> Floats | None:
        """Return the best solution known: the same object, until there is a better one."""

    def found(self, x: Floats) -> None:
        """Receive a point that the solver considers a solution."""

    def reached(self, bound: float) -> None:
        """Receive the solver's bound so far, unchecked. The solver waits until this returns."""


class Backend(Protocol):
    """A solver that keeps one program between calls. Its answers hold to its own tolerances.

    If the solver reports "unbounded" or "unbounded or infeasible", the bound is minus infinity.
    """

    node_limit: int | None
    start: Floats | None
    """A solution for the next call to start from."""
    nodes: int
    pivots: int
    """The nodes and simplex pivots of the last call, as far as the solver reports them."""

    def solve(self, cost: Floats, lower: Floats, upper: Floats, request: Request) -> Answer: ...


def cost_unit(cost: Floats) -> float:
    """Return a power of two to divide the costs by, as solvers' tolerances are absolute."""
    priced = np.abs(cost[cost != 0])
    if len(priced) == 0:
        return 1.0
    typical = float(np.median(priced))
    exponent = math.frexp(typical)[1]
    top = math.frexp(priced.max())[1]
    # A median below 1 is scaled up to about 2**7. A large one is scaled down only to about 2**20,
    # since the differences between costs shrink too.
    wanted = exponent - 7 if typical < 1 else max(0, exponent - 20)
    # The median may be mere rounding error, so the largest cost limits the scaling: it is never
    # scaled up beyond 2**24, and always ends below 2**44.
    return 2.0 ** max(wanted, min(0, top - 24), top - 44, -1000)


def unscaled_bound(bound: float, unit: float, cost: Floats) -> float:
    """Return a solver's bound in the costs' units.

    With large whole costs the solver's tolerances span whole steps of the objective, and rounding
    would turn them into a false optimum. So there the bound is lowered by them.
    """
    if unit > 1 and math.isfinite(bound) and (cost == np.round(cost)).all():
        bound -= _REDUCED_COST_TOLERANCE * len(cost) + _OBJECTIVE_TOLERANCE * abs(bound)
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
        thread.join(_POLL_SECONDS)
    if thread.is_alive() and halt is not None:
        with contextlib.suppress(Exception):  # A solver that is just starting or ending may refuse.
            halt()
    thread.join(patience)
    if failures:
        raise failures[0]
    return not thread.is_alive()
