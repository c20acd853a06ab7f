"""All that the bounds of a model depend on, in a form that a saved run can be compared with."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lagrange.arrays import Arrays
from lagrange.modelling.block import Block
from lagrange.modelling.fingerprints import Fingerprints
from lagrange.modelling.oracle import declares_data
from lagrange.modelling.rows import DualisedRows

_BYTES = 8
"""The length to which the hash of an attribute's path, and that of its value, are cut."""


class Identity:
    """The identity of a model: a hash of its declared parts, and one for each other attribute.

    The other attributes are those of the separators, and of the oracles without `defining_data`.
    They mix data with working state, such as counters and caches. An attribute that changes between
    the making of the identity and the call of `saved` counts as state, and is not compared.

    Parameters
    ----------
    blocks, rows, separators
        The parts of the model.
    further
        Any other values that the bounds depend on, such as the objective's constant.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        rows: DualisedRows,
        separators: Sequence[Callable[..., Any]],
        further: Sequence[Any],
    ) -> None:
        self._blocks = blocks
        self._rows = rows
        self._separators = separators
        self._further = further
        self._attributes = self._read_attributes()

    @functools.cached_property
    def hash(self) -> bytes:
        """The hash of the costs, the rows, the declared data of the oracles, and `further`."""
        rows, prints = self._rows, Fingerprints()
        parts = [self._further, len(self._separators)]
        parts += [rows.matrix, rows.rhs, rows.equality, rows.tolerance]
        for block in self._blocks:
            oracle = block.oracle if declares_data(block.oracle) else None
            parts.append([block.cost.ravel(), block.binary, block.integer, oracle])
        return prints.of(b"".join(map(prints.of, parts)))

    def saved(self) -> Arrays:
        """Return the vectors that a search tree is saved with."""
        now = self._read_attributes()
        data = [
            _key(path) + now[path] for path, old in self._attributes.items() if now.get(path) == old
        ]
        return {
            "model": np.frombuffer(self.hash, np.uint8),
            "model_attributes": np.frombuffer(b"".join(data), np.uint8),
        }

    def difference(self, saved: Arrays) -> str | None:
        """Say what differs from the model that these vectors were saved for, if anything does."""
        if saved["model"].tobytes() != self.hash:
            return "its objective, rows, oracles, separators or fixings differ"
        paths = {_key(path): path for path in self._attributes}
        for key, value in saved["model_attributes"].reshape(-1, 2, _BYTES):
            path = paths.get(key.tobytes())
            if path is None:
                return "an oracle or a separator has other attributes"
            if self._attributes[path] != value.tobytes():
                return f"{path} differs"
        return None

    def _read_attributes(self) -> dict[str, bytes]:
        named = {f"separators[{n}]": separator for n, separator in enumerate(self._separators)}
        for number, block in enumerate(self._blocks):
            if not declares_data(block.oracle):
                named[f"blocks[{number}].oracle"] = block.oracle
        prints = Fingerprints()
        return {
            path: hashed[:_BYTES]
            for name, value in named.items()
            for path, hashed in prints.by_attribute(value, name)
        }


def _key(path: str) -> bytes:
    return Fingerprints().of(path)[:_BYTES]
