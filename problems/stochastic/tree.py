"""The scenario tree: which scenarios share the variables of which stages."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrange import InputError
from lagrange.arrays import Bools, Ints
from problems.mip.model import Model


class ScenarioTree(NamedTuple):
    """The nodes of all stages but the last. Stages count from 0 here, and the root is node 0.

    Attributes
    ----------
    stages
        The names of each stage's variables.
    node
        The node of each scenario (first axis) at each stage (second).
    names, stage
        Those of each node.
    """

    stages: list[list[str]]
    node: Ints
    names: list[str]
    stage: Ints

    @classmethod
    def of(cls, stages: list[list[str]], paths: Sequence[tuple[Any, ...]]) -> ScenarioTree:
        """Return the tree in which scenarios share a node as long as their paths agree."""
        number: dict[tuple[Any, ...], int] = {}
        node = np.zeros((len(paths), len(stages)), int)
        for stage in range(len(stages)):
            node[:, stage] = [number.setdefault(path[:stage], len(number)) for path in paths]
        names = [path_name(("root", *path)) for path in number]
        if len(set(names)) < len(names):
            raise InputError("two nodes of the tree have one name: their labels read alike")
        return cls(stages, node, names, np.array(list(map(len, number))))

    @property
    def is_multistage(self) -> bool:
        return len(self.stages) > 1

    @property
    def variables(self) -> list[str]:
        """The variables that a scenario shares with others, stage after stage."""
        return list(itertools.chain(*self.stages))

    @property
    def start(self) -> Ints:
        """Where each node's variables begin in a point, and where the last one's end."""
        return np.append(0, np.cumsum(np.array(list(map(len, self.stages)))[self.stage]))

    @property
    def size(self) -> int:
        """The number of variables of all nodes."""
        return int(self.start[-1])

    @property
    def places(self) -> Ints:
        """For each scenario, the place in a point of each of `variables`."""
        first = self.start[self.node]
        return np.hstack([first[:, [t]] + np.arange(len(own)) for t, own in enumerate(self.stages)])


def path_name(path: tuple[Any, ...]) -> str:
    return "/".join(map(str, path))


def checked_paths(given: Any, keys: list[Any], length: int) -> list[tuple[Any, ...]]:
    """Return each scenario's path, with one label for each of the `length` later stages."""
    if length == 0:
        if given is not None:
            raise InputError("`paths` needs `later_stages`: with two stages there is no tree")
        return [()] * len(keys)
    if isinstance(given, Mapping):
        if missing := [key for key in keys if key not in given]:
            raise InputError(f"scenario {missing[0]}: it is no key of `paths`")
        given = [given[key] for key in keys]
    paths = keys if given is None else given
    if not isinstance(paths, Sequence | np.ndarray) or len(paths) != len(keys):
        raise InputError(f"`paths` needs one path for each of the {len(keys)} scenarios")
    for key, path in zip(keys, paths, strict=True):
        if not isinstance(path, list | tuple | np.ndarray) or len(path) - length not in (0, 1):
            raise InputError(
                f"scenario {key}: its path is {path!r}, expected a tuple with a label for each of "
                f"the {length} `later_stages`: give it in `paths`, or as the scenario's key"
            )
        if not all(isinstance(label, Hashable) for label in path):
            raise InputError(f"scenario {key}: the labels of its path must be numbers or texts")
    return [tuple(path[:length]) for path in paths]


def check_agreement(
    tree: ScenarioTree,
    names: list[str],
    models: list[Model],
    orders: list[Ints],
    row_stages: Ints | None = None,
) -> None:
    """Refuse a tree in which two scenarios differ in a stage whose node they share.

    Without `row_stages`, a row belongs to the latest stage of its variables.
    """
    if not tree.is_multistage:
        return
    ends = np.cumsum(list(map(len, tree.stages)))
    first = np.unique(tree.node, return_index=True)[1] // len(tree.stages)
    for number in range(1, len(models)):
        stage = int(np.count_nonzero(first[tree.node[number]] < number)) - 1
        other = int(first[node := tree.node[number, stage]])
        pair = [(models[own], orders[own][: ends[stage]]) for own in (other, number)]
        rows = None if row_stages is None else row_stages <= stage
        if (
            what := _column_difference(*pair) or _row_difference(pair[0], pair[1], rows)
        ) is not None:
            raise InputError(
                f"the scenarios {names[other]} and {names[number]} share the node "
                f"{tree.names[node]} of stage {stage + 1}, but differ before they part: in {what}"
            )


_Early = tuple[Model, Ints]
"""A scenario, with its columns of the stages up to a node."""


def _column_difference(one: _Early, other: _Early) -> str | None:
    tables = [
        np.array([m.cost[own], m.program.lower[own], m.program.upper[own]])
        for m, own in (one, other)
    ]
    for kind, place in np.argwhere(_differ(*tables))[:1].tolist():
        what = ("cost", "lower bound", "upper bound")[kind]
        return f"the {what} of {one[0].variables[one[1][place]]!r}"
    return None


def _row_difference(one: _Early, other: _Early, is_early: Bools | None) -> str | None:
    """Compare the early rows, if the scenarios have the same names for their rows."""
    (first, columns), (second, other_columns) = one, other
    if first.rows is not second.rows and first.rows != second.rows:
        return None
    rows, others = first.program.rows, second.program.rows
    if is_early is None:
        is_early = _uses_only(*one) & _uses_only(*other)
    differs = _differ(rows.lower, others.lower) | _differ(rows.upper, others.upper)
    if rows.matrix is not others.matrix:
        own = rows.matrix[:, columns]
        change = abs(own - others.matrix[:, other_columns]).sum(axis=1)
        differs |= change > 1e-9 * abs(own).sum(axis=1)
    wrong = np.flatnonzero(differs & is_early)
    return f"the row {first.rows[wrong[0]]!r}" if len(wrong) else None


def _uses_only(model: Model, columns: Ints) -> Bools:
    is_later = np.ones(len(model.cost))
    is_later[columns] = 0.0
    return abs(model.program.rows.matrix) @ is_later == 0


def _differ(one: Any, other: Any) -> Bools:
    return ~np.isclose(one, other, rtol=1e-9, atol=0.0)
