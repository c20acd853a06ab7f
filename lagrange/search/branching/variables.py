"""Branching on a variable whose bounds its oracle can change.

In a class of `k` identical parts the branching is on a count. Either at least `m` parts have the
variable at the threshold or above, and these may as well be the last `m`. Or at least `k - m + 1`
have it below, and these may be the last too. So no two children differ only by a swap of parts
(compare Vanderbeck, 2011). For a part on its own, this is the usual branching.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.search.branching.packing import packing_scores
from lagrange.search.branching.protocol import UP_FIRST, Child
from lagrange.search.branching.pseudo_costs import DOWN, UP, PseudoCosts
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.context import INTEGRALITY, SearchContext
from lagrange.search.columns.parts import Parts
from lagrange.search.nodes import BoundChanges

_LOOKAHEAD = 4
"""Strong branching stops after so many candidates in a row that do not beat the best score."""
_STRONG_BRANCHING_SHARE = 0.5
"""The share of all the work that strong branching may take."""


class Disjunction(NamedTuple):
    """Either `x[below] <= threshold - 1`, or `x[above] >= threshold`.

    Both are the one `variable`, or some of its copies in identical parts. The node's point is at
    the distance `fraction` from the first side, and at `1 - fraction` from the second.
    """

    variable: int
    threshold: float
    below: Ints
    above: Ints
    fraction: float


def disjunction_on(variable: int, node: PricedNode, parts: Parts) -> Disjunction:
    """Return the disjunction at the node's point, for a variable that is not fixed."""
    x, region = node.point, node.tightened
    low, high = region.lower[variable], region.upper[variable]
    threshold = float(np.clip(np.ceil(x[variable]), low + 1, high))
    copies = parts.copies_of(variable, region)
    reached = float(np.clip(x[copies] - threshold + 1, 0.0, 1.0).sum())
    count = min(max(math.ceil(reached - INTEGRALITY), 1), len(copies))
    fraction = min(reached - count + 1, 1.0)
    return Disjunction(int(variable), threshold, copies[count - 1 :], copies[-count:], fraction)


def children_of(
    disjunction: Disjunction, node: PricedNode, pseudo_costs: PseudoCosts | None = None
) -> list[Child]:
    """Return the two children. One that excludes the oracles' solution gets the flip's bound."""
    variable, threshold, below, above, fraction = disjunction
    decisions = BoundChanges.of(below, upper=threshold - 1), BoundChanges.of(above, lower=threshold)
    x, children = node.best.x, []
    for direction in (UP, DOWN) if fraction >= UP_FIRST else (DOWN, UP):
        child = Child(decisions[direction])
        excludes_x = x is not None and (x[variable] >= threshold) != (direction == UP)
        if excludes_x and variable in decisions[direction].variables:
            child = child._replace(bound=node.flip_bounds[variable])
        if pseudo_costs is not None:
            learn = functools.partial(pseudo_costs.learn, variable, direction, fraction)
            child = child._replace(learn=learn)
        children.append(child)
    return children


def differing_copies(node: PricedNode) -> Bools:
    """Mark the variables that a row such as `x == y` ties, and on which the oracles disagree."""
    residual, rows = node.best.subgradient, node.rows
    is_tie = rows.equality & (np.diff(rows.matrix.indptr) == 2)
    if residual is None or not is_tie.any():
        return np.zeros(len(node.point), bool)
    return rows.absolute.T @ (is_tie & rows.violated(residual)) > 0


def fractional_variables(context: SearchContext, node: PricedNode) -> Ints:
    """Return those with the highest priority of the fractional variables that oracles can fix."""
    fixings, region = context.dual.fixings, node.tightened
    is_free = fixings.integer & (region.lower < region.upper)
    variables = np.flatnonzero(is_free & (context.fractions(node.point) > INTEGRALITY))
    priorities = context.priority[variables]
    return variables[priorities == priorities.max(initial=-np.inf)]


