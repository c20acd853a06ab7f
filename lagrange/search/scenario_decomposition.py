"""Scenario decomposition: the driver with branching on a common vector, and its heuristics."""

import functools

import numpy as np

from lagrange.arrays import Floats, digest
from lagrange.engine.dual import Standstill
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.loop import DualLoop, LoopResult
from lagrange.search.branching.consensus import DispersionBranching
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.consensus.bounding import ScenarioBounder
from lagrange.search.consensus.candidates import CandidateEvaluator
from lagrange.search.consensus.linking import Linking
from lagrange.search.consensus.solutions import ScenarioSolutions
from lagrange.search.driver import Driver
from lagrange.search.heuristics.consensus_budget import ConsensusBudget
from lagrange.search.nodes import Node, WarmStart
from lagrange.search.serialised_nodes import pack_boxes, unpack_boxes
from lagrange.search.session import Session

_FIRST_SOLVER_TURN = 64
"""A general solver gets the whole model after so many nodes, and whenever their number doubles."""
_SOLVER_NODES = 10
"""It may then use so many nodes of its own for each node of the search."""


class ScenarioDecomposition:
    """Bounds and solves a model whose blocks share only a common vector, within a session."""

    def __init__(self, session: Session, linking: Linking) -> None:
        self._session = session
        self._dual = dual = session.dual
        self._run = dual.run
        self._model = linking.model
        self._fingerprint = session.fingerprint()
        self._solutions = ScenarioSolutions(dual, linking)
        self._evaluator = CandidateEvaluator(dual, linking)
        self._global_bound = self._evaluator.global_bound
        self._heuristics = ConsensusBudget(dual, self._solutions, self._evaluator, session.settings)
        self._bounder = ScenarioBounder(
            dual,
            linking,
            self._solutions,
            self._evaluator,
            methods=session.methods,
            observe=self._heuristics.observe,
            settings=session.settings,
        )

    def evaluate(self, common: Floats) -> float:
        """Complete a common vector to a solution and offer that. Return a bound on its value."""
        return self._evaluator.bound(common)

    def complete(self, common: Floats) -> None:
        """Offer a common vector with the first solution that each block finds for it."""
        self._evaluator.complete(common)

    def solve_separately(self, phase: str, *, is_last: bool) -> Evaluation | None:
        """Evaluate zero multipliers, at which each block chooses its copy for itself.

        Unless this is the run's last phase, it takes only the root's share of the time.
        """
        with self._session.within_share(1.0 if is_last else self._session.settings.root_time_share):
            loop = DualLoop(self._dual, self._heuristics.observe, root=True)
            best, gave_up = loop.maximise([Standstill(phase)], np.zeros(len(self._dual.floor)))
        if is_last:
            self._session.report(gave_up)
        return best

    def bound(self, start: Floats) -> None:
        """Run the dual methods to their end from `start`, and try candidates on the way."""
        best, gave_up = self._solve_root(start, before_search=False)
        self._session.report(gave_up)
        if best is not None and self._global_bound.cutoff <= best.bound < self._run.enough:
            self._global_bound.prove(best.bound)

    def solve(self, start: Floats) -> None:
        """Run the dual methods for as long as that pays, and then branch."""
        run, box = self._run, self._bounder.box
        checkpoint = TreeCheckpoint(
            run,
            layout=functools.partial(digest, *box),
            cutoff=lambda: run.enough,
            unpack=functools.partial(unpack_boxes, outer=box),
            fingerprint=self._fingerprint,
        )
        best, gave_up = self._solve_root(start, before_search=True)
        if best is not None and not self._dual.stopped:
            run.begin("branching")
            driver = Driver(
                self._dual,
                self._global_bound,
                self._session.settings,
                bounder=self._bounder,
                rules=[DispersionBranching(self._solutions)],
                heuristics=self._heuristics,
                general_solver=self._give_solver_its_turn,
                depth_first_share=0.0,
            )
            root = Node(None, WarmStart(best.multipliers))
            pack = functools.partial(pack_boxes, outer=box)
            gave_up = driver.search(root, run.bound, checkpoint, pack)
        self._session.report(gave_up)

    def _solve_root(self, start: Floats, *, before_search: bool) -> LoopResult:
        """Go on from the evaluation at zero multipliers, unless `start` has other ones."""
        heuristics, separate = self._heuristics, self._dual.best
        first: Floats | Evaluation = start
        if separate is not None and separate.x is not None:
            self._bounder.show_box(separate.x)
            heuristics.call_due(separate)
            first = start if start.any() else separate
        observe = heuristics.observe_and_call
        result = self._bounder.solve_root(first, observe, before_search=before_search)
        if result.best is not None:
            heuristics.after_root(result.best)
        if (incumbent := self._solutions.incumbent) is not None:
            self._evaluator.bound(incumbent)  # Its hard blocks may not have been solved exactly.
        return result

    def _give_solver_its_turn(self, nodes: int) -> None:
        is_due = nodes >= _FIRST_SOLVER_TURN and nodes.bit_count() == 1
        if is_due and self._session.settings.concurrent:
            self._global_bound.prove(self._model.search(*self._bounder.box, _SOLVER_NODES * nodes))
