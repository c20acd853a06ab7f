"""The functions that a study runs: how they are called, and how they reach another process."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

from lagrange.errors import InputError
from lagrange.modelling.fingerprints import Fingerprints, is_the_users

Configuration = Callable[..., Any]

_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def arguments_for(
    function: Configuration, instance: Any, seed: int, time_limit: float | None
) -> inspect.BoundArguments:
    """Return the instance as a function's first argument, with the seed and limit if it takes them.

    They go by their names. A second parameter of another name that has no default gets the seed.
    A function that cannot be called so raises a `TypeError`.
    """
    signature = inspect.signature(function)
    others = list(signature.parameters.values())[1:]
    takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in others)
    required = {parameter.name for parameter in others if parameter.default is parameter.empty}
    offered: dict[str, Any] = {"seed": seed}
    if time_limit is not None or "time_limit" in required:
        offered["time_limit"] = time_limit
    positional = [instance]
    for second in others[:1]:
        if second.kind in _BY_POSITION and second.name in required - offered.keys():
            positional.append(offered.pop("seed"))
    keywords = {key: offered[key] for key in offered if takes_any or key in signature.parameters}
    return signature.bind(*positional, **keywords)


def check_configuration(name: str, function: Configuration) -> None:
    if not callable(function):
        raise InputError(f"the configuration {name!r} must be a function, not {function!r}")
    try:
        arguments_for(function, None, 0, None)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the configuration {name!r} must take an instance, and may take `seed` and "
            f"`time_limit`: {error}"
        ) from None


def pickled(value: Any, subject: str) -> bytes:
    """Pickle a value with the code of the user's module that defines it, which need not import."""
    import cloudpickle

    name = _module_of(value)
    is_registered = name in cloudpickle.list_registry_pickle_by_value()
    by_value = name in sys.modules and is_the_users(name) and not is_registered
    if by_value:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"{subject} cannot be sent to another process: {error}") from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def definition_hash(value: Any, as_pickle: bytes) -> str:
    """Hash a value, and for a function its code and the variables that it reads."""
    name = _module_of(value)
    try:
        content = Fingerprints().of([value, "" if is_the_users(name) else name])
    except Exception:  # The pickle may differ between processes, which only repeats runs.
        content = as_pickle
    return hashlib.sha256(content).hexdigest()


def _module_of(value: Any) -> str:
    while isinstance(value, functools.partial):
        value = value.func
    return str(getattr(value, "__module__", None) or type(value).__module__)
