"""The engine of Lagrangean decomposition: models, oracle protocols, runs, results and plots.

The names are those of `lagrange.public`. They load on first use, so that the command can take
care of Ctrl-C before the long imports begin.
"""

import importlib
from typing import TYPE_CHECKING

from lagrange.version import __version__ as __version__

if TYPE_CHECKING:
    from lagrange.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            public = importlib.import_module("lagrange.public")
            globals().update({key: getattr(public, key) for key in (*public.__all__, "__all__")})
        if name not in globals():
            raise AttributeError(f"module 'lagrange' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
