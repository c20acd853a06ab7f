"""The work on one decomposition within a run: its bound, its first solutions, and its search."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lagrange.arrays import Floats, digest
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.loop import Climb
from lagrange.engine.primal import PrimalSearch
from lagrange.errors import OracleError
from lagrange.modelling.block import InexactError
from lagrange.modelling.identity import ModelFingerprint
from lagrange.modelling.rows import DualisedRows
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.nodes import unpack

if TYPE_CHECKING:
    from lagrange.search.branching import BranchAndPrice

_ROOT_ITERATIONS = 1000


class Session:
    """A dual function with its methods and first multipliers. `Decomposition.session` opens one.

    The master and the heuristics are imported only when they are needed, as HiGHS comes with them.

    Attributes
    ----------
    search
        The branch-and-price, once it has begun.
    """

    def __init__(
        self,
        dual: DualFunction,
        primal: PrimalSearch,
        methods: Sequence[DualMethod],
        start: Floats,
        identify: Callable[..., ModelFingerprint],
    ) -> None:
        self._identify = identify
        self.dual, self.primal, self.methods, self.start = dual, primal, methods, start
        self.search: BranchAndPrice | None = None
        self._looked = False

    def identity(self) -> ModelFingerprint:
        """Return the identity of the model, with the fixings and the objective step of this run."""
        fixings = self.dual.fixings
        identity = self._identify(fixings.lower.copy(), fixings.upper.copy(), self.dual.run.step)
        identity.read_attributes()
        return identity

    def climb(self) -> None:
        """Run the methods to their end."""
        Climb(self.dual, self.primal, root=True).ascend(self.methods, self.start)

    def bound(self) -> None:
        """Do the same, and look for solutions: at the end, or when most of the time has gone."""
        due = self.dual.request.deadline.portion(0.8)

        def in_time() -> None:
            if due.expired:
                self._look_for_solutions()

        self.primal.interlude = in_time if due.remaining < math.inf else None
        self.climb()
        if not self._looked:
            self._look_for_solutions()

    def solve(self) -> None:
        """Climb for at most half of the time, and then branch."""
        dual, run, size = self.dual, self.dual.run, len(self.dual.cost)
        layout = functools.partial(_layout, dual, dual.rows)  # Cuts may join the rows later.
        nodes = functools.partial(unpack, size=size)
        lasting = TreeCheckpoint(run, layout, lambda: run.enough, nodes, identity=self.identity())
        with self.for_a_share(0.5):
            climb = Climb(dual, self.primal, root=True, budget=_ROOT_ITERATIONS)
            best = climb.ascend(self.methods, self.start)
        if best is None or dual.stopped:
            self._look_for_solutions()  # The limit may be on the iterations.
            return
        from lagrange.search.branching import BranchAndPrice
        from lagrange.search.workshop import Workshop

        self.search = BranchAndPrice(Workshop(dual, self.primal), self.methods, best)
        self.search.explore(lasting)

    def _look_for_solutions(self) -> None:
        """Leave the dual function as it was, since a method may go on from there."""
        dual, primal, run = self.dual, self.primal, self.dual.run
        self._looked, primal.interlude, best = True, None, dual.best
        if (
            best is None
            or best.x is None
            or run.bound >= run.enough
            or dual.request.deadline.expired
        ):
            return
        if primal.heuristics and run.incumbent < math.inf:
            return
        from lagrange.search.turns import Turns
        from lagrange.search.workshop import Workshop

        average = dual.average
        try:
            with dual.fixings.restored():
                Turns.look_briefly(Workshop(dual, primal), best, average)
        except InexactError:
            raise
        except OracleError as error:  # The bound does not rest on these calls.
            logging.getLogger("lagrange").warning(f"The look for solutions ends early: {error}.")
        finally:
            dual.average = average

    @contextlib.contextmanager
    def for_a_share(self, share: float) -> Iterator[None]:
        """Give the oracles only this share of the time that is left."""
        dual, request = self.dual, self.dual.request
        with dual.run.share(share, request.deadline) as deadline:
            dual.request = replace(request, deadline=deadline)
            try:
                yield
            finally:
                dual.request = request


def _layout(dual: DualFunction, rows: DualisedRows) -> str:
    """Return the digest by which trees of every version are matched, even without an identity."""
    vectors = [dual.cost, dual.fixings.integer, rows.rhs, rows.matrix.indices, rows.matrix.data]
    for program in (block.program for block in dual.blocks if block.described):
        matrix, *sides = program.rows
        vectors += [*program[1:], *sides, matrix.indptr, matrix.indices, matrix.data]
    return digest(np.concatenate(vectors))
