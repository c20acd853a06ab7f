"""The chain of dual methods that a user has asked for."""

import functools
from collections.abc import Callable, Sequence
from importlib.metadata import entry_points
from typing import Any

from lagrange.engine.dual import DualMethod
from lagrange.errors import InputError
from lagrange.shadowing import obstacle

Methods = DualMethod | Sequence[DualMethod]


def checked_chain(methods: Any) -> list[DualMethod]:
    if methods is None:
        return [_default_method()()]
    chain = list(methods) if type(methods) in (list, tuple) else [methods]
    if not chain or not all(
        hasattr(m, "steps") and hasattr(m, "name") and not isinstance(m, type) for m in chain
    ):
        raise InputError(f"expected dual methods such as [DualAscent(), Volume()], not {methods!r}")
    return chain


@functools.cache
def _default_method() -> Callable[[], DualMethod]:
    """Load the default method from its entry point, since the engine may not import `duals`."""
    if (message := obstacle("duals")) is not None:
        raise InputError(message)
    for entry in entry_points(group="lagrange.methods", name="auto"):
        return entry.load()
    raise InputError("the default method is not registered: install lagrange again, or name one")
