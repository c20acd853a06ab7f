"""The native selection search as the phases of a run."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from lagrange import Run
from lagrange.arrays import Arrays, Floats, Ints, digest
from lagrange.toolkit import CLOCK, DistributedSearch, SearchTree, TreeCheckpoint
from subproblems.selection import serialised_nodes
from subproblems.selection.certificate_writer import CertificateWriter
from subproblems.selection.node import SelectionNode, root_node
from subproblems.selection.open_nodes import OpenNode
from subproblems.selection.parking import Parking
from subproblems.selection.problem import IN, Selection, cheapest_completion
from subproblems.selection.remote import SubtreeSolver, TaskResult
from subproblems.selection.search import SelectionOptions, SelectionSearch
from subproblems.selection.tiers import Tiers, tiers_of

_MEMORY = 1.2e9
"""The approximate limit on the memory of the open nodes, in bytes, if none can be parked."""
_WHOLE_SHARE = 0.55
"""The share of that memory for the nodes that are kept whole, if the others are parked."""
_START_SHARE = 0.4
"""The further share for the warm starts of parked nodes."""
_PARKED_SHARE = 0.35
"""The further share for their fixings. The three add up to over 1, as few nodes are as large as the
root, by which the whole ones are counted."""
_PENALTY_EVIDENCE = 10
"""Solutions are taken to need penalised items if the root's bound exceeds the cost of the cheapest
items by this multiple of k times the costs' spread."""
_RANGE_IN_SPREADS = 100.0
"""The spread is then widened until the range of all costs is at most this many spreads. Tuned on
trees with 40% of the edges penalised."""
_ROOT_TABU_MOVES = 4
"""The tabu moves that start from the root's fractional point, as a multiple of k."""
_MIN_REPORT_SECONDS = 0.01
"""The least time between two progress reports, unless the incumbent improves."""
_REPORT_DIVISOR = 200
"""That time is also at least the run's time so far divided by this."""


class Certificate(Protocol):
    """The file in which a run's proof is written."""

    @property
    def writer(self) -> CertificateWriter: ...

    def exclude(self, items: Ints) -> None:
        """Record items whose choice propagates to a contradiction."""

    def refute(self, moves: Ints, depth: int, *, finished: bool) -> None:
        """Record moves of a depth-first proof of infeasibility."""


class Reporting(NamedTuple):
    """How a selection stands to the run's own model.

    Attributes
    ----------
    offer
        Offers the run a selection, which is given with its value in the run.
    constant
        What that value has beyond the costs of the items.
    fingerprint
        The model's fingerprint for a saved tree, unless the run's instance hash suffices.
    """

    offer: Callable[[float, Floats], object]
    constant: float = 0.0
    fingerprint: Any = None

    @classmethod
    def by_label(cls, run: Run, label: Callable[[Floats], Any]) -> "Reporting":
        """Return the reporting for a run whose variables are the items."""
        return cls(lambda value, x: run.offer(value, label(x), x.copy()))


class RunSolutionStore:
    """Passes a search's checked solutions to a run.

    If the search works on the shrunk costs of `tiers`, the cutoff is converted to those, and
    solutions are valued at the real `cost`.
    """

    def __init__(
        self, run: Run, cost: Floats, reporting: Reporting, tiers: Tiers | None = None
    ) -> None:
        self._run = run
        self._cost = cost
        self._reporting = reporting
        self._tiers = tiers or Tiers(cost)

    @property
    def cutoff(self) -> float:
        return self._tiers.shrunk(self._run.cutoff - self._reporting.constant)

    def offer(self, value: float, solution: Floats) -> None:
        value = float(self._cost @ solution) + self._reporting.constant
        if value < self._run.incumbent:
            self._reporting.offer(value, solution)


class SearchHeuristic:
    """A problem's own work between the search's nodes. This base class does nothing.

    Its state is saved and restored together with the open nodes.
    """

    def work(self) -> bool:
        """Do a small amount of work, and tell whether more is urgent."""
        return False

    def pack(self) -> Arrays:
        return {}

    def restore(self, arrays: Arrays) -> None:
        """Restore the state that `pack` has returned."""


def search_selection(
    run: Run,
    problem: Selection,
    state: Ints | None,
    reporting: Reporting,
    heuristic: SearchHeuristic | None = None,
    style: SelectionOptions | None = None,
    certificate: Certificate | None = None,
) -> None:
    """Search for the best solution that agrees with `state`, until the run stops.

    The state must be propagated. None means that propagation has proved infeasibility.
    """
    if state is None:
        run.prove(math.inf, "propagation")
        return
    phases = _SearchPhases(
        run,
        problem,
        reporting,
        heuristic or SearchHeuristic(),
        style or SelectionOptions(),
        certificate,
    )
    run.prove(cheapest_completion(problem, state) + reporting.constant, "search")
    if (rooted := phases.root(state)) is not None:
        phases.branch(*rooted)


