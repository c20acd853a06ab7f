"""Checks of arguments that the engine, the oracles and the problems share."""

import numbers
from typing import Any, get_args

from lagrange.errors import InputError


def check_whole(name: str, value: object, least: int = 0) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, not {value!r}")


def check_literal(name: str, value: object, literal: Any) -> None:
    """Require one of the values of a `Literal` type."""
    if value not in get_args(literal):
        raise InputError(f"{name} is one of {get_args(literal)}, not {value!r}")
