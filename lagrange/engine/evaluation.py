"""What passes between a dual method and the loop: trials one way, evaluations the other."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

from lagrange.arrays import Floats
from lagrange.modelling.oracle import Answer


class Trial(NamedTuple):
    """Multipliers that a method wants evaluated.

    If oracles can estimate, the proof is skipped or cut short once their solutions show that the
    dual function is at most `threshold` here. `gap` is the total error that the oracles may leave.
    """

    multipliers: Floats
    threshold: float = -math.inf
    gap: float = 0.0


class Evaluation(NamedTuple):
    """What the oracles said at one multiplier vector: `bound <= L(multipliers) <= value`.

    `x` joins the blocks' solutions and `subgradient` is its residual. If a block found no solution,
    both are None and `value` is infinite. Without a proof, `bound` is minus infinity.
    """

    multipliers: Floats
    bound: float
    value: float
    x: Floats | None
    subgradient: Floats | None
    reduced_cost: Floats
    answers: list[Answer]


Steps = Generator[Trial, Evaluation, Any]
"""A method's run. It returns None when its own test has passed, or else why it gives up."""
