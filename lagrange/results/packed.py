"""Long vectors in JSON: their little-endian bytes, compressed by zlib and written in base 64."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from lagrange.arrays import Arrays

_TYPES = ("uint8", "int8", "int32", "int64", "float64")
_MAX_BYTES = 2**31
"""The most bytes that the vectors of one document may take up together once unpacked."""


def packed(arrays: Arrays) -> dict[str, Any]:
    document = {}
    for name, vector in arrays.items():
        content = vector.astype(vector.dtype.newbyteorder("<"), copy=False).tobytes()
        data = base64.b64encode(zlib.compress(content, 1)).decode()
        document[name] = {"type": vector.dtype.name, "size": vector.size, "data": data}
    return document


def unpacked(document: Mapping[str, Any]) -> Arrays:
    """Undo `packed`, or raise a `ValueError` that names the damaged vector."""
    arrays = {}
    bytes_left = _MAX_BYTES
    for name, entry in document.items():
        if entry["type"] not in _TYPES:
            raise ValueError(f"the tree's vector {name!r} has the unknown type {entry['type']!r}")
        kind = np.dtype(entry["type"])
        stream = zlib.decompressobj()
        length = int(entry["size"]) * kind.itemsize
        if not 0 <= length <= bytes_left:
            raise ValueError(f"the tree's vector {name!r} cannot have {entry['size']} entries")
        try:
            content = stream.decompress(base64.b64decode(entry["data"]), length + 1)
        except (zlib.error, ValueError):
            content = b""
        if len(content) != length or not stream.eof:
            raise ValueError(f"the tree's vector {name!r} cannot be unpacked")
        arrays[name] = np.frombuffer(content, kind.newbyteorder("<")).astype(kind)
        bytes_left -= length
    return arrays
