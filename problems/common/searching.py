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

_MEMORY = 1.2e9


class RunGoal:
    """Hands a search's checked solutions to a run, in the user's labels."""

    def __init__(self, run: Run, label: Callable[[Floats], Any]) -> None:
        self._run, self._label = run, label

    @property
    def cutoff(self) -> float:
        return self._run.cutoff

    def offer(self, value: float, solution: Floats) -> None:
        if value < self._run.incumbent:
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
    search = Search(problem, RunGoal(run, label), run.deadline, run.seed, style)
    run.ceiling = search.ceiling
    run.prove(cheapest_completion(problem, state), "search")

    run.begin("root")
    search.improve(state, np.zeros(len(state)), problem.k)
    if run.stopped:
        return
    bound, root = search.tighten(root_node(len(state), problem.k)._replace(state=state))
    run.prove_by_search(bound)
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
            run.prove_by_search(tree.bound)
            run.record()
            shown = (now + max(0.01, run.seconds / 200), run.incumbent)
        return not run.stopped

    run.prove_by_search(search.branch(root, bound, proceed, run.threads, _MEMORY))
