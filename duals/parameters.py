"""Checks of the methods' parameters."""

import math
import numbers
from collections.abc import Collection

from lagrange import InputError


def check_range(method: object, name: str, low: float, high: float = math.inf) -> None:
    """Require `low <= method.name <= high`."""
    value = getattr(method, name)
    if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        wanted = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{type(method).__name__}: {name} must be {wanted}, not {value!r}")


def check_choice(method: object, name: str, choices: Collection[str]) -> None:
    value = getattr(method, name)
    if value not in choices:
        wanted = " or ".join(map(repr, choices))
        raise InputError(f"{type(method).__name__}: {name} must be {wanted}, not {value!r}")
