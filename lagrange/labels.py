"""Matching pandas objects by their labels to the names of variables, rows or scenarios.

This module never imports pandas. It recognises a pandas object by its class.
"""

import logging
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

_log = logging.getLogger("lagrange")


def is_labelled(values: Any, dimensions: int = 1) -> bool:
    """Tell whether this is a pandas Series, or with two dimensions a DataFrame."""
    kinds = (kind.__module__.partition(".")[0] for kind in type(values).__mro__)
    return hasattr(values, "iloc") and "pandas" in kinds and values.ndim == dimensions


def in_order(values: Any, names: Sequence[Hashable], what: str, axis: int = 0) -> Any:
    """Return a Series, or a DataFrame along one axis, in the order of the names.

    If the labels are not those names, the object is returned unchanged, to be read by position, and
    a warning is logged. An object with pandas' default index is also read by position. It gets a
    warning only if the names are the numbers of that index in another order.
    """
    if not (is_labelled(values) or is_labelled(values, 2)) or axis >= values.ndim:
        return values
    index = values.axes[axis]
    if len(index) != len(names):
        return values  # The caller's check of the shape reports the error.
    positions = _positions(index.tolist(), names)
    in_place = positions == list(range(len(names)))
    if _is_default(index):
        if not in_place and sorted(names, key=str) == sorted(range(len(names)), key=str):
            _log.warning(f"{what} counts by position, as its index is pandas' default one.")
        return values
    if None in positions or len(set(positions)) < len(positions):
        unknown = next(
            (label for label, p in zip(index, positions, strict=True) if p is None), None
        )
        cause = (
            "its labels repeat"
            if unknown is None
            else f"its label {unknown!r} is none of the names"
        )
        _log.warning(f"{what} counts by position, as {cause}. Pass .to_numpy() if that is meant.")
        return values
    return (
        values
        if in_place
        else values.take(sorted(range(len(names)), key=positions.__getitem__), axis)
    )


def by_name(values: Any, names: Sequence[Hashable], what: str) -> Any:
    """Return a Series as a mapping from names to values, if its labels are among the names.

    A Series with unknown labels also becomes a mapping if its length is not that of `names`. Any
    other labelled Series goes through `in_order`. Other objects, and a Series with pandas' default
    index, are returned unchanged.
    """
    if not is_labelled(values) or _is_default(values.index):
        return values
    positions = _positions(values.index.tolist(), names)
    if None not in positions and len(set(positions)) == len(positions):
        return {names[p]: value for p, value in zip(positions, values.tolist(), strict=True)}
    # Only a mapping may have another length than the names.
    if len(positions) != len(names) and None in positions:
        return dict(zip(values.index, values.tolist(), strict=True))
    return in_order(values, names, what)


def warn_unless_alike(given: Mapping[str, tuple[Any, int]], remedy: str) -> None:
    """Warn if objects that are read by position have the same labels in different orders.

    `given` maps each object's description to the object and the axis whose labels are compared.
    """
    first: dict[frozenset[Hashable], tuple[str, list[Hashable]]] = {}
    for what, (values, axis) in given.items():
        if (is_labelled(values) or is_labelled(values, 2)) and axis < values.ndim:
            labels = values.axes[axis].tolist()
            other, order = first.setdefault(frozenset(labels), (what, labels))
            if order != labels:
                _log.warning(
                    f"{what} and {other} have their labels in different orders, and count by "
                    f"position: {remedy}."
                )
                return


def _is_default(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def _positions(labels: list[Any], names: Sequence[Hashable]) -> list[Any]:
    """Return each label's position among the names, or None where it matches no name.

    A label also matches the name `str(label)`, and an edge `(u, v)` also matches `(v, u)`.
    """
    place = {name: number for number, name in enumerate(names)}

    def find(label: Any) -> int | None:
        reverse = label[::-1] if isinstance(label, tuple) and len(label) == 2 else label
        return next((place[key] for key in (label, str(label), reverse) if key in place), None)

    return list(map(find, labels))
