"""Checks of a saved run. The subgraph is checked by NetworkX, apart from every solver."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from lagrange import Deadline, Result
from lagrange.arrays import finite_vector
from lagrange.verification import (
    Finding,
    check_bound_order,
    check_instance,
    check_multipliers,
    check_rounding,
    check_value,
)
from problems.kris.instance import reduce_to_core
from subproblems import BooleanQuadratic


def findings(result: Result, graph: nx.Graph, deadline: Deadline) -> Iterator[Finding]:
    k = result.settings["k"]
    yield check_instance(result, reduce_to_core(graph, k).hash)
    chosen = graph.subgraph(result.solution)
    if len(chosen) == len(result.solution) and all(degree == k for _, degree in chosen.degree):
        yield Finding("solution", True, f"it induces a {k}-regular subgraph")
        yield check_value(result, [1.0] * len(chosen))
    else:
        yield Finding("solution", False, f"it does not induce a {k}-regular subgraph")
    yield from check_bound_order(result)
    yield from check_rounding(result, 1 + k % 2)
    if result.proof != "multipliers":
        yield Finding("bound", None, f"its proof ({result.proof}) is not saved")
        return

    inside, core = nx.k_core(graph, k), nx.Graph()
    core.add_nodes_from(v for v in graph if v in inside)
    core.add_edges_from(inside.edges)
    multipliers = finite_vector(np.asarray(result.multipliers), "the saved multipliers", len(core))
    price = dict(zip(core, multipliers, strict=True))
    cost = np.append(-1 - k * multipliers, [price[u] + price[v] for u, v in core.edges])
    if result.fixed:
        yield Finding("bound", None, f"it assumes {len(result.fixed)} variables that the run fixed")
        return
    yield check_multipliers(result, 0.0, BooleanQuadratic(core, solver="highs"), cost, deadline)
