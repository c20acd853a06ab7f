"""The options of a run, with an error for a misspelt one and a warning for an unused one."""

import contextvars
import functools
import inspect
import logging
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, ParamSpec, TypedDict, TypeVar

from lagrange.checks import nearest
from lagrange.errors import InputError
from lagrange.results.result import Result
from lagrange.running.history import Callback

Given = ParamSpec("Given")
Returned = TypeVar("Returned")


class RunOptions(TypedDict, total=False):
    """The options of every run; see `Run`."""

    time_limit: float | None
    max_iterations: int | None
    gap: float | None
    seed: int
    threads: int
    progress: bool
    callbacks: Sequence[Callback]
    scheduler: Any
    checkpoint: str | PathLike[str] | None
    resume: Result | str | PathLike[str] | None


_IGNORABLE = {"threads": 1, "scheduler": None}
"""The options of a run that not every algorithm can use, with their defaults."""
_chosen = contextvars.ContextVar[Callable[[str], bool]]("chosen", default=lambda name: False)
"""Tells whether the present call of a `takes_options` function has changed an option's default."""


def check_options(given: Mapping[str, object], own: Sequence[str] = ()) -> None:
    """Refuse a keyword that is neither an option of a run nor one of a function's `own`."""
    known = [*own, *RunOptions.__annotations__]
    for name in given:
        if name not in known:
            raise InputError(f"there is no option {name!r}: {nearest(name, known)}")


def takes_options(function: Callable[Given, Returned]) -> Callable[Given, Returned]:
    """Decorate a function that starts a run, so that it refuses a misspelt keyword.

    Parameters
    ----------
    function
        Takes `**options`, and may call `warn_unused`.
    """
    parameters = inspect.signature(function).parameters
    own = [name for name in parameters if name not in ("self", "options")]
    defaults = _IGNORABLE | {name: parameters[name].default for name in own}

    @functools.wraps(function)
    def checked(*arguments: Given.args, **keywords: Given.kwargs) -> Returned:
        check_options(keywords, own)
        given: dict[str, Any] = dict(zip(parameters, arguments, strict=False)) | keywords
        token = _chosen.set(lambda name: name in given and _differs(given[name], defaults[name]))
        try:
            return function(*arguments, **keywords)
        finally:
            _chosen.reset(token)

    return checked


def warn_unused(algorithm: str, *names: str) -> None:
    """Warn that an algorithm ignores some options, if the user has changed any of them.

    Parameters
    ----------
    algorithm
        The subject of the warning, such as "The relaxation 'lp'".
    *names
        Options of the `takes_options` function that is being called.
    """
    if chosen := [name for name in names if _chosen.get()(name)]:
        options = "the option" if len(chosen) == 1 else "the options"
        logging.getLogger("lagrange").warning(f"{algorithm} ignores {options} {', '.join(chosen)}.")


def _differs(value: Any, default: Any) -> bool:
    if isinstance(default, tuple) and isinstance(value, Sequence):
        return tuple(value) != default
    return value is not None and (default is None or bool(value != default))
