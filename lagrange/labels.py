"""pandas objects, matched by their labels to the names of variables, rows or scenarios.

pandas is never imported: an object of its own is recognised by its class.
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

    Labels that are not those names leave the positions to count, with a warning. So does pandas'
    default index, which gets a warning only if the names are its numbers in another order.
    """
    if not (is_labelled(values) or is_labelled(values, 2)) or axis >= values.ndim:
        return values
    index = values.axes[axis]
    if len(index) != len(names):
        return values  # The check of its shape names the fault.
    places = _places(index.tolist(), names)
    in_place = places == list(range(len(names)))
    if _is_default(index):
        if not in_place and sorted(names, key=str) == sorted(range(len(names)), key=str):
            _log.warning(f"{what} counts by position, as its index is pandas' default one.")
        return values
    if None in places or len(set(places)) < len(places):
        odd = next((label for label, p in zip(index, places, strict=True) if p is None), None)
        cause = "its labels repeat" if odd is None else f"its label {odd!r} is none of the names"
        _log.warning(f"{what} counts by position, as {cause}. Pass .to_numpy() if that is meant.")
        return values
    return (
        values if in_place else values.take(sorted(range(len(names)), key=places.__getitem__), axis)
    )


def by_name(values: Any, names: Sequence[Hashable], what: str) -> Any:
    """Return a Series whose labels are among the names as a mapping, and all else as `in_order`."""
    if not is_labelled(values) or _is_default(values.index):
        return values
    places = _places(values.index.tolist(), names)
    if None not in places and len(set(places)) == len(places):
        return {names[p]: value for p, value in zip(places, values.tolist(), strict=True)}
    if len(places) != len(names) and None in places:  # Only a mapping may have another length.
        return dict(zip(values.index, values.tolist(), strict=True))
    return in_order(values, names, what)


def warn_unless_alike(given: Mapping[str, tuple[Any, int]], remedy: str) -> None:
    """Warn if objects that count by position have the same labels in different orders.

    Each comes with the axis on which it is compared.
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


def _places(labels: list[Any], names: Sequence[Hashable]) -> list[Any]:
    """Return each label's place among the names, or None.

    A label also matches its own text, and an edge `(u, v)` the edge `(v, u)`.
    """
    place = {name: number for number, name in enumerate(names)}

    def find(label: Any) -> int | None:
        turned = label[::-1] if isinstance(label, tuple) and len(label) == 2 else label
        return next((place[key] for key in (label, str(label), turned) if key in place), None)

    return list(map(find, labels))
