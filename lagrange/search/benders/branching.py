"""The driver's parts for an integer first stage. Cuts hold in the whole tree."""

import functools
import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.search.benders.context import Context
from lagrange.search.branching.protocol import UP_FIRST, Child
from lagrange.search.branching.pseudo_costs import DOWN, UP, PseudoCosts
from lagrange.search.nodes import BoundChanges, Leaf, Node

_INTEGRALITY = 1e-6
"""Within this distance of whole numbers, a point is rounded and evaluated."""
_NODES_PER_ROUND = 10
"""A fractional point gets a round of cuts at one node in so many."""
_HEURISTIC_SPACING = 4
"""The master is solved as an integer program whenever the nodes have grown by this factor."""


class SolvedFirstStage(NamedTuple):
    """A `SolvedNode` with the master's first stage `x`."""

    node: Node
    bound: float
    value: float
    x: Floats
    outdated: bool = False


class FirstStageSearch:
    """The bounder, the branching rule and the heuristics of branch-and-Benders-cut."""

    def __init__(self, context: Context, *, has_heuristics: bool) -> None:
        self._context = context
        self._program = context.form.program
        self._pseudo_costs = PseudoCosts(len(context.form.cost))
        self._nodes = 0
        self._next_heuristic = 1 if has_heuristics else math.inf

    def solve(self, node: Node, bound: float) -> SolvedFirstStage | Leaf:
        context, box = self._context, node.bounds_within(self._context.box)
        self._nodes += 1
        cuts_fractions = self._nodes % _NODES_PER_ROUND == 0
        while (solution := context.master.solve(box)) is not None:
            bound = max(bound, context.master.proof(solution, box).bound)
            if solution.value == math.inf:
                break
            solved = SolvedFirstStage(node, bound, solution.value, solution.x)
            is_whole = self._distances(solution.x).max() <= _INTEGRALITY
            is_over = bound >= context.global_bound.cutoff or context.dual.stopped
            if is_over or not (is_whole or cuts_fractions):
                return solved
            added, cuts_fractions = context.master.added, False
            context.evaluate(self._program.cleaned(solution.x) if is_whole else solution.x)
            if context.master.added == added:
                return solved
        return Leaf(bound, "the master of Benders decomposition could not be solved")

    def tighten(self, solved: SolvedFirstStage) -> SolvedFirstStage:
        return solved

    def finish(self, solved: SolvedFirstStage) -> Leaf:
        return Leaf(solved.bound)

    def branch(self, solved: SolvedFirstStage) -> list[Child]:
        distances = self._distances(solved.x)
        if not len(
            candidates := np.flatnonzero(distances > min(_INTEGRALITY, distances.max() / 2))
        ):
            return []
        scores = self._pseudo_costs.scores(candidates, solved.x[candidates] % 1)
        variable = candidates[[scores.argmax()]]
        below, fraction = divmod(float(solved.x[variable[0]]), 1)
        learn = functools.partial(self._pseudo_costs.learn, int(variable[0]))
        down = Child(
            BoundChanges.of(variable, upper=below), functools.partial(learn, DOWN, fraction)
        )
        up = Child(
            BoundChanges.of(variable, lower=below + 1), functools.partial(learn, UP, fraction)
        )
        return [up, down] if fraction >= UP_FIRST else [down, up]

    def after_node(self, solved: SolvedFirstStage, *, is_open: bool) -> None:
        if is_open and self._nodes >= self._next_heuristic:
            self._next_heuristic = _HEURISTIC_SPACING * self._nodes
            self.after_tree()

    def after_tree(self) -> None:
        if (x := self._context.master.integer_point()) is not None:
            self._context.evaluate(x)

    def _distances(self, x: Floats) -> Floats:
        return np.abs(x - np.round(x)) * self._program.integer
