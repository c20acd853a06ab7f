"""Nodes as the vectors of a saved tree. Their keys and their meaning are part of its format."""

import itertools
import math

import numpy as np

from lagrange.arrays import Arrays
from lagrange.search.nodes import BoundChanges, Bounds, BranchingRow, Decision, Node, Path, Split

SavedNode = tuple[Path | None, int]
"""A node's decisions and its depth. Its multipliers are not saved."""


def pack_paths(nodes: list[Node]) -> Arrays:
    """Return every decision of the nodes once, each after the one that it builds on.

    The decisions are numbered from 1, and 0 stands for the root. A branching row is saved as
    infinite bounds on its variables, with `factors` for these and a finite entry in `limits`. A
    split is saved as its bounds, with its class, copies and kind in `splits`.
    """
    number: dict[int, int] = {id(None): 0}
    paths: list[Path] = []
    for node in nodes:
        new, path = [], node.path
        while path is not None and id(path) not in number:
            new.append(path)
            path = path.earlier
        for path in reversed(new):
            paths.append(path)
            number[id(path)] = len(paths)
    decisions = [BoundChanges.of(np.zeros(0, np.int32)), *(path.decision for path in paths)]
    changes = list(map(_as_bounds, decisions))
    variables, lower, upper = zip(*changes, strict=True)
    arrays: Arrays = {
        "narrowing": np.array([number[id(node.path)] for node in nodes], np.int32),
        "earlier": np.array([number[id(path.earlier)] for path in paths], np.int32),
        "start": np.cumsum([len(some) for some in variables], dtype=np.int64),
        "variables": np.concatenate(variables, dtype=np.int32),
        "lower": np.concatenate(lower),
        "upper": np.concatenate(upper),
    }
    if any(isinstance(decision, BranchingRow) for decision in decisions):
        rows = [_as_row(decision) for decision in decisions[1:]]
        arrays["factors"] = np.concatenate([row.factors for row in rows])
        arrays["limits"] = np.array([row.limit for row in rows])
    if any(isinstance(decision, Split) for decision in decisions):
        splits = [
            (d.group, d.copies, d.excluded) if isinstance(d, Split) else (-1, 0, 0)
            for d in decisions[1:]
        ]
        arrays["splits"] = np.array(splits, np.int32).ravel()
    return arrays


def unpack_paths(arrays: Arrays, size: int) -> list[SavedNode]:
    """Return the nodes that `pack_paths` has saved, in a model of `size` variables."""
    variables, lower, upper = arrays["variables"].astype(np.int32), arrays["lower"], arrays["upper"]
    if ((variables < 0) | (variables >= size) | np.isnan(lower) | np.isnan(upper)).any():
        raise ValueError("a bound is no number, or belongs to no variable")
    earlier = arrays["earlier"].tolist()
    limits = arrays["limits"].tolist() if "limits" in arrays else [math.inf] * len(earlier)
    spans = itertools.starmap(slice, itertools.pairwise(arrays["start"].tolist()))
    paths: list[Path | None] = [None]
    splits = arrays.get("splits", np.full(3 * len(earlier), -1)).reshape(-1, 3).tolist()
    for number, span, limit, split in zip(earlier, spans, limits, splits, strict=True):
        bounds = BoundChanges(variables[span], lower[span], upper[span])
        group, copies, excluded = split
        decision: Decision = bounds if group < 0 else Split(group, copies, bounds, bool(excluded))
        if limit != math.inf:
            factors = arrays["factors"][span]
            if len(factors) != len(variables[span]) or not np.isfinite([limit, *factors]).all():
                raise ValueError("a branching row is incomplete")
            decision = BranchingRow(variables[span], factors, limit)
        paths.append(Path(paths[number], decision))
    return [(paths[number], 0) for number in arrays["narrowing"].tolist()]


def pack_boxes(nodes: list[Node], outer: Bounds) -> Arrays:
    """Return each node's bounds in full, for a search that branches on a short common vector."""
    boxes = np.array([node.bounds_within(outer) for node in nodes], float)
    return {"boxes": boxes.ravel(), "depths": np.array([node.depth for node in nodes], np.int32)}


def unpack_boxes(arrays: Arrays, outer: Bounds) -> list[SavedNode]:
    """Return the nodes that `pack_boxes` has saved."""
    boxes = arrays["boxes"].reshape(-1, 2, len(outer[0]))
    if not ((outer[0] <= boxes) & (boxes <= outer[1])).all():
        raise ValueError("a node lies outside the bounds")
    paths = [Path(None, BoundChanges.between(outer, (lower, upper))) for lower, upper in boxes]
    return list(zip(paths, arrays["depths"].tolist(), strict=True))


def _as_bounds(decision: Decision) -> BoundChanges:
    if isinstance(decision, BranchingRow):
        return BoundChanges.of(decision.variables)
    return decision.bounds if isinstance(decision, Split) else decision


def _as_row(decision: Decision) -> BranchingRow:
    if isinstance(decision, BranchingRow):
        return decision
    variables = _as_bounds(decision).variables
    return BranchingRow(variables, np.zeros(len(variables)), math.inf)
