"""Skipping exact oracle calls at trial multipliers that heuristic solutions show to be poor."""

import math
from dataclasses import replace

from lagrange.arrays import Floats
from lagrange.engine.oracles import Oracles
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Request

_MANY_BLOCKS = 8
"""The number of estimating blocks from which screening backs off when it keeps failing."""
_BACKOFF_TRIALS = 8
"""After this many trials in a row without a rejection, only one in this many is screened."""


class Screening:
    """Rejects trial multipliers on the strength of the oracles' heuristic solutions (estimates).

    The cost of any solution is an upper bound on its block's minimum. So if the estimates do not
    take the dual value above a threshold, exact answers would not either.
    """

    def __init__(self, oracles: Oracles) -> None:
        self._oracles = oracles
        self._since_rejection = 0
        self.estimating = [block for block in oracles.blocks if block.estimates]
        self._exact = [block for block in oracles.blocks if not block.estimates]

    def answers(self, cost: Floats, threshold: float, request: Request) -> list[Answer]:
        """Return each block's answer.

        If the total cost with the estimates is at most `threshold`, the estimating blocks are not
        solved exactly, and their answers have the bound minus infinity.
        """
        oracles = self._oracles
        exact = self._exact
        estimating = self.estimating
        answers = dict(
            zip(exact, oracles.solve(exact, cost, replace(request, gap=0.0)), strict=True)
        )
        self._since_rejection += 1
        backing_off = len(estimating) >= _MANY_BLOCKS and self._since_rejection > _BACKOFF_TRIALS
        if backing_off and self._since_rejection % _BACKOFF_TRIALS:
            answers.update(zip(estimating, oracles.solve(estimating, cost, request), strict=True))
            return [answers[block] for block in oracles.blocks]

        others = sum(_value(block, cost, answers[block].solution) for block in exact)
        estimates = oracles.estimate(estimating, cost, request)
        values = [_value(b, cost, x) for b, x in zip(estimating, estimates, strict=True)]
        proved = [Answer(None, -math.inf)] * len(estimating)
        if others + sum(values) > threshold:
            if len(estimating) == 1:
                request = replace(request, target=threshold - others)
            proved = oracles.solve(estimating, cost, request)
        else:
            self._since_rejection = 0
        for block, x, value, answer in zip(estimating, estimates, values, proved, strict=True):
            worse = _value(block, cost, answer.solution) > value
            answers[block] = Answer(x, answer.bound) if worse else answer
        return [answers[block] for block in oracles.blocks]


def _value(block: Block, cost: Floats, solution: Floats | None) -> float:
    return math.inf if solution is None else float(cost[block.columns].dot(solution))
