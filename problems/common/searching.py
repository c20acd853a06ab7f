"""The native selection search as the phases of a run, for kstab and for stable spanning trees."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrange import Run
from lagrange.arrays import Arrays, Floats, Ints, digest
from lagrange.toolkit import CLOCK, Lasting, SearchTree, Spreading
from problems.common.certifying import Certificate
from subproblems.selection import parcels
from subproblems.selection.node import Node, root_node
from subproblems.selection.parcels import Branch
from subproblems.selection.problem import IN, Selection, cheapest_completion
from subproblems.selection.remote import Explorer, Findings
from subproblems.selection.search import Search, Style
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


class Sideline:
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
    sideline: Sideline | None = None,
    style: Style | None = None,
    certificate: Certificate | None = None,
) -> None:
    """Solve within a propagated state, or report that there is none, until the run stops."""
    if state is None:
        run.prove(math.inf, "propagation")
        return
    phases = _Phases(run, problem, label, sideline or Sideline(), style or Style(), certificate)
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
        sideline: Sideline,
        style: Style,
        certificate: Certificate | None,
    ) -> None:
        self._run, self._sideline, self._style = run, sideline, style
        self._tiers = tiers = tiers_of(problem.cost, problem.k)
        self._goal = RunGoal(run, problem.cost, label, tiers)
        self._problem = problem._replace(cost=tiers.cost)
        self._scribe = None if certificate is None else certificate.scribe
        self._search = self._new_search(0.0)
        self._ceiling = self._search.ceiling
        self._lasting: Lasting[Branch] | None = None
        if certificate is None or not run.saved_tree:  # A certificate can take nothing on trust.
            layout = functools.partial(digest, tiers.cost, [problem.k])
            self._lasting = Lasting(run, layout, lambda: run.cutoff, self._unpack, self._real)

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
        run, sideline, tree = self._run, self._sideline, self._search.tree(root, bound, _MEMORY)
        run.begin("branching")
        if self._lasting is not None:
            self._lasting.keep(tree, lambda node: node, self._pack)
        start, shown = run.iterations, (CLOCK.now(), run.incumbent)

        def proceed() -> bool:
            nonlocal shown
            run.iterations, now = start + tree.nodes, CLOCK.now()
            if now > shown[0] or run.incumbent < shown[1]:
                run.prove_by_search(self._real(tree.bound))
                run.record()
                shown = (now + max(0.01, run.seconds / 200), run.incumbent)
            return not run.stopped

        self._spreading(tree, root).explore(proceed, sideline.work)
        run.iterations = start + tree.nodes
        run.prove_by_search(self._real(tree.bound))

    def _spreading(self, tree: SearchTree[Branch], root: Node) -> Spreading[Branch]:
        search, scribe, style = self._search, self._scribe, self._style._replace(cuts=None)
        scale = None if scribe is None else scribe.scale
        shared = self._run.seed, style, search.spread, search.experience, scale

        def receive(found: Findings) -> None:
            if found.solution is not None:
                search.offer(found.solution)
            if scribe is not None:
                scribe.write(b"".join(found.records))

        tree.capacity = _MEMORY / root.nbytes
        return Spreading(self._run, tree, Explorer(self._problem, root, *shared), receive)

    def _new_search(self, least_spread: float) -> Search:
        run, options = self._run, (self._style, least_spread, self._scribe)
        return Search(self._problem, self._goal, run.deadline, run.seed, *options)

    def _real(self, bound: float) -> float:
        # Beside a huge penalty the ceiling's margin is lost to rounding, so it is compared first.
        return math.inf if bound >= self._ceiling else self._tiers.real(bound)

    def _pack(self, nodes: list[Branch]) -> Arrays:
        return parcels.pack(nodes) | self._sideline.pack()

    def _unpack(self, arrays: Arrays) -> list[Branch]:
        nodes = parcels.unpack(arrays, len(self._problem.cost))
        self._sideline.take_up(arrays)
        return nodes
