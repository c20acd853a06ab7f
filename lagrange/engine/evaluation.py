"""What passes between a dual method and the loop: trials one way, evaluations the other."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

from lagrange.arrays import Floats
from lagrange.modelling.oracle import Answer


class Trial(NamedTuple):
    """Multipliers that a method wants evaluated.

    Attributes
    ----------
    multipliers
        One for each dualised row.
    threshold
        If oracles can estimate, the proof is skipped or cut short once their solutions show that
        the dual function is at most this here.
    gap
        The total error that the oracles may leave.
    """

    multipliers: Floats
    threshold: float = -math.inf
    gap: float = 0.0


class Evaluation(NamedTuple):
    """What the oracles said at one multiplier vector: `bound <= L(multipliers) <= value`.

    Attributes
    ----------
    multipliers
        Those of the trial, after any projection.
    bound
        What the oracles have proved; without a proof, minus infinity.
    value
        What their solutions cost; infinite if a block found none.
    x
        The blocks' solutions as one vector, or None if a block found none.
    subgradient
        The residual of the dualised rows at `x`, or None.
    reduced_cost
        The costs that the oracles minimised.
    answers
        The `Answer` of each block's oracle.
    """

    multipliers: Floats
    bound: float
    value: float
    x: Floats | None
    subgradient: Floats | None
    reduced_cost: Floats
    answers: list[Answer]


Steps = Generator[Trial, Evaluation, Any]
"""A method's run. It returns None if it has converged, or else a text that says why it stops."""
