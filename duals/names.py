"""The methods as the command line names them."""

from collections.abc import Callable, Sequence

from duals import Bundle, DualAscent, Subgradient, Volume
from lagrange import DualMethod, InputError

_METHODS: dict[str, Callable[[], DualMethod]] = {
    "ascent": DualAscent,
    "subgradient": Subgradient,
    "volume": Volume,
    "bundle": Bundle,
}
METHOD_HELP = f"A chain of dual methods, from {', '.join(_METHODS)}."


def methods_named(names: str, presets: Sequence[DualMethod] = ()) -> list[DualMethod]:
    """Return the chain for a list such as `ascent,volume`, preferring a problem's own presets."""
    chain = []
    for name in (part.strip().lower() for part in names.split(",")):
        if name not in _METHODS:
            raise InputError(f"--method: {name!r} is not one of {', '.join(_METHODS)}")
        chain.append(next((preset for preset in presets if preset.name == name), _METHODS[name]()))
    return chain
