"""Deferring the optimisation and code generation of a `step` to the kernel that calls it.

Numba otherwise does both for each function alone, and then again inside each of its callers.
"""

import dis
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from lagrange.jit.cache import PACKAGES


def can_defer_optimisation(function: Any) -> bool:
    """Tell whether this is a function of the project's that has no `raise` statement.

    A deferred function cannot raise, recurse or print. Only raising is tested for, because the
    project's functions neither recurse nor print.
    """
    raises = dis.opmap["RAISE_VARARGS"] in function.__code__.co_code[::2]
    return str(function.__module__).startswith(PACKAGES) and not raises


class _DeferredLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that can be linked into a kernel, but has no address of its own."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        """Run Numba's function passes, but skip declarations: each would cost a pass manager."""
        module.data_layout = self._codegen._data_layout
        bodies = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=bodies))

    def _optimize_final_module(self) -> None:
        """Do nothing: the calling kernel optimises this code after linking it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class DeferringCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _DeferredLibrary(target.codegen(), "step"), *others)
