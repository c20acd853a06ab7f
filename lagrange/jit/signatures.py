"""The recorded argument types of the built-in kernels, by which one can be compiled without a call.

`scripts/record_kernels.py` writes `signatures.json`. An outdated entry there only wastes time,
since a call always gets the code for its own types.
"""

import collections
import functools
import json
import pkgutil
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype
from numba.core import types

PATH = Path(__file__).with_name("signatures.json")

_ARRAY = re.compile(r"(readonly )?(.+)\[(\d)([ACF])\]")
"""An array is written as its entries' type, its dimensions and its layout: `float64[2C]`."""


class KernelSignatures(NamedTuple):
    """The content of the file. A kernel's further signatures have its name with `#2` and so on.

    Attributes
    ----------
    compound_types
        Each tuple, list or record type, as its kind followed by its members.
    arguments
        The names of each kernel's argument types.
    kilobytes
        The size of each kernel's code, as a measure of the time to compile it.
    runs
        The kernels that each of some typical runs calls.
    """

    compound_types: dict[str, list[Any]]
    arguments: dict[str, list[str]]
    kilobytes: dict[str, int]
    runs: dict[str, list[str]]

    def resolve(self, name: str) -> tuple[Any, tuple[Any, ...]]:
        """Import a kernel, and return it with its signature."""
        kernel = pkgutil.resolve_name(name.partition("#")[0])
        return kernel, tuple(map(self.type_named, self.arguments[name]))

    def type_named(self, name: str) -> Any:
        """Return the Numba type that has this name in the file."""
        if array := _ARRAY.fullmatch(name):
            readonly, entries, dimensions, layout = array.groups()
            return types.Array(self.type_named(entries), int(dimensions), layout, bool(readonly))
        if name not in self.compound_types:
            return getattr(types, name)
        kind, *members = self.compound_types[name]
        if kind == "record":
            return from_dtype(np.dtype(members[0]))
        if kind == "omitted":
            return types.Omitted(members[0])
        items = list(map(self.type_named, members))
        if kind == "list":
            return types.ListType(items[0])
        return types.BaseTuple.from_types(
            items, None if kind == "tuple" else pkgutil.resolve_name(kind)
        )

    def largest_first(self, names: Sequence[str]) -> list[str]:
        return sorted(set(names), key=lambda name: (-self.kilobytes[name], name))

    def likely_after(self, called: Sequence[str]) -> list[str]:
        """Return the kernels of at least half of the recorded runs that best match these calls."""
        shares = self.shares_after(called)
        return self.largest_first([name for name in shares if shares[name] >= 0.5])

    def shares_after(self, called: Sequence[str]) -> dict[str, float]:
        """Return for each kernel the share of the best matching runs that call it, largest first.

        Those runs have the last of the called kernels, and as many of the others as any has.
        """
        matches = collections.defaultdict[int, list[list[str]]](list)
        for run in self.runs.values():
            kernels = {name.partition("#")[0] for name in run}
            if called[-1] in kernels:
                matches[len(kernels.intersection(called))].append(run)
        best = matches[max(matches, default=0)]
        counts = collections.Counter(name for run in best for name in run)
        return {name: count / len(best) for name, count in counts.most_common()}


@functools.cache
def recorded() -> KernelSignatures:
    return KernelSignatures(**json.loads(PATH.read_bytes()))
