"""What a built-in oracle can do for the engine, beyond the public protocols in `oracle`."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.modelling.oracle import Answers, Request


class BatchSolver(Protocol):
    """Solves any of some oracles' blocks in one call, and checks its answers itself."""

    work: float

    def solve(self, numbers: Ints, costs: Floats, request: Request) -> tuple[Floats, Floats]:
        """Return the solutions one after the other, and the bounds: nan if `solve` is needed."""


class PricingRelaxation(Protocol):
    """A superset of an oracle's solutions that is quicker to price, as ng-routes are for paths.

    The restricted master takes its points as columns. Each matrix has a row for each point. The
    oracle's variables are binary, but a point may have larger whole values in those not fixed at 0.
    """

    def price(self, cost: Floats, request: Request, exact: bool) -> Answers:
        """Return cheap points and, if `exact`, a bound on the cost of every solution."""

    def are_solutions(self, points: sparse.csr_array) -> Bools:
        """Tell which of the points that `price` has returned are solutions of the oracle."""

    def cut_off(self, points: sparse.csr_array) -> None:
        """Tighten the relaxation so that it loses these points, which are no solutions."""

    def contains(self, points: sparse.csr_array) -> Bools:
        """Tell which of the points that `price` has returned are still in the relaxation."""


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """The record that an oracle's method `__capabilities__` returns.

    It holds for the class that defines the method. A subclass may have other solutions, and so does
    not inherit it.

    Attributes
    ----------
    box
        The variables have only their bounds, so that the master can take them as they are.
    key
        Returns a value that is equal for the oracles of this class with the same solutions.
    identical_parts
        For each of its `parts`, the first that has the same solutions.
    shrinks
        The block is a relaxation that tightens during the run, so that an earlier answer may cease
        to be a solution.
    batch
        Takes oracles of this class, and returns a solver for many of them in one call.
    structure
        Returns its 0-1 solutions as rows, conflicts and the like. That object's methods make of a
        `TiedModel` a `CompiledSearch`, a heuristic, or `DualisedStructures`.
    work
        Returns the work of all its calls so far, in units of about a nanosecond.
    price
        Does as `solve` does, but returns many solutions, for the restricted master.
    eliminate
        Marks variables that are 0 in every solution which costs less than the request's ceiling.
    relaxation
        Prices for the restricted master in place of `solve` and `estimate`.
    shape
        The shape that its block must have, as its attributes index the block.
    """

    box: bool = False
    key: Callable[[], Hashable] | None = None
    identical_parts: Ints | None = None
    shrinks: bool = False
    batch: Callable[[Sequence[Any]], BatchSolver] | None = None
    structure: Callable[[], Any] | None = None
    work: Callable[[], float] | None = None
    price: Callable[[Floats, Request], Answers] | None = None
    eliminate: Callable[[Floats, Request], Bools] | None = None
    relaxation: PricingRelaxation | None = None
    shape: tuple[int, ...] | None = None


NO_CAPABILITIES = Capabilities()


def declares_capabilities(kind: type) -> bool:
    """Tell whether a class has a record of its own."""
    return "__capabilities__" in vars(kind)
