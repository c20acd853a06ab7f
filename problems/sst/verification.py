"""Checks of a saved run. The tree is checked by NetworkX and sets, apart from every solver."""

import math
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from lagrange import Deadline, Result
from lagrange.arrays import Floats, finite_vector
from lagrange.verification import (
    Finding,
    check_bound_order,
    check_instance,
    check_multipliers,
    check_rounding,
    check_value,
)
from problems.sst.instance import Instance
from subproblems import KStab


def findings(result: Result, instance: Instance, deadline: Deadline) -> Iterator[Finding]:
    yield check_instance(result, instance.hash)
    if result.solution is not None:
        yield from _check_tree(result, instance)
    yield from check_bound_order(result)
    if result.proof is None:
        yield Finding("bound", None, "the run proved none")
    elif result.proof == "search":
        yield Finding("bound", None, "it rests on a search tree, which is not saved")
    elif result.multipliers is None or math.isinf(result.dual_bound):
        yield Finding("infeasibility", None, f"its proof ({result.proof}) is not saved")
    else:
        weights = instance.weights.tolist()
        whole = all(weight.is_integer() for weight in weights)
        yield from check_rounding(result, (math.gcd(*map(int, weights)) or 1) if whole else None)
        yield from _check_bound(result, instance, deadline)


def _check_tree(result: Result, instance: Instance) -> Iterator[Finding]:
    edges = instance.edges
    number = {frozenset(edge): e for e, edge in enumerate(edges)}
    strangers = [edge for edge in result.solution if frozenset(edge) not in number]
    if strangers:
        yield Finding("solution", False, f"{strangers[0]} is no edge of the graph")
        return
    chosen = {number[frozenset(edge)] for edge in result.solution}
    tree = nx.MultiGraph()
    tree.add_nodes_from(instance.labels)
    tree.add_edges_from(map(tuple, result.solution))
    clashes = [(e, f) for e, f in instance.conflicts.ends.tolist() if e in chosen and f in chosen]
    if not nx.is_tree(tree):
        yield Finding("solution", False, "its edges are not a spanning tree")
    elif clashes:
        first, second = (edges[e] for e in clashes[0])
        yield Finding("solution", False, f"its edges {first} and {second} conflict")
    else:
        yield Finding("solution", True, "a spanning tree without conflicts")
        yield check_value(result, [instance.weights[e] for e in chosen])


def _check_bound(result: Result, instance: Instance, deadline: Deadline) -> Iterator[Finding]:
    """Evaluate the dual function at the saved multipliers, with NetworkX and HiGHS."""
    size, implied = instance.graph.size, result.settings.get("implied_conflicts", [])
    multipliers = finite_vector(np.asarray(result.multipliers), "the saved multipliers", size)
    fixed = {column % size: value for column, value in result.fixed.items()}
    lower, upper = np.zeros(size), np.ones(size)
    lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
    tree_value = _tree_value(instance, instance.weights + multipliers, lower, upper)

    conflicts = nx.empty_graph(size)
    conflicts.add_edges_from(instance.conflicts.ends.tolist() + implied)
    stable_sets = KStab(conflicts, instance.graph.order - 1, solver="highs")
    stable_sets.fix(lower, upper)
    yield check_multipliers(result, tree_value, stable_sets, -multipliers, deadline)
    if fixed or implied:
        assumed = f"{len(fixed)} fixed edges and {len(implied)} implied conflicts"
        yield Finding("reductions", None, f"the bound assumes the run's {assumed}")


def _tree_value(instance: Instance, cost: Floats, lower: Floats, upper: Floats) -> float:
    graph: Any = nx.empty_graph(instance.graph.order)
    for e, (u, v) in enumerate(instance.graph.ends.tolist()):
        if upper[e]:
            graph.add_edge(u, v, rank=-math.inf if lower[e] else cost[e], cost=cost[e])
    tree = nx.minimum_spanning_tree(graph, weight="rank")
    return math.fsum(value for *_, value in tree.edges(data="cost"))
