"""The checks that every importer makes."""

from collections.abc import Iterable, Mapping
from typing import Any

from lagrange import InputError
from problems.mip.model import unsupported


def refuse(features: Mapping[str, object]) -> None:
    """Raise an error for the first feature that is present."""
    for feature, present in features.items():
        if present:
            raise InputError(unsupported(feature))


def accept_only(
    found: Iterable[Any], known: Iterable[Any], feature: str, names: Mapping[Any, str] = {}
) -> None:
    """Raise an error if any kind in `found` is not among the `known` ones.

    The message calls the kind by its entry in `names`, or else formats it into the template
    `feature`.
    """
    for kind in sorted(set(found) - set(known), key=str):
        raise InputError(unsupported(names.get(kind, feature.format(kind))))


def check_counts(library: str, **counts: tuple[int, int]) -> None:
    """Compare pairs of counts: what the importer has found, and what the library reports."""
    for what, (found, reported) in counts.items():
        if found != reported:
            raise InputError(
                f"{library} counts {reported:,} {what} in the model, but {found:,} could be read "
                "from it: write it as an MPS or LP file, and pass that path"
            )
