"""Checks of arguments that the engine, the oracles and the problems share."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any, get_args

from lagrange.errors import InputError


def check_whole(name: str, value: object, least: int = 0) -> None:
    """Raise `InputError` unless a value is a whole number of at least `least`.

    Parameters
    ----------
    name
        How the message names the argument, such as "the number of medians".
    value
        The argument.
    least
        Its smallest allowed value.
    """
    if isinstance(value, float) and value.is_integer() and value >= least:
        raise InputError(f"{name} must be a whole number of type int, not the float {value}")
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, not {value!r}")


def check_literal(name: str, value: object, literal: Any) -> None:
    """Raise `InputError` unless a value is one of those of a `Literal` type.

    Parameters
    ----------
    name
        How the message names the argument, such as "the relaxation".
    value
        The argument.
    literal
        The type.
    """
    if value not in get_args(literal):
        raise InputError(f"{name} is one of {get_args(literal)}, not {value!r}")


def nearest(word: object, known: Iterable[str]) -> str:
    """Return the end of a message on an unknown name: the one that may be meant, or a few."""
    names = list(map(str, known))
    lowered = {name.lower(): name for name in names}
    for match in difflib.get_close_matches(str(word).lower(), lowered, 1, 0.55):
        return f"did you mean {lowered[match]!r}?"
    listed = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
    return f"there are {listed or 'none'}"
