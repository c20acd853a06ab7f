"""Matching pandas objects by their labels to the names of variables, rows or scenarios.

This module never imports pandas. It recognises a pandas object by its class, and converts an array
of xarray to one.
"""

import logging
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

_log = logging.getLogger("lagrange")


def is_labelled(values: Any, dimensions: int = 1) -> bool:
    """Tell whether this is a pandas Series, or with two dimensions a DataFrame."""
    kinds = (kind.__module__.partition(".")[0] for kind in type(values).__mro__)
    return hasattr(values, "iloc") and "pandas" in kinds and values.ndim == dimensions


def as_pandas(values: Any) -> Any:
    """Return a `DataArray` of xarray as a Series or a DataFrame, and any other object unchanged."""
    is_data_array = type(values).__name__ == "DataArray" and hasattr(values, "to_pandas")
    return values.to_pandas() if is_data_array and values.ndim in (1, 2) else values


def in_order(values: Any, names: Sequence[Hashable], what: str, axis: int = 0) -> Any:
    """Return a Series, or a DataFrame along one axis, in the order of the names.

    If the labels are not those names, the object is returned unchanged, to be read by position, and
    a warning is logged. An object with pandas' default index is also read by position. It gets a
    warning only if the names are the numbers of that index in another order.
    """
    values = as_pandas(values)
    index = _index_of(values, axis)
    if index is None or len(index) != len(names):
        return values  # The caller's check of the shape reports a wrong length.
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
    values = as_pandas(values)
    if not is_labelled(values) or _is_default(values.index):
        return values
    positions = _positions(values.index.tolist(), names)
    if None not in positions and len(set(positions)) == len(positions):
        return {names[p]: value for p, value in zip(positions, values.tolist(), strict=True)}
    # Only a mapping may have another length than the names.
    if len(positions) != len(names) and None in positions:
        return dict(zip(values.index, values.tolist(), strict=True))
    return in_order(values, names, what)


def in_common_order(
    given: Mapping[str, tuple[Any, int]], names: Sequence[Hashable] | None = None
) -> list[Any]:
    """Return objects that describe the same entries, in the order of `names` or else of the first.

    `given` maps each object's description to the object and its axis of those entries.
    """
    if names is None:
        return _in_order_of_first(given)
    return [in_order(values, list(names), what, axis) for what, (values, axis) in given.items()]


def _in_order_of_first(given: Mapping[str, tuple[Any, int]]) -> list[Any]:
    """Reorder each object that has the labels of the first. Any other counts by position.

    There is a warning if two objects are then left with the same labels in different orders.
    """
    ordered: list[Any] = []
    seen: dict[frozenset[str], tuple[str, list[str]]] = {}
    names: list[Hashable] = []
    for what, (given_values, axis) in given.items():
        values = as_pandas(given_values)
        if (index := _index_of(values, axis)) is not None:
            labels = index.tolist()
            has_names = index.is_unique and not _is_default(index)
            if has_names and not ordered:
                names = labels
            elif has_names and (order := _reordering(labels, names)) is not None:
                values, labels = values.take(order, axis), names
            texts = list(map(str, labels))
            other, other_texts = seen.setdefault(frozenset(texts), (what, texts))
            if other_texts != texts:
                _log.warning(
                    f"{what} and {other} have their labels in different orders, and count by "
                    "position. Give them one order, or pass .to_numpy() if that is meant."
                )
        ordered.append(values)
    return ordered


def as_square(table: Any, what: str) -> Any:
    """Return a table whose rows and columns are the same entries, with one index on both axes.

    The columns take the order of the rows if they have their labels, and else count by position.
    """
    table = as_pandas(table)
    if not is_labelled(table, 2) or table.shape[0] != table.shape[1]:
        return table
    given = {f"the rows of {what}": (table, 0), "its columns": (table, 1)}
    _, table = in_common_order(given)
    index = table.columns if _is_default(table.index) else table.index
    return table.set_axis(index, axis=0).set_axis(index, axis=1)


def _reordering(labels: list[Any], names: Sequence[Hashable]) -> list[int] | None:
    """Return the place of each name among the labels, or None unless they match one to one.

    A number matches its text, as the header of a CSV file has only texts.
    """
    for places in (
        _positions(list(names), labels),
        _positions([*map(str, names)], [*map(str, labels)]),
    ):
        if None not in places and len(set(places)) == len(places) == len(labels):
            return places
    return None


def _index_of(values: Any, axis: int) -> Any:
    """Return the index of a pandas object along an axis, or None if there is none."""
    is_pandas = is_labelled(values) or is_labelled(values, 2)
    return values.axes[axis] if is_pandas and axis < values.ndim else None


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
