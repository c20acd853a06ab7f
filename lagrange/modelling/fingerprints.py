"""Hashes of Python objects, such as a user's oracle, that are the same in every process.

An object's hash covers its class, its attributes and the code of its methods. A function's hash
covers its code, its defaults, and the variables that it reads from its closure and its module. An
object of another library is hashed by its pickle, except for arrays, tables and graphs.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import marshal
import math
import pickle
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator, Mapping
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from pathlib import PurePath
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.labels import is_labelled
from lagrange.modelling.expression import Variables
from lagrange.modelling.oracle import declares_data
from lagrange.shadowing import PACKAGES

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_HASHED_BY_REPR = (range, slice, Decimal, Fraction, Enum, PurePath)
_CONTAINERS = (list, tuple, set, frozenset, deque, dict)
_HASHED_BY_NAME = (type, FunctionType, BuiltinFunctionType, ModuleType, np.ufunc)
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_MAX_DEPTH = 50
"""The length of the longest chain of references that is followed."""
_MAX_PLAIN_ITEMS = 8
"""A container of plain data with more items than this is hashed whole, not item by item.

A dictionary with string keys still has its items listed as separate attributes.
"""
_MAX_LISTED_ITEMS = 1000
"""The most items that any container may have for them to be listed as separate attributes."""
_MAX_LISTED_COLUMNS = 16
"""The most columns that a pandas table may have for them to be listed so."""


class Fingerprints:
    """Hashes objects that do not change meanwhile. An object that is shared is read only once.

    Parameters
    ----------
    budget
        The most objects to read. An array counts as one, as does plain data that is hashed whole.
    """

    def __init__(self, budget: float = math.inf) -> None:
        self._known: dict[int, tuple[Any, bytes]] = {}
        self._expanded: dict[int, tuple[Any, str]] = {}
        self._budget = budget

    def of(self, value: Any) -> bytes:
        """Return one hash of all that the value holds. An unreadable value raises an error."""
        return self._hash(value, 0)

    def by_attribute(self, value: Any, path: str) -> Iterator[tuple[str, bytes | None]]:
        """Yield the path and the hash of each attribute, and of their attributes in turn.

        The hash is None where an attribute cannot be read. If a container's items are yielded
        separately, the container comes first: its path ends in a dot, and its hash covers only its
        keys.
        """
        try:
            if id(value) in self._expanded:
                value = self._expanded[id(value)][1]
            attributes = _items(value) or _attributes(value)
            if attributes is None or path.count(".") > _MAX_DEPTH:
                yield path, self.of(value)
                return
            keys = self.of([_name(value), *sorted(attributes)])
        except Exception:  # A user's object that cannot be hashed must not end the run.
            yield path, None
            return
        self._expanded[id(value)] = value, path
        yield f"{path}." if isinstance(value, _CONTAINERS) else path, keys
        for name in sorted(attributes):
            yield from self.by_attribute(attributes[name], f"{path}.{name}")

    def _hash(self, value: Any, depth: int) -> bytes:
        self._budget -= 1
        if self._budget < 0 or depth > _MAX_DEPTH:
            raise OverflowError("there are too many objects")
        if isinstance(value, np.generic):
            value = value.item()
        if id(value) in self._known:
            return self._known[id(value)][1]
        self._known[id(value)] = value, b""  # An object may refer to itself.
        try:
            content = _as_bytes(value)
            if content is None:
                content = b"".join(self._hash(part, depth + 1) for part in _contents(value))
        finally:
            del self._known[id(value)]
        self._known[id(value)] = value, hashlib.sha256(content).digest()
        return self._known[id(value)][1]


def _as_bytes(value: Any) -> bytes | None:
    """Return the bytes to hash for a value that is hashed whole, or None for any other."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        numbers = value.astype("<f8") + 0.0 if value.dtype.kind in "biuf" else value
        return f"{value.shape}".encode() + numbers.tobytes()
    if isinstance(value, _HASHED_BY_REPR):
        return repr(value).encode()
    if type(value) in _PLAIN or (type(value) in _CONTAINERS and len(value) > _MAX_PLAIN_ITEMS):
        with contextlib.suppress(ValueError):  # There is an object among the items.
            return marshal.dumps(value, 2)  # This version has no references, and sorts sets.
    return None


def _contents(value: Any) -> Iterator[Any]:
    """Yield the values that make up a value, in an order that every process agrees on."""
    if declares_data(value):
        yield from (type(value).__name__, value.defining_data())
    elif (attributes := _attributes(value)) is not None:
        yield from (_name(value), *sorted(attributes.items()))
    elif isinstance(value, set | frozenset):
        yield from (len(value), *sorted(Fingerprints().of(item) for item in value))
    elif isinstance(value, dict):
        yield from (list(value), list(value.values()))
    elif isinstance(value, _CONTAINERS):
        yield len(value)
        yield from value
    elif isinstance(value, np.ndarray):
        yield value.tolist()
    elif sparse.issparse(value):
        rows = sparse.csr_array(value, copy=True)
        rows.sum_duplicates()
        yield from (rows.shape, rows.indptr, rows.indices, rows.data)
    elif is_labelled(value) or is_labelled(value, 2):
        yield from (value.to_numpy(), *(axis.tolist() for axis in value.axes), value.attrs)
    elif isinstance(value, Variables):
        yield from (value.columns, value.shape)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names)
        yield from value.co_consts
    elif isinstance(value, (*_HASHED_BY_NAME, MemberDescriptorType)):
        yield _name(value)
    else:
        yield pickle.dumps(value, 5)


