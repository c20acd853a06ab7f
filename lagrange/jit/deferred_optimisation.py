"""Leave the optimisation of a step, and its machine code, to the kernel that calls it.

Numba finishes each function by itself, and then again inside each of its callers.
"""

import dis
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from lagrange.jit.cache import PACKAGES


def may_draft(function: Any) -> bool:
    """A draft cannot raise, recur or print. The project's functions do only the first."""
    raises = dis.opmap["RAISE_VARARGS"] in function.__code__.co_code[::2]
    return str(function.__module__).startswith(PACKAGES) and not raises


class _Draft(JITCodeLibrary):  # type: ignore[misc]
    """Code that can be linked into a kernel, but has no address of its own."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        """Simplify as Numba does, but spend no pass manager on each mere declaration."""
        module.data_layout = self._codegen._data_layout
        bodies = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=bodies))

    def _optimize_final_module(self) -> None:
        """Leave it to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class DeferringCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _Draft(target.codegen(), "step"), *others)
