"""Strong branching in phases: each phase tries fewer candidates than the last, and more closely.

Pseudo-costs choose the candidates whose children the master solves without new columns. For the
best of those, the oracles' heuristics also price a few rounds (Røpke, 2012).
"""

import functools
import math
from collections.abc import Hashable, Sequence

import numpy as np

from lagrange.arrays import Floats
from lagrange.modelling.branching import BranchingExpressions
from lagrange.search.aggregated.bounding import MasterBounder, SolvedMaster
from lagrange.search.aggregated.candidates import Candidate, Candidates
from lagrange.search.aggregated.context import Context
from lagrange.search.aggregated.generation import ColumnGeneration
from lagrange.search.branching.protocol import UP_FIRST, Child
from lagrange.search.branching.pseudo_costs import DOWN, UP, PseudoCosts
from lagrange.search.nodes import Node, Path, Split

_MASTER_CANDIDATES = 3
"""The first phase tries up to this multiple of `Search.strong_branching` candidates."""
_PRICED_CANDIDATES = 3
"""The second phase tries up to so many."""
_PRICING_ROUNDS = 3
"""The rounds of pricing that it gives each child."""
_MASTER_SHARE, _PRICED_SHARE = 0.25, 0.25
"""The share of all the work that each of the two phases may take."""
_FLAT_CANDIDATES = 2
"""The phases end if neither child of so many first candidates raises the master's value."""


class PhasedBranching:
    """The one branching rule of the aggregated search."""

    def __init__(
        self, context: Context, bounder: MasterBounder, expressions: Sequence[BranchingExpressions]
    ) -> None:
        self._context = context
        self._bounder = bounder
        self._candidates = Candidates(context, expressions)
        self._pseudo_costs = PseudoCosts(0)
        self._numbers: dict[Hashable, int] = {}
        self._phase_work = [0.0, 0.0]

    def __call__(self, node: SolvedMaster) -> list[Child]:
        if not (candidates := self._candidates.at(node)):
            return []
        numbers = [self._numbers.setdefault(c.key, len(self._numbers)) for c in candidates]
        self._pseudo_costs.reserve(len(self._numbers))
        fractions, weights = np.array([(c.fraction, c.weight) for c in candidates]).T
        scores = weights * self._pseudo_costs.scores(np.array(numbers), fractions)
        ranked = [candidates[place] for place in np.argsort(-scores, kind="stable")]
        context = self._context
        # Before the first solution a dive often ends the search, and pairs seldom raise the value.
        can_wait = isinstance(ranked[0].up, Split) and context.run.incumbent == math.inf
        if len(ranked) > 1 and context.settings.strong_branching and not can_wait:
            ranked = self._after_master(node, ranked)
            if any(block.estimates for block in context.blocks):
                ranked = self._after_pricing(node, ranked)
        best = ranked[0]
        learn = functools.partial(self._pseudo_costs.learn, self._numbers[best.key])
        down = Child(best.down, functools.partial(learn, DOWN, best.fraction))
        up = Child(best.up, functools.partial(learn, UP, best.fraction))
        return [up, down] if best.fraction >= UP_FIRST else [down, up]

    def _after_master(self, node: SolvedMaster, ranked: list[Candidate]) -> list[Candidate]:
        """Rank the first candidates by their children's values in the master as it is."""
        context, gains = self._context, list[Floats]()
        for candidate in ranked[: _MASTER_CANDIDATES * context.settings.strong_branching]:
            is_flat = len(gains) >= _FLAT_CANDIDATES and not np.any(gains)
            if is_flat or not self._has_time(0, _MASTER_SHARE):
                break
            started = context.work
            row = self._candidates.coefficients(candidate)
            values = context.master.values_beside(*row, math.floor(candidate.value))
            gains.append(self._gains(node, values))
            self._phase_work[0] += context.work - started
            if self._pseudo_costs.observations(number := self._numbers[candidate.key]) == 0:
                for direction, gain in enumerate(gains[-1]):
                    self._pseudo_costs.learn(number, direction, candidate.fraction, gain / 2)
        return _by_gains(ranked, gains) if np.any(gains) else ranked[:1]

    def _after_pricing(self, node: SolvedMaster, ranked: list[Candidate]) -> list[Candidate]:
        """Rank the first candidates by their children's values after some heuristic pricing."""
        context, gains = self._context, list[Floats]()
        for candidate in ranked[:_PRICED_CANDIDATES] if len(ranked) > 1 else ():
            if len(gains) != 1 and not self._has_time(1, _PRICED_SHARE):
                break
            started = context.work
            children = (Path(node.node.path, side) for side in (candidate.down, candidate.up))
            values = [self._value(Node(path, node.node.warm_start)) for path in children]
            gains.append(self._gains(node, values))
            self._phase_work[1] += context.work - started
        return _by_gains(ranked, gains) if gains else ranked

    def _value(self, child: Node) -> float:
        context = self._context
        if (classes := self._bounder.enter(child)) is None:
            return math.inf
        generation = ColumnGeneration(
            context, classes, context.rows.carried(child.warm_start), -math.inf
        )
        generation.add_from_pool()
        generation.solve(exact=False, rounds=_PRICING_ROUNDS)
        return generation.value

    def _gains(self, node: SolvedMaster, values: Sequence[float]) -> Floats:
        context = self._context
        size = context.dual.magnitude(node.value)
        most = max(min(context.run.incumbent - node.value, size), 0.0)
        gains = np.clip(np.array(values) - node.value, 0.0, most)
        return np.where(gains > 1e-9 * size, gains, 0.0)

    def _has_time(self, phase: int, share: float) -> bool:
        context = self._context
        return self._phase_work[phase] <= share * context.work and not context.dual.stopped


def _by_gains(ranked: list[Candidate], gains: list[Floats]) -> list[Candidate]:
    """Return the candidates that were tried, by the product of their children's gains."""
    table = np.array(gains)
    scores = (table + 1e-3 * table.mean()).prod(axis=1)
    return [ranked[place] for place in np.argsort(-scores, kind="stable")]
