"""Checks of the scenarios' probabilities."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError
from lagrange.arrays import Floats, finite_vector

_MAX_SUM_ERROR = 1e-3
"""Probabilities whose sum differs from 1 by more than this are refused."""
_SUM_TOLERANCE = 1e-5
"""Probabilities whose sum is within this of 1 are always used as given, without scaling."""
_ROUNDING_ERROR = 5.1e-7
"""The error allowed for each probability, which covers rounding to six decimals."""

_log = logging.getLogger("lagrange")


def as_distribution(probabilities: Sequence[float] | Floats, warn: Callable[[str], None]) -> Floats:
    """Check that probabilities sum to 1, and scale them if they were rounded too coarsely.

    They are left as given if rounding to six decimals explains the error. The texts of the warning
    and the `InputError` complete a sentence that the caller starts with "the probabilities".
    """
    total = math.fsum(probabilities)
    deviation = abs(total - 1)
    fault = f"sum to {total:.10g}, not to 1"
    if deviation <= min(max(_SUM_TOLERANCE, _ROUNDING_ERROR * len(probabilities)), _MAX_SUM_ERROR):
        return np.array(probabilities, dtype=float)
    if deviation > _MAX_SUM_ERROR * (1 + 1e-9):
        raise InputError(fault)
    warn(f"{fault}: scaling them")
    return np.divide(probabilities, total)


def checked_probabilities(
    given: ArrayLike | Mapping[Any, float] | None, names: list[Any]
) -> Floats:
    if given is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(given, Mapping):
        if unmatched := set(given) ^ set(names):
            raise InputError(
                f"{unmatched.pop()!r} is not both a scenario and a key of the probabilities"
            )
        given = [given[name] for name in names]
    probabilities = finite_vector(given, "the list of probabilities", len(names))
    if probabilities.min() < 0:
        raise InputError(f"scenario {names[probabilities.argmin()]}: its probability is negative")
    try:
        return as_distribution(probabilities, lambda end: _log.warning(f"The probabilities {end}."))
    except InputError as fault:
        raise InputError(f"the probabilities {fault}") from None