class _SearchPhases:
    """The root phase and the branching phase of one search.

    Their bounds refer to the shrunk costs of the tiers, until `_real` converts them for the run.
    """

    def __init__(
        self,
        run: Run,
        problem: Selection,
        reporting: Reporting,
        heuristic: SearchHeuristic,
        style: SelectionOptions,
        certificate: Certificate | None,
    ) -> None:
        self._run = run
        self._heuristic = heuristic
        self._style = style
        self._constant = reporting.constant
        self._tiers = tiers = tiers_of(problem.cost, problem.k)
        self._goal = RunSolutionStore(run, problem.cost, reporting, tiers)
        self._problem = problem._replace(cost=tiers.cost)
        self._writer = None if certificate is None else certificate.writer
        self._search = self._new_search(0.0)
        self._ceiling = self._search.ceiling
        self._checkpoint: TreeCheckpoint[OpenNode] | None = None
        # A certificate must prove every node, so it cannot resume from a saved tree.
        if certificate is None or not run.saved_tree:
            layout = functools.partial(digest, tiers.cost, [problem.k])
            self._checkpoint = TreeCheckpoint(
                run, layout, lambda: run.cutoff, self._unpack, self._real, reporting.fingerprint
            )

    def root(self, state: Ints) -> tuple[float, SelectionNode] | None:
        """Return the root with its bound, unless the run stops first."""
        run = self._run
        problem = self._problem
        search = self._search
        run.begin("root")
        search.improve(state, np.zeros(len(state)), search.typical_count)
        if run.stopped:
            return None
        first = root_node(len(state), problem.k, len(problem.side.limit))._replace(state=state)
        bound, root = search.tighten(first)
        # A bound far above the ordinary costs shows that solutions need penalised items. Then the
        # penalties should set the scale of the costs, so the root is solved again.
        excess = bound - cheapest_completion(problem, state)
        needs_penalties = excess > _PENALTY_EVIDENCE * search.typical_count * search.spread
        wider_spread = float(np.ptp(problem.cost)) / _RANGE_IN_SPREADS if needs_penalties else 0.0
        if bound < search.cutoff and wider_spread > search.spread:
            self._search = search = self._new_search(wider_spread)
            again, root = search.tighten(first)
            bound = max(bound, again)
        run.prove_by_search(self._real(bound))
        run.record()
        if run.stopped:
            return None
        moves = _ROOT_TABU_MOVES * search.typical_count
        search.improve(state, root.x + (state == IN), moves, root.multipliers)
        return bound, root

    def branch(self, bound: float, root: SelectionNode) -> None:
        run = self._run
        heuristic = self._heuristic
        tree = self._tree(root, bound)
        run.begin("branching")
        if self._checkpoint is not None:
            self._checkpoint.keep(tree, lambda node: node, self._pack)
        start = run.iterations
        next_report = CLOCK.now()
        reported_incumbent = run.incumbent

        def proceed() -> bool:
            nonlocal next_report, reported_incumbent
            run.count(iterations=start + tree.nodes - run.iterations)
            now = CLOCK.now()
            if now > next_report or run.incumbent < reported_incumbent:
                run.prove_by_search(self._real(tree.bound))
                run.record()
                next_report = now + max(_MIN_REPORT_SECONDS, run.seconds / _REPORT_DIVISOR)
                reported_incumbent = run.incumbent
            return not run.stopped

        self._distributed(tree, root).explore(proceed, heuristic.work)
        run.count(iterations=start + tree.nodes - run.iterations)
        run.prove_by_search(self._real(tree.bound))

    def _tree(self, root: SelectionNode, bound: float) -> SearchTree[OpenNode]:
        # In a certificate a node inherits its parent's rows, so it must keep them all.
        parks = self._writer is None
        memory = _WHOLE_SHARE * _MEMORY if parks else _MEMORY
        tree = self._search.tree(root, bound, memory)
        tree.capacity = memory / root.nbytes
        if parks:
            parking = Parking(len(root.state), _PARKED_SHARE * _MEMORY, _START_SHARE * _MEMORY)
            tree.allow_parking(parking.park, parking.capacity)
        return tree

    def _distributed(
        self, tree: SearchTree[OpenNode], root: SelectionNode
    ) -> DistributedSearch[OpenNode]:
        search = self._search
        writer = self._writer
        style = self._style._replace(cuts=None)
        scale = None if writer is None else writer.scale
        solver = SubtreeSolver(
            self._problem, root, self._run.seed, style, search.spread, search.statistics, scale
        )

        def receive(found: TaskResult) -> None:
            if found.solution is not None:
                search.offer(found.solution)
            if writer is not None:
                writer.write(b"".join(found.records))

        return DistributedSearch(self._run, tree, solver, receive)

    def _new_search(self, least_spread: float) -> SelectionSearch:
        run = self._run
        return SelectionSearch(
            self._problem,
            self._goal,
            run.deadline,
            run.seed,
            self._style,
            least_spread,
            self._writer,
        )

    def _real(self, bound: float) -> float:
        # Compare with the ceiling before converting: beside a huge real penalty, the ceiling's
        # margin over the dearest solution would be lost to rounding.
        return math.inf if bound >= self._ceiling else self._tiers.real(bound) + self._constant

    def _pack(self, nodes: list[OpenNode]) -> Arrays:
        return serialised_nodes.pack(nodes, len(self._problem.cost)) | self._heuristic.pack()

    def _unpack(self, arrays: Arrays) -> list[OpenNode]:
        nodes = serialised_nodes.unpack(arrays, len(self._problem.cost))
        self._heuristic.restore(arrays)
        return nodes
