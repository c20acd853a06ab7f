"""An instance as a run, a resumed run and `verify` see it."""

import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lagrange import Deadline, Result, Specification
from lagrange.arrays import Floats, common_step
from lagrange.verification import Finding, Reduced
from problems.common import checker
from problems.common.certified import certified
from problems.common.names import Names, edge_numbers
from problems.common.proofs import implied_bounds
from problems.common.saved_points import is_point, marked
from problems.sst import preprocessing
from problems.sst.decomposition import decompose, fixed_columns
from problems.sst.instance import Edge, Instance
from problems.sst.relaxations import ONE_BLOCK_METHODS, one_block_model, tree_limit

_PLAIN_PROOFS = "mst", "kstab", "lp", "preprocessing", "propagation"


def specify(instance: Instance) -> Specification:
    """Every bound comes with multipliers: LD-davol's, or those of a relaxation of one block."""
    names, size = Names(instance.labels), instance.graph.order - 1
    redone: dict[int, preprocessing.Reduction] = {}

    def preprocessed(run: Result, deadline: Deadline) -> preprocessing.Reduction:
        """A run's preprocessing is repeatable. If it was cut short, this finds all that it did."""
        budget = preprocessing.pair_budget(run.settings.get("relaxation"))
        if not run.settings.get("preprocess", True):
            return preprocessing.untouched(instance)
        if budget not in redone:
            redone[budget] = preprocessing.preprocess(instance, deadline, budget)
        return redone[budget]

    def reduce(run: Result, deadline: Deadline) -> Reduced:
        reduced, state, _ = preprocessed(run, deadline)
        if state is None:
            return Reduced(None, {})
        if (relaxation := run.settings.get("relaxation")) in ONE_BLOCK_METHODS:
            return Reduced(one_block_model(reduced, relaxation), fixed_columns(state, blocks=1))
        return Reduced(decompose(reduced, repair=False), fixed_columns(state))

    def further(run: Result, deadline: Deadline) -> Iterator[Finding]:
        yield from implied_bounds(run, "lp_bound")
        if claimed := {frozenset(pair) for pair in run.settings.get("implied_conflicts", ())}:
            _, state, implied = preprocessed(run, deadline)
            if state is None or claimed <= set(map(frozenset, implied.tolist())):
                yield Finding("implied conflicts", True, f"probing finds all {len(claimed)} again")
            else:
                holds = None if deadline.expired else False
                yield Finding("implied conflicts", holds, "probing has not found them all again")

    def certificate(run: Result, path: Path, deadline: Deadline) -> Finding:
        graph, pairs = instance.graph, instance.conflicts.ends
        facts = instance.weights, size, pairs, graph.order, graph.ends
        return certified(checker.Instance("sst", instance.hash, *facts), run, path, deadline)

    def point_fits(run: Result, solution: Sequence[Edge]) -> bool:
        """A point of the decomposition has the edges once for each of its two blocks."""
        x = marked(names.edges(instance.graph, solution), instance.graph.size)
        return is_point(run, x) or is_point(run, np.tile(x, 2))

    cheapest = np.sort(instance.weights)[:size]
    return Specification(
        problem="sst",
        sense="min",
        point_fits=point_fits,
        instance_hash=instance.hash,
        judge=functools.partial(_judge, instance, names),
        restore=names.restore_edges,
        step=common_step(instance.weights, terms=size),
        first_bound=(math.fsum(cheapest) if len(cheapest) == size else math.inf, "weights"),
        reduce=reduce,
        multiplier_proofs=(*_PLAIN_PROOFS, "multipliers", "cuts"),
        cut_limit=functools.partial(tree_limit, instance),
        further=further,
        certificate=certificate,
    )


def _judge(instance: Instance, names: Names, solution: Sequence[Edge]) -> Floats | str:
    graph, conflicts = instance.graph, instance.conflicts
    ends = names.numbers([v for u, w in solution for v in (u, w)])
    edges = None if ends is None else edge_numbers(graph, ends.reshape(-1, 2))
    if ends is None or edges is None:
        return "it has an edge that is not in the graph"
    if len(edges) != graph.order - 1 or _has_cycle(graph.order, ends.tolist()):
        return "its edges are not a spanning tree"
    chosen = np.zeros(graph.size, dtype=bool)
    chosen[edges] = True
    clashes = chosen.take(conflicts.tail) & chosen.take(conflicts.head)
    if clashes.any():
        first, second = instance.label_edges(conflicts.ends[clashes.argmax()])
        return f"its edges {first} and {second} conflict"
    return instance.weights[edges]


def _has_cycle(order: int, ends: list[int]) -> bool:
    parent = list(range(order))
    for u, v in zip(ends[::2], ends[1::2], strict=True):
        while parent[u] != u:
            parent[u] = u = parent[parent[u]]
        while parent[v] != v:
            parent[v] = v = parent[parent[v]]
        if u == v:
            return True
        parent[u] = v
    return False