def _items(value: Any) -> Mapping[str, Any] | None:
    """Return the items of a short container by key or index, or None for any other value.

    They are hashed separately because some may be model data and others working state.
    """
    if not isinstance(value, list | tuple | dict) or not 0 < len(value) <= _MAX_LISTED_ITEMS:
        return None
    items = value if isinstance(value, dict) else dict(enumerate(value))
    if (
        len(value) > _MAX_PLAIN_ITEMS
        and not all(type(key) is str for key in items)
        and _as_bytes(value)
    ):
        return None
    if all(type(key) in (str, int) for key in items):
        named = {str(key): item for key, item in items.items()}
        if len(named) == len(items):
            return named
    return {"keys": list(items), "values": list(items.values())}


def _attributes(value: Any) -> Mapping[str, Any] | None:
    """Return the named parts of a value, or None if it has none that can be read."""
    if isinstance(value, ModuleType) and is_the_users(value.__name__):
        return {name: own for name, own in vars(value).items() if not name.startswith("__")}
    if isinstance(value, FunctionType):
        return _of_function(value)
    if isinstance(value, MethodType):
        return {"function": value.__func__, "self": value.__self__}
    if isinstance(value, functools.partial):
        return {"function": value.func, "arguments": value.args, "keywords": value.keywords}
    if isinstance(value, staticmethod | classmethod):
        return {"function": value.__func__}
    if isinstance(value, property):
        return {"function": value.fget}
    if isinstance(value, functools.cached_property):
        return {"function": value.func}
    if isinstance(value, type):
        return _of_class(value) if is_the_users(value.__module__) else None
    if isinstance(value, (*_PLAIN, *_HASHED_BY_REPR, *_CONTAINERS, Variables)) or declares_data(
        value
    ):
        return None
    package = type(value).__module__.partition(".")[0]
    if package == "networkx" and hasattr(value, "adjacency"):
        return _of_graph(value)
    if is_labelled(value, 2) and len(value.columns) <= _MAX_LISTED_COLUMNS:
        listed = enumerate(value.items())
        columns = {f"column {n} {name!r}": own.to_numpy() for n, (name, own) in listed}
        return columns | {"index": value.index.to_numpy(), "attrs": value.attrs}
    if package in ("numba", "functools") and hasattr(value, "__wrapped__"):
        return {"function": value.__wrapped__}
    if package in (*PACKAGES, "types", "argparse") or is_the_users(type(value).__module__):
        return _of_instance(value)
    return None


def _of_graph(graph: Any) -> dict[str, Any]:
    """List each attribute of a graph apart, as an oracle may write its costs into one of them."""
    edges = [end for edge in graph.edges() for end in edge]
    found = {"nodes": list(graph), "edges": edges, "graph": graph.graph}
    for kind, view in ("node", graph.nodes), ("edge", graph.edges):
        tables = [table for *_, table in view(data=True)]
        for name in dict.fromkeys(name for table in tables for name in table):
            found[f"{kind} attribute {name!r}"] = [table.get(name) for table in tables]
    return found


def _of_function(function: FunctionType) -> dict[str, Any]:
    found: dict[str, Any] = {"defaults": (function.__defaults__, function.__kwdefaults__)}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # The variable has no value yet.
            continue
    if is_the_users(function.__module__):
        names = _global_names(function.__code__) & function.__globals__.keys()
        found |= {name: function.__globals__[name] for name in names}
        found["__code__"] = function.__code__
        found |= {f"attribute {name}": own for name, own in vars(function).items()}
    return found


@functools.lru_cache(maxsize=256)
def _global_names(code: CodeType) -> frozenset[str]:
    steps = dis.get_instructions(code)
    own = frozenset(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    return own.union(*(_global_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _of_class(kind: type) -> dict[str, Any]:
    found = {
        name: value
        for name, value in vars(kind).items()
        if name == "__call__" or not name.startswith(("__", "_abc_"))
    }
    return found | {f"base {base.__name__}": base for base in kind.__bases__}


def _of_instance(value: Any) -> dict[str, Any]:
    kind = type(value)
    found = dict(getattr(value, "__dict__", {}))
    for base in kind.__mro__:
        for name, member in vars(base).items():
            if isinstance(member, MemberDescriptorType) and base.__module__ != "builtins":
                found[name] = getattr(value, name, None)
            elif isinstance(member, functools.cached_property):
                found.pop(name, None)
    if dataclasses.is_dataclass(value) and not is_the_users(kind.__module__):
        found = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return found | {"__class__": kind}


def _name(value: Any) -> str:
    return (value if isinstance(value, _HASHED_BY_NAME) else type(value)).__name__


@functools.cache
def is_the_users(module: str | None) -> bool:
    """Tell whether a module is neither lagrange's nor that of an installed library."""
    package = (module or "").partition(".")[0]
    if package in ("lagrange", *PACKAGES) or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module == "__main__" or not file.startswith(_LIBRARY_FOLDERS)
