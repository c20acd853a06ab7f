"""The native selection search as the phases of a run, for kstab and for stable spanning trees."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrange import Run
from lagrange.arrays import Arrays, Floats, Ints, digest
from lagrange.toolkit import CLOCK, DistributedSearch, SearchTree, TreeCheckpoint
from problems.common.certifying import Certificate
from subproblems.selection import serialised_nodes
from subproblems.selection.node import Node, root_node
from subproblems.selection.problem import IN, Selection, cheapest_completion
from subproblems.selection.remote import Explorer, Findings
from subproblems.selection.search import SelectionSearch, Style
from subproblems.selection.serialised_nodes import Branch
from subproblems.selection.tiers import Tiers, tiers_of

_MEMORY = 1.2e9
_REACH = 100.0
"""Needed penalties lie within this many spreads. Tuned on trees with 40% of the edges penalised."""


class RunGoal:
    """Hands a search's checked solutions to a run, in the user's labels.

    The search may work on `tiers` in place of the real `cost`.
    """

    def __init__(
        self, run: Run, cost: Floats, label: Callable[[Floats], Any], tiers: Tiers | None = None
    ) -> None:
        self._run, self._cost, self._label, self._tiers = run, cost, label, tiers or Tiers(cost)

    @property
    def cutoff(self) -> float:
        return self._tiers.shrunk(self._run.cutoff)

    def offer(self, value: float, solution: Floats) -> None:
        if (value := float(self._cost @ solution)) < self._run.incumbent:
            self._run.offer(value, self._label(solution), solution.copy())


class SearchHeuristic:
    """A problem's own work between the nodes, which is saved with them. By default, none."""

    def work(self) -> bool:
        """Do a little, and tell whether more is urgent."""
        return False

    def pack(self) -> Arrays:
        return {}

    def take_up(self, arrays: Arrays) -> None:
        """Go on from what `pack` has returned."""


def search_selection(
    run: Run,
    problem: Selection,
    state: Ints | None,
    label: Callable[[Floats], Any],
    heuristic: SearchHeuristic | None = None,
    style: Style | None = None,
    certificate: Certificate | None = None,
) -> None:
    """Solve within a propagated state, or report that there is none, until the run stops."""
    if state is None:
        run.prove(math.inf, "propagation")
        return
    phases = _Phases(
        run, problem, label, heuristic or SearchHeuristic(), style or Style(), certificate
    )
    run.prove(cheapest_completion(problem, state), "search")
    if (rooted := phases.root(state)) is not None:
        phases.branch(*rooted)


class _Phases:
    """Bounds are in the units of the tiers, until `_real` turns them into the run's."""

    def __init__(
        self,
        run: Run,
        problem: Selection,
        label: Callable[[Floats], Any],
        heuristic: SearchHeuristic,
        style: Style,
        certificate: Certificate | None,
    ) -> None:
        self._run, self._heuristic, self._style = run, heuristic, style
        self._tiers = tiers = tiers_of(problem.cost, problem.k)
        self._goal = RunGoal(run, problem.cost, label, tiers)
        self._problem = problem._replace(cost=tiers.cost)
        self._writer = None if certificate is None else certificate.writer
        self._search = self._new_search(0.0)
        self._ceiling = self._search.ceiling
        self._lasting: TreeCheckpoint[Branch] | None = None
        if certificate is None or not run.saved_tree:  # A certificate can take nothing on trust.
            layout = functools.partial(digest, tiers.cost, [problem.k])
            self._lasting = TreeCheckpoint(
                run, layout, lambda: run.cutoff, self._unpack, self._real
            )

    def root(self, state: Ints) -> tuple[float, Node] | None:
        """Return the root with its bound, unless the run stops first."""
        run, problem, search = self._run, self._problem, self._search
        run.begin("root")
        search.improve(state, np.zeros(len(state)), problem.k)
        if run.stopped:
            return None
        first = root_node(len(state), problem.k)._replace(state=state)
        bound, root = search.tighten(first)
        # A bound far beyond the usual costs shows that penalties are needed. They set the scale.
        beyond = bound - cheapest_completion(problem, state) > 10 * problem.k * search.spread
        wide = float(np.ptp(problem.cost)) / _REACH if beyond else 0.0
        if bound < search.cutoff and wide > search.spread:
            self._search = search = self._new_search(wide)
            again, root = search.tighten(first)
            bound = max(bound, again)
        run.prove_by_search(self._real(bound))
        run.record()
        if run.stopped:
            return None
        search.improve(state, root.x + (state == IN), 4 * problem.k)
        return bound, root

    def branch(self, bound: float, root: Node) -> None:
        run, heuristic, tree = self._run, self._heuristic, self._search.tree(root, bound, _MEMORY)
        run.begin("branching")
        if self._lasting is not None:
            self._lasting.keep(tree, lambda node: node, self._pack)
        start, shown = run.iterations, (CLOCK.now(), run.incumbent)

        def proceed() -> bool:
            nonlocal shown
            run.count(iterations=start + tree.nodes - run.iterations)
            now = CLOCK.now()
            if now > shown[0] or run.incumbent < shown[1]:
                run.prove_by_search(self._real(tree.bound))
                run.record()
                shown = (now + max(0.01, run.seconds / 200), run.incumbent)
            return not run.stopped

        self._distributed(tree, root).explore(proceed, heuristic.work)
        run.count(iterations=start + tree.nodes - run.iterations)
        run.prove_by_search(self._real(tree.bound))

    def _distributed(self, tree: SearchTree[Branch], root: Node) -> DistributedSearch[Branch]:
        search, writer, style = self._search, self._writer, self._style._replace(cuts=None)
        scale = None if writer is None else writer.scale
        shared = self._run.seed, style, search.spread, search.experience, scale

        def receive(found: Findings) -> None:
            if found.solution is not None:
                search.offer(found.solution)
            if writer is not None:
                writer.write(b"".join(found.records))

        tree.capacity = _MEMORY / root.nbytes
        return DistributedSearch(self._run, tree, Explorer(self._problem, root, *shared), receive)

    def _new_search(self, least_spread: float) -> SelectionSearch:
        run, options = self._run, (self._style, least_spread, self._writer)
        return SelectionSearch(self._problem, self._goal, run.deadline, run.seed, *options)

    def _real(self, bound: float) -> float:
        # Beside a huge penalty the ceiling's margin is lost to rounding, so it is compared first.
        return math.inf if bound >= self._ceiling else self._tiers.real(bound)

    def _pack(self, nodes: list[Branch]) -> Arrays:
        return serialised_nodes.pack(nodes) | self._heuristic.pack()

    def _unpack(self, arrays: Arrays) -> list[Branch]:
        nodes = serialised_nodes.unpack(arrays, len(self._problem.cost))
        self._heuristic.take_up(arrays)
        return nodes
