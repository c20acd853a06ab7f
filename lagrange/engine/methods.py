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
        return [registered_method("auto")()]
    chain = list(methods) if type(methods) in (list, tuple) else [methods]
    if not chain or not all(
        hasattr(m, "steps") and hasattr(m, "name") and not isinstance(m, type) for m in chain
    ):
        raise InputError(f"expected dual methods such as [DualAscent(), Volume()], not {methods!r}")
    return chain


@functools.cache
def registered_method(name: str) -> Callable[..., DualMethod]:
    """Load a dual method's class from its entry point, since the engine may not import `duals`."""
    if (message := obstacle("duals")) is not None:
        raise InputError(message)
    for entry in entry_points(group="lagrange.methods", name=name):
        return entry.load()
    raise InputError(f"the method {name!r} is not registered: install lagrange again, or name one")
