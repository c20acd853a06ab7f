"""The work on a model's totals within a run: its bound, its first solutions, and its search."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lagrange.arrays import Floats, digest
from lagrange.clock import give_way
from lagrange.engine.cuts import Cuts, Scheduled
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.evaluation import Evaluation, answers_by_block
from lagrange.engine.loop import DualLoop
from lagrange.modelling.branching import BranchingExpressions
from lagrange.modelling.model_fingerprint import ModelFingerprint
from lagrange.modelling.solution_table import SolutionTable
from lagrange.modelling.totals import Totals
from lagrange.running.limits import GaveUp
from lagrange.search.aggregated.bounding import MasterBounder, SolvedMaster
from lagrange.search.aggregated.branching import PhasedBranching
from lagrange.search.aggregated.context import Context
from lagrange.search.aggregated.first_multipliers import relaxation_duals
from lagrange.search.aggregated.heuristics import MasterHeuristics
from lagrange.search.aggregated.reporting import Reporter
from lagrange.search.aggregated.solutions import Incumbents
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.driver import Driver
from lagrange.search.nodes import Node, WarmStart
from lagrange.search.serialised_nodes import pack_paths, unpack_paths
from lagrange.search.settings import ROOT_ITERATIONS, Search

PHASE = "column generation"
"""The name of the root's phase in histories and plots."""
SAVED_KEY = "aggregated"
"""The key that marks a saved tree as one of this search."""
_DEPTH_FIRST_SHARE = 0.1
"""The default of `Search.depth_first_share`."""


@dataclass(kw_only=True)
class AggregatedSession:
    """The dual function on a model's totals, with the multipliers to start from.

    `methods` are the dual methods that the user has asked for, which run before the master.
    """

    dual: DualFunction
    totals: Totals
    incumbents: Incumbents
    methods: Sequence[DualMethod]
    start: Floats
    settings: Search
    separators: Sequence[Scheduled]
    expressions: Sequence[BranchingExpressions]
    fingerprint: Callable[[], ModelFingerprint]

    def __post_init__(self) -> None:
        if not self.methods and not self.start.any():
            duals = relaxation_duals(self.dual, self.totals.blocks)
            self.start = self.start if duals is None else duals
        run = self.dual.run
        value = run.incumbent if run.incumbent < math.inf else -self.start @ self.dual.rows.rhs
        self._context = context = Context(
            self.dual, self.totals.blocks, self.incumbents, self.settings, float(value)
        )
        self._reporter = Reporter(context)

    def bound(self, *, looks_for_solutions: bool) -> GaveUp | None:
        """Maximise the dual. If neither the master nor a method converges, return why."""
        context, dual = self._context, self.dual
        if self.methods:
            gave_up = self._run_methods(math.inf)
            if looks_for_solutions and not context.stopped and not self.incumbents.heuristics:
                self._look_for_solutions()
            return gave_up
        dual.run.begin(PHASE)
        bounder = MasterBounder(context, self.separators, self._reporter, searches=False)
        solved = bounder.solve(Node(None, WarmStart(self.start)), -math.inf)
        assert bounder.last is not None
        if bounder.last.combination is not None:
            dual.report_average(bounder.last.combination.point)
            if context.is_whole(bounder.last.combination):
                context.offer(bounder.last.combination)
        has_own_solution = self.incumbents.heuristics and dual.run.incumbent < math.inf
        if isinstance(solved, SolvedMaster) and looks_for_solutions and not has_own_solution:
            MasterHeuristics(context, bounder).look_briefly(solved)
        if bounder.last.is_final or dual.stopped:
            return None
        return GaveUp("column generation has not converged")

    def solve(self) -> GaveUp | None:
        """Branch, cut and price. If the search gives up, return why."""
        context, dual, run = self._context, self.dual, self.dual.run
        checkpoint = TreeCheckpoint(
            run,
            layout=lambda: digest(dual.cost, [block.count for block in self.totals.blocks]),
            cutoff=lambda: run.enough,
            unpack=functools.partial(unpack_paths, size=len(dual.cost)),
            fingerprint=self.fingerprint(),
        )
        if self.methods:
            self._run_methods(self.settings.root_iterations or ROOT_ITERATIONS)
        if dual.stopped:
            return None
        run.begin(PHASE)
        bounder = MasterBounder(context, self.separators, self._reporter, searches=True)
        driver = Driver(
            dual,
            context.global_bound,
            self.settings,
            bounder=bounder,
            rules=[PhasedBranching(context, bounder, self.expressions)],
            heuristics=MasterHeuristics(context, bounder),
            general_solver=lambda nodes: give_way(dual.request.deadline),
            depth_first_share=_DEPTH_FIRST_SHARE,
        )
        root = Node(None, WarmStart(self.start))
        mark = {SAVED_KEY: np.ones(1, np.int32)}
        return driver.search(root, -math.inf, checkpoint, lambda nodes: pack_paths(nodes) | mark)

    def close(self) -> None:
        self._context.pricing.release()

    def _run_methods(self, budget: float) -> GaveUp | None:
        """Run the user's dual methods, and keep their best multipliers and their solutions."""
        dual, own = self.dual, self.totals.rows
        if self.separators:
            dual.cuts = Cuts(self.separators, dual.blocks, own, dual.run.iterations)
        best, gave_up = DualLoop(dual, self._observe, root=True, budget=budget).maximise(
            self.methods, self.start
        )
        self.start = self.start if best is None else best.multipliers[: len(own.rhs)]
        dual.cuts = None
        dual.use(own)
        return gave_up

    def _observe(self, at: Evaluation, improved: bool) -> None:
        pairs = answers_by_block(self.totals.blocks, at)
        found = {
            block: block.own_share(answer.solution)
            for block, answer in pairs
            if answer.solution is not None
        }
        for block, pool in self._context.master.pools.items():
            if block in found and not pool.is_full:
                pool.add(SolutionTable.of(found[block][None, :], block.size))
        if at.subgradient is not None and not self.dual.rows.violated(at.subgradient).any():
            self.incumbents.offer_copies({block: [(x, block.count)] for block, x in found.items()})
        if self.incumbents.heuristics:
            self.incumbents.propose(self.dual.hint(at, improved=improved), found)

    def _look_for_solutions(self) -> None:
        """Dive from the methods' best multipliers. Its evaluations are no iterations of the run."""
        context = self._context
        bounder = MasterBounder(context, self.separators, self._reporter, searches=False)
        if (solved := bounder.estimate(Node(None, WarmStart(self.start)))) is not None:
            MasterHeuristics(context, bounder).look_briefly(solved)
