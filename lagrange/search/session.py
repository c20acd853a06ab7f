"""The work on one decomposition within a run: its bound, its first solutions, and its search."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lagrange.arrays import Floats, digest
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.loop import DualLoop
from lagrange.engine.primal import PrimalSearch
from lagrange.errors import OracleError
from lagrange.modelling.block import InexactError
from lagrange.modelling.branching import BranchingExpressions
from lagrange.modelling.model_fingerprint import ModelFingerprint
from lagrange.modelling.rows import DualisedRows
from lagrange.running.limits import GaveUp
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.serialised_nodes import unpack_paths
from lagrange.search.settings import ROOT_ITERATIONS, ROWS_PER_PART, Search

if TYPE_CHECKING:
    from lagrange.search.branch_and_price import BranchAndPrice

_DUAL_SHARE = 0.8
"""In a run that only bounds, the heuristics come after this share of the time at the latest."""
_WORTHWHILE_GAIN = 0.02
"""The share of its gap that the root must close in half of its budget, to get that much more."""


@dataclass(kw_only=True)
class Session:
    """A dual function with its methods and first multipliers. `Decomposition.session` opens one.

    The master and the heuristics are imported only when they are needed, as HiGHS comes with them.

    Attributes
    ----------
    expressions
        What the user has given to branch on.
    make_fingerprint
        Returns the model's fingerprint, which also covers its arguments.
    search
        The branch-and-price, once it has begun.
    """

    dual: DualFunction
    primal: PrimalSearch
    methods: Sequence[DualMethod]
    start: Floats
    settings: Search
    expressions: Sequence[BranchingExpressions]
    make_fingerprint: Callable[..., ModelFingerprint]
    search: BranchAndPrice | None = None
    _after_root: Callable[[Evaluation], None] | None = None

    def fingerprint(self) -> ModelFingerprint:
        """Return the fingerprint of the model, with the fixings and objective step of this run."""
        fixings, step = self.dual.fixings, self.dual.run.step
        fingerprint = self.make_fingerprint(fixings.lower.copy(), fixings.upper.copy(), step)
        fingerprint.read_attributes()
        return fingerprint

    def stand_in(
        self, accept: Callable[[float, Floats], bool], after_root: Callable[[Evaluation], None]
    ) -> None:
        """Make this model a relaxation of the run's own, on other variables and rows.

        The run then gets no multipliers from it, and `accept` gets each better solution with its
        value in place of the run. Cuts are separated at the root alone, whose best evaluation goes
        to `after_root` before the branching begins.
        """
        self.dual.is_stand_in = True
        self.primal.accept = accept
        self._after_root = after_root

    def maximise_dual(self) -> Evaluation | None:
        """Run the dual methods to their end, and return the best evaluation."""
        loop = DualLoop(self.dual, self.primal.observe, root=True)
        best, gave_up = loop.maximise(self.methods, self.start)
        self.report(gave_up)
        return best

    climb = maximise_dual  # The name in version 0.2.0.

    def bound(self) -> None:
        """Run the dual methods, and look for solutions at their end or when time gets short."""
        due = self.dual.request.deadline.portion(_DUAL_SHARE)
        has_looked = False

        def observe(at: Evaluation, improved: bool) -> None:
            nonlocal has_looked
            self.primal.observe(at, improved)
            if not has_looked and due.expired:
                has_looked = True
                self._look_for_solutions()

        observer = observe if due.remaining < math.inf else self.primal.observe
        loop = DualLoop(self.dual, observer, root=True)
        self.report(loop.maximise(self.methods, self.start).gave_up)
        if not has_looked:
            self._look_for_solutions()

    def solve(self) -> None:
        """Run the dual methods at the root, and then branch and price."""
        self.report(self.branch_and_price())

    def branch_and_price(self) -> GaveUp | None:
        """Do the same, but return why the search gave up, for a caller that may go on otherwise."""
        dual, run = self.dual, self.dual.run
        checkpoint = TreeCheckpoint(
            run,
            layout=functools.partial(_layout, dual, dual.rows),  # Cuts may join the rows later.
            cutoff=lambda: run.enough,
            unpack=functools.partial(unpack_paths, size=len(dual.cost)),
            fingerprint=self.fingerprint(),
        )
        with self.within_share(self.settings.root_time_share):
            best, gave_up = self._root_loop().maximise(self.methods, self.start)
        if best is None and not dual.stopped:  # The share did not allow even one evaluation.
            loop = DualLoop(dual, self.primal.observe, root=True, budget=0)
            best, gave_up = loop.maximise(self.methods, self.start)
        if best is None or dual.stopped:
            self._look_for_solutions()  # The limit may be on the iterations.
            return gave_up
        from lagrange.search.branch_and_price import BranchAndPrice
        from lagrange.search.columns.context import SearchContext

        if self._after_root is not None:
            dual.cuts = None
            self._after_root(best)
        context = SearchContext(dual, self.primal, self.settings)
        self.search = BranchAndPrice(context, self.methods, best, self.expressions)
        return self.search.search(checkpoint)

    def report(self, gave_up: GaveUp | None) -> None:
        """Tell the run if a loop or a search has given up."""
        if gave_up is not None:
            self.dual.run.limits.give_up(gave_up)

    @contextlib.contextmanager
    def within_share(self, share: float) -> Iterator[None]:
        """Give the oracles only this share of the time that is left."""
        dual, request = self.dual, self.dual.request
        with dual.run.share(share, request.deadline) as deadline:
            dual.request = replace(request, deadline=deadline)
            try:
                yield
            finally:
                dual.request = request

    def _root_loop(self) -> DualLoop:
        """Without a master to finish the root, the dual methods go on while they close its gap."""
        dual, chosen = self.dual, self.settings.root_iterations
        has_many_rows = len(dual.floor) > ROWS_PER_PART * (dual.part_of.max(initial=0) + 1)
        worthwhile = _WORTHWHILE_GAIN if has_many_rows and chosen is None else math.inf
        budget = chosen or ROOT_ITERATIONS
        return DualLoop(dual, self.primal.observe, root=True, budget=budget, worthwhile=worthwhile)

    def _look_for_solutions(self) -> None:
        """Call the general heuristics briefly. A dual method can go on afterwards."""
        dual, run, best = self.dual, self.dual.run, self.dual.best
        if best is None or best.x is None:
            return
        if run.bound >= run.enough or dual.request.deadline.expired:
            return
        if self.primal.heuristics and run.incumbent < math.inf:
            return
        from lagrange.search.columns.context import SearchContext
        from lagrange.search.heuristics.tree_budget import look_briefly

        try:
            with dual.fixings.restored():
                look_briefly(SearchContext(dual, self.primal, self.settings), best, dual.average)
        except InexactError:
            raise
        except OracleError as error:  # The bound does not rest on these calls.
            logging.getLogger("lagrange").warning(f"The look for solutions ends early: {error}.")


def _layout(dual: DualFunction, rows: DualisedRows) -> str:
    """Return the digest by which trees of every version are matched, even without a fingerprint."""
    vectors = [dual.cost, dual.fixings.integer, rows.rhs, rows.matrix.indices, rows.matrix.data]
    for program in (block.program for block in dual.blocks if block.described):
        matrix, *sides = program.rows
        vectors += [*program[1:], *sides, matrix.indptr, matrix.indices, matrix.data]
    return digest(np.concatenate(vectors))
