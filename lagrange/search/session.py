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
from lagrange.clock import Deadline
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.evaluation import Evaluation, has_further_solutions
from lagrange.engine.loop import DualLoop, Observer
from lagrange.engine.primal import PrimalSearch
from lagrange.errors import OracleError
from lagrange.modelling.block import InexactError
from lagrange.modelling.branching import BranchingExpressions
from lagrange.modelling.model_fingerprint import ModelFingerprint
from lagrange.modelling.rows import DualisedRows
from lagrange.running.limits import GaveUp
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.heuristic_timing import HeuristicTiming
from lagrange.search.serialised_nodes import unpack_paths
from lagrange.search.settings import MOST_MASTER_ROWS, ROOT_ITERATIONS, ROWS_PER_PART, Search

if TYPE_CHECKING:
    from lagrange.search.branch_and_price import BranchAndPrice

_ITERATIONS_BEFORE_MASTER = 10
"""If an oracle gives many solutions a call, the master takes over after so many iterations."""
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
        """Run the dual methods, and look for solutions whenever `HeuristicTiming` says so."""
        timing = HeuristicTiming(self.dual, ends_run=True)
        loop = DualLoop(self.dual, self._observer(timing), root=True)
        self.report(loop.maximise(self.methods, self.start).gave_up)
        if timing.is_due_at_end():
            self._look_for_solutions()

    def solve_root(self) -> None:
        """Run the dual methods for as long as the root of a search would, and look no further."""
        budget = self.settings.root_iterations or ROOT_ITERATIONS
        loop = DualLoop(self.dual, self.primal.observe, root=True, budget=budget)
        with self.within_share(self.settings.root_time_share):
            loop.maximise(self.methods, self.start)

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
        timing = HeuristicTiming(dual, ends_run=False)
        with self.within_share(self.settings.root_time_share):
            best, gave_up = self._root_loop(timing).maximise(self.methods, self.start)
        if best is None and not dual.stopped:  # The share did not allow even one evaluation.
            loop = DualLoop(dual, self.primal.observe, root=True, budget=0)
            best, gave_up = loop.maximise(self.methods, self.start)
        if best is None or dual.stopped:
            self._look_for_solutions()  # The limit may be on the iterations.
            return gave_up
        from lagrange.search.branch_and_price import BranchAndPrice
        from lagrange.search.columns.context import SearchContext

        if timing.is_due_at_end():
            with self._until(dual.request.deadline.portion(timing.share_before_search)):
                self._look_for_solutions(patiently=True)
            if dual.stopped:
                return None
        if self._after_root is not None:
            dual.cuts = None
            self._after_root(best)
        context = SearchContext(dual, self.primal, self.settings)
        self.primal.forget_recent()
        self.search = BranchAndPrice(context, self.methods, best, self.expressions)
        return self.search.search(checkpoint)

    def report(self, gave_up: GaveUp | None) -> None:
        """Tell the run if a loop or a search has given up."""
        if gave_up is not None:
            self.dual.run.limits.give_up(gave_up)

    @contextlib.contextmanager
    def within_share(self, share: float) -> Iterator[None]:
        """Give the oracles only this share of the time that is left."""
        dual = self.dual
        with dual.run.share(share, dual.request.deadline) as deadline, self._until(deadline):
            yield

    def _root_loop(self, timing: HeuristicTiming) -> DualLoop:
        """Without a master to finish the root, the dual methods go on while they close its gap."""
        dual, chosen = self.dual, self.settings.root_iterations
        has_many_rows = len(dual.floor) > ROWS_PER_PART * (dual.part_of.max(initial=0) + 1)
        worthwhile = _WORTHWHILE_GAIN if has_many_rows and chosen is None else math.inf
        budget = chosen or ROOT_ITERATIONS
        observe = self._observer(timing)
        may_hand_over = chosen is None and self.settings.column_generation is not False
        may_hand_over &= len(dual.floor) <= MOST_MASTER_ROWS and dual.cuts is None

        def observe_and_hand_over(at: Evaluation, improved: bool) -> None:
            observe(at, improved)
            if may_hand_over and has_further_solutions(at):
                loop.end_after(_ITERATIONS_BEFORE_MASTER)

        loop = DualLoop(
            dual, observe_and_hand_over, root=True, budget=budget, worthwhile=worthwhile
        )
        return loop

    def _observer(self, timing: HeuristicTiming) -> Observer:
        def observe(at: Evaluation, improved: bool) -> None:
            self.primal.observe(at, improved)
            if (deadline := timing.due_until()) is not None:
                with self._until(deadline):
                    self._look_for_solutions()

        return observe

    @contextlib.contextmanager
    def _until(self, deadline: Deadline) -> Iterator[None]:
        request = self.dual.request
        self.dual.request = replace(request, deadline=deadline)
        try:
            yield
        finally:
            self.dual.request = request

    def _look_for_solutions(self, *, patiently: bool = False) -> None:
        """Call the general heuristics by `look_briefly`. A dual method can go on afterwards."""
        dual, run, best = self.dual, self.dual.run, self.dual.best
        if best is None or best.x is None:
            return
        if run.bound >= run.enough or dual.request.deadline.expired:
            return
        if self.primal.heuristics and run.incumbent < math.inf:
            return
        from lagrange.search.columns.context import SearchContext
        from lagrange.search.heuristics.tree_budget import look_briefly

        average = dual.average
        try:
            with dual.fixings.restored():
                context = SearchContext(dual, self.primal, self.settings)
                look_briefly(context, best, average, patiently=patiently)
        except InexactError:
            raise
        except OracleError as error:  # The bound does not rest on these calls.
            logging.getLogger("lagrange").warning(f"The look for solutions ends early: {error}.")
        finally:  # A dive has evaluated the dual under fixings of its own.
            dual.best, dual.average = best, average


def _layout(dual: DualFunction, rows: DualisedRows) -> str:
    """Return the digest by which trees of every version are matched, even without a fingerprint."""
    vectors = [dual.cost, dual.fixings.integer, rows.rhs, rows.matrix.indices, rows.matrix.data]
    for program in (block.program for block in dual.blocks if block.described):
        matrix, *sides = program.rows
        vectors += [*program[1:], *sides, matrix.indptr, matrix.indices, matrix.data]
    return digest(np.concatenate(vectors))
