"""A fingerprint of all that a model's bounds depend on, to match it with a saved search tree."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lagrange.arrays import Arrays
from lagrange.modelling.block import Block
from lagrange.modelling.fingerprints import Fingerprints
from lagrange.modelling.oracle import declares_data
from lagrange.modelling.rows import DualisedRows

_HASH_BYTES = 8
"""The bytes kept of the hash of an attribute's path, and of the hash of its value."""
_MAX_OBJECTS = 50_000
"""The most objects that are read in all the oracles and separators of a model."""


class ModelFingerprint:
    """The identity of a model: a hash of its declared parts, and one for each other attribute.

    The other attributes are those of the separators, and of the oracles without `defining_data`.
    They mix data with working state, such as counters and caches. An attribute that changes between
    the calls of `read_attributes` and `saved` counts as state, and is not compared.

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
        self._attributes: dict[str, bytes | None] = {}

    def read_attributes(self) -> None:
        """Record the attributes before any oracle call. The methods below rely on this record."""
        self._attributes = self._present_attributes()

    @property
    def unreadable(self) -> list[str]:
        """The paths of the attributes that cannot be compared."""
        return [path for path, hashed in self._attributes.items() if hashed is None]

    @functools.cached_property
    def hash(self) -> bytes:
        """The hash of the costs, the rows, the declared data of the oracles, and `further`."""
        rows = self._rows
        fingerprints = Fingerprints()
        parts: list[Any] = [*self._further, len(self._separators)]
        parts += [rows.matrix, rows.rhs, rows.equality, rows.tolerance]
        for block in self._blocks:
            oracle = block.oracle if declares_data(block.oracle) else None
            parts.append([block.cost.ravel(), block.binary, block.integer, oracle])
        return fingerprints.of(b"".join(map(fingerprints.of, parts)))

    def attributes_hash(self) -> str | None:
        """Return one hash of all present attributes, or None if any cannot be read."""
        digest = hashlib.sha256()
        for path, hashed in self._present_attributes().items():
            if hashed is None:
                return None
            digest.update(_key(path) + hashed)
        return digest.hexdigest()

    def saved(self) -> Arrays:
        """Return the vectors that a search tree is saved with."""
        now = self._present_attributes()
        data = []
        resized = set[str]()
        for path, old in self._attributes.items():  # A container comes before its items.
            is_state = now.get(path) != old and now.get(path, b"") is not None
            if is_state and path.endswith("."):
                resized.add(path)
            within = (path[: place + 1] for place, mark in enumerate(path) if mark == ".")
            if old is not None and not is_state and resized.isdisjoint(within):
                data.append(_key(path) + old)
        return {
            "model": np.frombuffer(self.hash, np.uint8),
            "model_attributes": np.frombuffer(b"".join(data), np.uint8),
        }

    def difference(self, saved: Arrays) -> str | None:
        """Say what differs from the model that these vectors were saved for, if anything does."""
        if saved["model"].tobytes() != self.hash:
            return "its objective, rows, oracles, separators or fixings differ"
        paths = {_key(path): path for path in self._attributes}
        for key, value in saved["model_attributes"].reshape(-1, 2, _HASH_BYTES):
            path = paths.get(key.tobytes())
            if path is None:
                return "an oracle or a separator has other attributes"
            if self._attributes[path] != value.tobytes():
                return f"{path.rstrip('.')} differs"
        return None

    def _present_attributes(self) -> dict[str, bytes | None]:
        named = {f"separators[{n}]": separator for n, separator in enumerate(self._separators)}
        for number, block in enumerate(self._blocks):
            if not declares_data(block.oracle):
                named[f"blocks[{number}].oracle"] = block.oracle
        fingerprints = Fingerprints(_MAX_OBJECTS)
        return {
            path: hashed and hashed[:_HASH_BYTES]
            for name, value in named.items()
            for path, hashed in fingerprints.by_attribute(value, name)
        }


def _key(path: str) -> bytes:
    return hashlib.sha256(path.encode(errors="replace")).digest()[:_HASH_BYTES]
