"""The native selection search as the phases of a run, for kstab and for stable spanning trees."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrange import Run
from lagrange.arrays import Floats, Ints
from lagrange.toolkit import CLOCK, SearchTree
from subproblems.selection.node import root_node
from subproblems.selection.problem import IN, Selection, cheapest_completion
from subproblems.selection.search import Branch, Search, Style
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


def search_selection(
    run: Run,
    problem: Selection,
    state: Ints | None,
    label: Callable[[Floats], Any],
    between_nodes: Callable[[], None] = lambda: None,
    style: Style | None = None,
) -> None:
    """Solve within a propagated state, or report that there is none, until the run stops."""
    if state is None:
        run.prove(math.inf, "propagation")
        return
    tiers = tiers_of(problem.cost, problem.k)
    goal = RunGoal(run, problem.cost, label, tiers)
    small = problem._replace(cost=tiers.cost)
    search = Search(small, goal, run.deadline, run.seed, style)
    ceiling = search.ceiling

    def real(bound: float) -> float:
        # Beside a huge penalty the ceiling's margin is lost to rounding, so it is compared first.
        return math.inf if bound >= ceiling else tiers.real(bound)

    run.prove(cheapest_completion(problem, state), "search")

    run.begin("root")
    search.improve(state, np.zeros(len(state)), problem.k)
    if run.stopped:
        return
    first = root_node(len(state), problem.k)._replace(state=state)
    bound, root = search.tighten(first)
    # A bound far beyond the usual costs shows that penalties are needed. They then set the scale.
    beyond = bound - cheapest_completion(small, state) > 10 * problem.k * search.spread
    if beyond and bound < search.cutoff and (wide := np.ptp(small.cost) / _REACH) > search.spread:
        search = Search(small, goal, run.deadline, run.seed, style, float(wide))
        again, root = search.tighten(first)
        bound = max(bound, again)
    run.prove_by_search(real(bound))
    run.record()
    if run.stopped:
        return
    search.improve(state, root.x + (state == IN), 4 * problem.k)

    run.begin("branching")
    start, shown = run.iterations, (CLOCK.now(), run.incumbent)

    def proceed(tree: SearchTree[Branch]) -> bool:
        nonlocal shown
        run.iterations, now = start + tree.nodes, CLOCK.now()
        if not run.stopped:
            between_nodes()
        if now > shown[0] or run.incumbent < shown[1]:
            run.prove_by_search(real(tree.bound))
            run.record()
            shown = (now + max(0.01, run.seconds / 200), run.incumbent)
        return not run.stopped

    run.prove_by_search(real(search.branch(root, bound, proceed, run.threads, _MEMORY)))
