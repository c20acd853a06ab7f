"""The decorators that compile kernels with Numba.

Compiled code is cached on disk. The user is told once that kernels are compiling, and the time that
this takes does not count towards a run's time limit.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from lagrange.jit.boxing import check_boxing_of_named_tuples
from lagrange.jit.cache import cache_folder, enable_cache
from lagrange.jit.deferred_optimisation import DeferringCompiler, can_defer_optimisation
from lagrange.jit.listeners import FORCE_JIT
from lagrange.jit.parallel import share_compilation
from lagrange.jit.stopping import time_is_up

__all__ = [
    "cache_folder",
    "inlined",
    "kernel",
    "leaf",
    "step",
    "summing",
    "time_is_up",
]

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
    outer = _dispatcher(function)
    if can_defer_optimisation(function):
        # Other kernels that call this one get a version whose optimisation is deferred.
        inner: Any = step(function)
        outer.get_call_template = inner.get_call_template
        outer.get_overload = inner.get_overload
    if enable_cache(outer):
        share_compilation(outer)
    return cast(Function, outer)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. Never call it from Python: it has no wrapper."""
    return _kernel_only(function)


def leaf(function: Function) -> Function:
    """Compile a `step` without reference counting. It must neither allocate nor return an array.

    Reference counting costs about 100 ns a call for a tuple of arrays, and more between threads.
    """
    return _kernel_only(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a `leaf` into its callers, where passing large tuples costs more than its work."""
    return _kernel_only(function, _nrt=False, forceinline=True)


def summing(function: Function) -> Function:
    """Compile a `leaf` whose sums the compiler may reorder, so that it can vectorise them."""
    return _kernel_only(function, _nrt=False, fastmath={"reassoc"})


def _kernel_only(function: Function, **options: Any) -> Function:
    """Compile a function without a Python wrapper, and widen its integer arguments to int64.

    Numba would otherwise compile it again for each integer width and for each literal.
    """
    options |= {"pipeline_class": DeferringCompiler} if can_defer_optimisation(function) else {}
    dispatcher = _dispatcher(function, no_cpython_wrapper=True, **options)
    template = dispatcher.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        types = (numba.int64 if isinstance(a, numba.types.Integer) else a for a in arguments)
        return template(tuple(types), keywords)

    dispatcher.get_call_template = widened
    return cast(Function, dispatcher)


def _dispatcher(function: Function, **options: Any) -> Any:
    FORCE_JIT.on_start(None)
    try:
        return numba.njit(**_OPTIONS | options)(function)
    finally:
        FORCE_JIT.on_end(None)