class ReliabilityBranching:
    """Chooses a fractional variable by its pseudo-costs, which strong branching initialises.

    See Achterberg, Koch and Martin, 2005. Without a master there is no strong branching. It then
    goes by the prices of packing rows, or chooses among the variables whose copies differ.
    """

    def __init__(self, context: SearchContext, pseudo_costs: PseudoCosts) -> None:
        self._context = context
        self._parts = context.parts
        self._pseudo_costs = pseudo_costs
        self._strong_branching_work = 0.0

    def __call__(self, node: PricedNode) -> list[Child]:
        variables = fractional_variables(self._context, node)
        if len(variables) == 0:
            return []
        region, parts = node.tightened, self._parts
        class_sizes = np.append(region.sizes[region.representative], 1)[parts.of[variables]]
        fractions = node.point[variables] % 1
        for place in np.flatnonzero(class_sizes > 1):
            fractions[place] = disjunction_on(variables[place], node, parts).fraction
        scores = self._pseudo_costs.scores(variables, fractions)
        if node.combination is not None:
            order = np.argsort(-scores, kind="stable")
            self._strong_branch(variables[order[class_sizes[order] == 1]].tolist(), node)
            scores = self._pseudo_costs.scores(variables, fractions)
        elif (packing := packing_scores(node, variables)) is not None:
            scores = packing
        elif (differ := differing_copies(node)[variables]).any():
            scores = np.where(differ, scores, -np.inf)
        chosen = disjunction_on(variables[scores.argmax()], node, parts)
        return children_of(chosen, node, self._pseudo_costs)

    def _strong_branch(self, variables: list[int], node: PricedNode) -> None:
        """Try both children in the master, for the first variables that are not yet reliable."""
        context, settings = self._context, self._context.settings
        started = context.work
        most_gain = context.run.enough - node.value
        best_score = 0.0
        tried = since_best = 0
        for variable in variables:
            work = self._strong_branching_work + context.work - started
            if work > _STRONG_BRANCHING_SHARE * context.work or context.dual.stopped:
                break
            if tried >= settings.strong_branching or since_best >= _LOOKAHEAD:
                break
            if self._pseudo_costs.observations(variable) < settings.reliability:
                tried += 1
                disjunction = disjunction_on(variable, node, self._parts)
                values = context.master.strong_branch(variable, disjunction.threshold)
                for direction, value in enumerate(values):
                    gain = min(value - node.value, most_gain)
                    self._pseudo_costs.learn(variable, direction, disjunction.fraction, gain)
            score = self._pseudo_costs.scores(np.array([variable]), node.point[[variable]] % 1)[0]
            since_best = 0 if score > best_score else since_best + 1
            best_score = max(best_score, score)
        self._strong_branching_work += context.work - started


class UnfixedVariableBranching:
    """The last resort, at a whole point that has not pruned its node: branch on any free variable.

    If the point is no solution because it combines columns, the variable is one where they differ.
    Without a master, it is one whose copies differ.
    """

    def __init__(self, context: SearchContext, pseudo_costs: PseudoCosts) -> None:
        self._context = context
        self._pseudo_costs = pseudo_costs

    def __call__(self, node: PricedNode) -> list[Child]:
        context, combination = self._context, node.combination
        if node.outdated:  # Solving the node again is cheaper.
            return []
        eligible = context.dual.fixings.free
        if combination is not None and node.rejected:
            blocks = np.unique(context.parts.block[~combination.pure])
            if (eligible & combination.disputed).any():
                eligible = eligible & combination.disputed
            elif not all(context.dual.blocks[number].fixes for number in blocks):
                return []  # No bound in another block would keep that one from combining.
        elif combination is None and (eligible & differing_copies(node)).any():
            eligible = eligible & differing_copies(node)
        return self._on_one_of(eligible, node)

    def _on_one_of(self, eligible: Bools, node: PricedNode) -> list[Child]:
        context, variables = self._context, np.flatnonzero(eligible)
        if len(variables) == 0:
            return []
        keys: tuple[Floats, Floats] = context.fractions(node.point), context.priority
        variable = variables[np.lexsort([key[variables] for key in keys])[-1]]
        disjunction = disjunction_on(variable, node, context.parts)
        return children_of(disjunction, node, self._pseudo_costs)
