"""Reads a user's scenarios as models, within the limit on their size, and finds their stages."""

import contextlib
import logging
import os
import weakref
from collections.abc import Iterable, Sequence
from typing import Any, cast

from lagrange import InputError
from lagrange.toolkit import is_labelled
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.structure import Rows, select

_MAX_TOTAL_SIZE = 50_000_000
"""The most variables, rows and matrix entries that all scenarios may have together."""

_log = logging.getLogger("lagrange")


def scenario_models(items: Iterable[tuple[Any, Any]]) -> dict[Any, Model]:
    """Convert each scenario as it is yielded, since a generator may then modify the object."""
    models: dict[Any, Model] = {}
    # A generator may free an object, and its next one may then have the same `id`.
    objects = weakref.WeakValueDictionary[int, Any]()
    first_names: dict[int, Any] = {}
    identical: list[Any] = []
    size = 0
    for name, source in items:
        try:
            models[name] = as_model(source)
        except InputError as error:
            raise InputError(f"scenario {name}: {error}") from None
        if not identical and not isinstance(source, Model | str | os.PathLike):
            if id(source) not in objects:
                with contextlib.suppress(TypeError):  # Not every class has weak references.
                    objects[id(source)], first_names[id(source)] = source, name
            elif models[first_names[id(source)]].hash == models[name].hash:
                identical = [first_names[id(source)], name]
        size += size_of(models[name])
        check_total_size(size, len(models))
    hashes = (model.hash for model in models.values())
    first_hash = next(hashes, None)
    are_all_alike = len(models) > 1 and all(other == first_hash for other in hashes)
    if are_all_alike or identical:
        which = "All scenarios" if are_all_alike else "The scenarios {} and {}".format(*identical)
        _log.warning(
            f"{which} have the same numbers. If one object, or a shallow copy of it, was changed "
            "from one scenario to the next, build a model for each."
        )
    return models


def stage_variables(scenarios: list[Model], wanted: Sequence[Rows]) -> list[list[str]]:
    """Return the names of the variables of each stage but the last.

    Patterns are matched against the variables of all scenarios, so that a scenario which lacks one
    of the matches is noticed.
    """
    lists = {id(model.variables): model.variables for model in scenarios}
    names = list(dict.fromkeys(name for variables in lists.values() for name in variables))
    indexed = {name.partition("[")[0] for name in names if "[" in name}.difference(names)
    stages, stage_of = [], dict[str, int]()
    for stage, own in enumerate(wanted, 1):
        items = [own] if isinstance(own, str) or not isinstance(own, Iterable) else own
        patterns = [f"{i}[*" if isinstance(i, str) and i in indexed else i for i in items]
        is_mask = is_labelled(own) and cast(Any, own).dtype.kind == "b"
        if len(chosen := select(names, own if is_mask else patterns, "variables")) == 0:
            raise InputError(
                f"{'the first stage' if stage == 1 else f'stage {stage}'} has no variable"
            )
        stages.append([names[place] for place in chosen])
        for name in stages[-1]:
            if stage_of.setdefault(name, stage) != stage:
                raise InputError(
                    f"{name!r} is a variable of the stages {stage_of[name]} and {stage}"
                )
    return stages


def check_total_size(size: int, count: int) -> None:
    """Refuse scenarios that have too many variables, rows and entries in all."""
    if size > _MAX_TOTAL_SIZE:
        raise InputError(
            f"{count:,} scenarios have {size:,} variables, rows and entries in all, over the "
            f"limit of {_MAX_TOTAL_SIZE:,}: solve a smaller sample of them"
        )


def size_of(model: Model) -> int:
    """Return the number of a model's variables, rows and matrix entries together."""
    matrix = model.program.rows.matrix
    return int(sum(matrix.shape) + matrix.nnz)
