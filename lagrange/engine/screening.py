"""Sparing the oracles a trial that their estimates already show to be poor."""

import math
from dataclasses import replace

from lagrange.arrays import Floats
from lagrange.engine.oracles import Oracles
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Request

_MANY, _REST = 8, 8
"""So many blocks estimate only each eighth time, once that has been in vain eight times running."""


class Screening:
    """Any solution overrates its block's minimum. So if estimates fall short, exact answers do."""

    def __init__(self, oracles: Oracles) -> None:
        self._oracles, self._in_vain = oracles, 0
        self.estimating = [block for block in oracles.blocks if block.estimates]
        self._exact = [block for block in oracles.blocks if not block.estimates]

    def answers(self, cost: Floats, threshold: float, request: Request) -> list[Answer]:
        """Return each block's answer, proved unless their costs sum to `threshold` at most."""
        oracles, exact, estimating = self._oracles, self._exact, self.estimating
        answers = dict(
            zip(exact, oracles.solve(exact, cost, replace(request, gap=0.0)), strict=True)
        )
        self._in_vain += 1
        if len(estimating) >= _MANY and self._in_vain > _REST and self._in_vain % _REST:
            answers.update(zip(estimating, oracles.solve(estimating, cost, request), strict=True))
            return [answers[block] for block in oracles.blocks]

        others = sum(_value(block, cost, answers[block].solution) for block in exact)
        guesses = oracles.estimate(estimating, cost, request)
        values = [_value(b, cost, guess) for b, guess in zip(estimating, guesses, strict=True)]
        proved = [Answer(None, -math.inf)] * len(estimating)
        if others + sum(values) > threshold:
            if len(estimating) == 1:
                request = replace(request, target=threshold - others)
            proved = oracles.solve(estimating, cost, request)
        else:
            self._in_vain = 0
        for block, guess, value, answer in zip(estimating, guesses, values, proved, strict=True):
            worse = _value(block, cost, answer.solution) > value
            answers[block] = Answer(guess, answer.bound) if worse else answer
        return [answers[block] for block in oracles.blocks]


def _value(block: Block, cost: Floats, solution: Floats | None) -> float:
    return math.inf if solution is None else float(cost[block.columns].dot(solution))
