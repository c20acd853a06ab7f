"""Loading into a server what its last run had to load, so that later runs start with it."""

import contextlib
import importlib
import pickle
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from lagrange.shadowing import PACKAGES

_LIBRARIES = {
    *("lagrange", *PACKAGES),
    *("llvmlite", "networkx", "numba", "numpy", "pandas", "scipy"),
    *("pydantic", "typer"),  # Typer imports Pydantic only when it parses a command.
}
"""Other libraries are imported anew by each run, as those of two peers may not go together."""


class Loaded(NamedTuple):
    """Modules by name, and compiled kernels by their module, name and pickled signature."""

    modules: list[str]
    kernels: list[tuple[str, str, bytes]]


def imported_by_driver() -> Loaded:
    """Return the problems and the oracles that this process has, as its runs will need them too."""
    return Loaded([name for name in list(sys.modules) if name.partition(".")[0] in PACKAGES], [])


class Preloader:
    """Knows what the server has loaded. A forked run asks its copy what has been added since."""

    def __init__(self) -> None:
        self._modules = set(sys.modules)
        self._kernels: set[tuple[str, str, Any]] = set()

    def added(self) -> Loaded:
        modules = [
            name
            for name in list(sys.modules)
            if name not in self._modules and name.partition(".")[0] in _LIBRARIES
        ]
        kernels = [
            (module, name, pickle.dumps(signature))
            for module, name, signature in _compiled_kernels()
            if (module, name, signature) not in self._kernels
        ]
        return Loaded(modules, kernels)

    def load(self, loaded: Loaded) -> None:
        """Import the modules and read the kernels from their cache. A failure only costs time."""
        for module in loaded.modules:
            with contextlib.suppress(Exception):
                importlib.import_module(module)
        self._modules.update(loaded.modules)
        for module, name, as_pickle in loaded.kernels:
            with contextlib.suppress(Exception):
                signature = pickle.loads(as_pickle)
                self._kernels.add((module, name, signature))
                getattr(sys.modules[module], name).compile(signature)


def _compiled_kernels() -> Iterator[tuple[str, str, Any]]:
    """Yield each signature in use of the project's cached kernels."""
    if (cache := sys.modules.get("lagrange.jit.cache")) is None:
        return
    from numba.core.registry import CPUDispatcher

    for module in [name for name in sys.modules if name.startswith(cache.PACKAGES)]:
        for name, value in vars(sys.modules[module]).items():
            is_own = type(value) is CPUDispatcher and value.__module__ == module
            if is_own and isinstance(value._cache, cache.KernelCache):
                yield from ((module, name, signature) for signature in value.overloads)
