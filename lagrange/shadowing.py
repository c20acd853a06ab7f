"""Detecting a user's module that shadows one of our packages, whose names are common words."""

import importlib.util
import os

PACKAGES = ("duals", "subproblems", "problems")


def obstacle(*packages: str) -> str | None:
    """Return an error message if Python would import another module by one of these names."""
    home = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for name in packages:
        try:
            found = importlib.util.find_spec(name)
        except ValueError:  # A module created at run time has no spec, and so no path to compare.
            continue
        own = os.path.join(home, name, "__init__.py")
        origin = found.origin if found is not None else None
        if origin and os.path.exists(own) and os.path.realpath(origin) != os.path.realpath(own):
            place = origin.removesuffix(f"{os.sep}__init__.py")
            return f"{place} hides lagrange's package `{name}`: rename it"
    return None


def require(*packages: str) -> None:
    if (message := obstacle(*packages)) is not None:
        raise ImportError(message)
