"""The native kstab solver, which carries its cuts and multipliers over from call to call."""

import math

import numpy as np

from lagrange import Request
from lagrange.arrays import Ints
from subproblems.best import Best
from subproblems.selection.node import SelectionNode, root_node
from subproblems.selection.problem import FREE, IN, Selection
from subproblems.selection.search import SelectionOptions, SelectionSearch

_MEMORY = 400e6
_ROOTS = 16


class NativeSolver:
    """Keeps a chain of root nodes, each with more items fixed than the one before.

    A root's rows do not depend on the costs, so a call starts from the last root that it refines.
    """

    def __init__(self, problem: Selection, style: SelectionOptions) -> None:
        self._style = style
        self._roots: list[SelectionNode] = [root_node(len(problem.cost), problem.k)]

    def solve(self, problem: Selection, state: Ints, best: Best, request: Request) -> float:
        search = SelectionSearch(problem, best, request.deadline, request.seed, self._style)
        if best.solution is None:
            search.improve(state, np.zeros(len(state)), 5 * problem.k)
        while ((self._roots[-1].state != FREE) & (self._roots[-1].state != state)).any():
            self._roots.pop()
        start = self._roots[-1]._replace(state=state)
        bound, root = search.tighten(start)
        if bound < search.ceiling:
            self._keep(root)
        if bound < search.cutoff and not best.satisfied:
            search.improve(state, root.x + (state == IN), 4 * problem.k)
            bound = search.branch(
                root, bound, lambda _: not best.satisfied, request.threads, _MEMORY
            )
        if bound >= search.ceiling and best.cutoff >= search.ceiling:
            return math.inf
        return best.rounded(min(bound, search.cutoff))

    def _keep(self, root: SelectionNode) -> None:
        same = np.array_equal(self._roots[-1].state, root.state)
        if same or len(self._roots) == _ROOTS:
            self._roots.pop()
        self._roots.append(root)
