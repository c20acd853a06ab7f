"""The methods as the command line names them."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from duals import Auto, Bundle, DualAscent, Subgradient, Volume
from lagrange import DualMethod, InputError

_METHODS: dict[str, Callable[[], DualMethod]] = {
    "auto": Auto,
    "ascent": DualAscent,
    "subgradient": Subgradient,
    "volume": Volume,
    "bundle": Bundle,
}
METHOD_HELP = f"A chain of dual methods, from {', '.join(_METHODS)}."
MethodChain = Annotated[str, typer.Option(help=METHOD_HELP)]


def methods_named(names: str, presets: Sequence[DualMethod] = ()) -> list[DualMethod]:
    """Return the methods in a comma-separated list such as `ascent,volume`.

    A method in `presets`, which a problem has configured for itself, replaces the default of the
    same name.
    """
    chain = []
    known = {name: make() for name, make in _METHODS.items()} | {p.name: p for p in presets}
    for name in (part.strip().lower() for part in names.split(",")):
        if name not in known:
            raise InputError(f"--method: {name!r} is not one of {', '.join(known)}")
        chain.append(known[name])
    return chain
