"""Compile kernels with Numba: cached safely, announced once, and kept off the run's clock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from lagrange.jit.boxing import check_boxing_of_named_tuples
from lagrange.jit.cache import cache_folder, keep
from lagrange.jit.deferred_optimisation import DeferringCompiler, may_draft
from lagrange.jit.helper import compile_beside
from lagrange.jit.listeners import ALWAYS
from lagrange.jit.stopping import time_is_up

__all__ = ["cache_folder", "compile_beside", "kernel", "leaf", "step", "summing", "time_is_up"]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": True,
}

check_boxing_of_named_tuples()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    whole = _declared(function)
    if may_draft(function):
        inner: Any = step(function)  # What other kernels call in its place.
        whole.get_call_template, whole.get_overload = inner.get_call_template, inner.get_overload
    keep(whole)
    return cast(Function, whole)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It has no Python wrapper: never call it there."""
    return _inner(function)


def leaf(function: Function) -> Function:
    """Compile a `step` that neither makes nor returns an array, and so counts no references.

    Counting them costs about 100 ns a call for a tuple of arrays, and more between threads.
    """
    return _inner(function, _nrt=False)


def summing(function: Function) -> Function:
    """Compile a `leaf` whose sums may be taken in any order, and so several terms at a time."""
    return _inner(function, _nrt=False, fastmath={"reassoc"})


def _inner(function: Function, **options: Any) -> Function:
    """Compile once for all integer arguments, where Numba would for each width and each literal."""
    options |= {"pipeline_class": DeferringCompiler} if may_draft(function) else {}
    dispatcher = _declared(function, no_cpython_wrapper=True, **options)
    template = dispatcher.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        types = (numba.int64 if isinstance(a, numba.types.Integer) else a for a in arguments)
        return template(tuple(types), keywords)

    dispatcher.get_call_template = widened
    return cast(Function, dispatcher)


def _declared(function: Function, **options: Any) -> Any:
    ALWAYS.on_start(None)
    try:
        return numba.njit(**_OPTIONS | options)(function)
    finally:
        ALWAYS.on_end(None)
