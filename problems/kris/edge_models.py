"""The models on edge variables: strong matchings (k = 1) and induced cycles (k = 2)."""

import itertools
from collections.abc import Iterator
from typing import Unpack

import networkx as nx
import numpy as np
from scipy import sparse

from lagrange import InputError, Result, Run, RunOptions, Specification
from lagrange.arguments import takes_options
from lagrange.arrays import Bools, Floats, common_step, digest, finite_vector
from lagrange.programs import Inequalities, Program
from problems.common.graphs import vertex_sets
from problems.common.linear import ignore_beside
from problems.kris.instance import Instance
from problems.kris.programs import maximise
from subproblems import Cliques
from subproblems.cuts.separators import together
from subproblems.graph import (
    Graph,
    adjacency,
    distinct_pairs,
    from_edges,
    incidence,
    numbered_simple,
)
from subproblems.mip.backends import MipName, check_solver_name

_VIOLATION = 0.01
_MOST_ENTRIES, _MOST_PAIRS = 5_000_000, 2_000_000
"""The size limit of a model, and the size of a conflict graph from which on there are no cuts."""


def solve_strong_matching(run: Run, instance: Instance, solver: str, *, cuts: bool) -> None:
    """Solve model (7): one edge at most in each 2-star, with cliques of L(G)^2 as cuts."""
    graph, ends = instance.graph, incidence(instance.graph)
    program, separate = Program.binary(Inequalities.at_most(_two_stars(graph), 1)), None
    if cuts and _near_pairs(graph) <= _MOST_PAIRS:
        rivals = sparse.triu(ends.T @ adjacency(graph) @ ends, k=1).nonzero()
        conflicts = from_edges(graph.size, np.column_stack(rivals))
        separate = Cliques(conflicts, violation=_VIOLATION)
    profit = np.full(graph.size, 2.0)
    maximise(run, program, profit, lambda y: instance.offer(run, ends @ y), solver, separate)


def suits_edge_models(graph: Graph) -> bool:
    """Tell whether the models and their cuts are small enough. A single hub can spoil that."""
    return _star_entries(graph) <= _MOST_ENTRIES and _near_pairs(graph) <= _MOST_PAIRS


@takes_options
def induced_cycles(
    graph: nx.Graph,
    *,
    weight: str = "weight",
    oracle: MipName = "highs",
    cuts: bool = True,
    **options: Unpack[RunOptions],
) -> Result:
    """Find the heaviest 2-regular induced subgraph. An edge without the attribute weighs 1.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    weight
        The name of the edges' weight attribute.
    oracle
        The MIP solver: `"highs"`, `"scip"` or `"gurobi"`.
    cuts
        Whether to add the inequalities (17) and (18) of Agra et al. at the root.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    compiled, labels = numbered_simple(graph)
    check_solver_name(oracle)
    ignore_beside(f"The solver {oracle!r}", oracle)
    weights = finite_vector([w for *_, w in graph.edges(data=weight, default=1)], "the weights")
    instance = Instance(compiled, 2, labels, digest([compiled.order], compiled.ends, weights))

    def judge(chosen: Bools) -> Floats | str:
        verdict, inside = instance.judge(chosen), chosen[compiled.tail] & chosen[compiled.head]
        return verdict if isinstance(verdict, str) else weights[inside]

    specification = Specification(
        problem="induced-cycles",
        sense="max",
        instance_hash=instance.hash,
        step=common_step(weights),
        first_bound=(float(weights.clip(min=0).sum()), "weights"),
        **vertex_sets(labels, judge),
    )
    with Run.of(specification, **options) as run:
        run.offer(0.0, [])
        if not run.stopped:
            solve_induced_cycles(run, instance, weights, oracle, cuts=cuts)
    return run.result()


def solve_induced_cycles(
    run: Run, instance: Instance, weights: Floats, solver: str, *, cuts: bool
) -> None:
    """Solve model (14) with the inequalities (17) and (18) at the root."""
    graph, ends = instance.graph, incidence(instance.graph)
    edges = sparse.eye_array(graph.size, format="csr")
    continuations = [2 * edges - ends[side] for side in (graph.tail, graph.head)]
    matrix = sparse.vstack([_two_stars(graph) - edges, ends, *continuations], format="csr")
    rhs = np.append(np.full(graph.size + graph.order, 2.0), np.zeros(2 * graph.size))
    cutting = cuts and _near_pairs(graph) <= _MOST_PAIRS
    conflicts = incompatible_edges(instance) if cutting else from_edges(graph.size, [])

    def offer(y: Floats) -> None:
        chosen = ends @ y > 0.5
        value = weights[chosen[graph.tail] & chosen[graph.head]].sum()
        run.offer(-float(value), [instance.labels[v] for v in np.flatnonzero(chosen)])

    cliques = Cliques(conflicts, violation=_VIOLATION)
    separate = together(cliques, lambda y, _: cover_cuts(graph, conflicts, y))
    program = Program.binary(Inequalities.at_most(matrix, rhs))
    maximise(run, program, weights, offer, solver, separate if cutting else None)


def incompatible_edges(instance: Instance) -> Graph:
    """Return the graph of the nearby pairs of edges that lie on no induced cycle together.

    Two edges that meet in a vertex, or that an edge joins, leave that middle part at two vertices.
    A cycle needs these to be the same, adjacent, or linked by a path that avoids the middle's
    other neighbours.
    """
    graph, ends = instance.to_networkx(), instance.graph.ends.tolist()
    number = {(u, v): e for e, edge in enumerate(ends) for u, v in (edge, edge[::-1])}
    pairs = []
    for middle in [*([v] for v in graph), *ends]:
        near = set(middle).union(*(graph[v] for v in middle))
        far = nx.connected_components(graph.subgraph(graph.nodes - near))
        part = {v: index for index, vertices in enumerate(far) for v in vertices}
        reach = {v: {part[w] for w in graph[v] if w in part} for v in near}
        b, c = middle[0], middle[-1]
        for a, d in itertools.product(graph[b].keys() - {c}, graph[c].keys() - {b}):
            chord = b != c and (graph.has_edge(a, c) or graph.has_edge(b, d))
            if a != d and (chord or not (graph.has_edge(a, d) or reach[a] & reach[d])):
                pairs.append((number[a, b], number[c, d]))
    return from_edges(len(ends), distinct_pairs(pairs))


def cover_cuts(graph: Graph, conflicts: Graph, y: Floats) -> Inequalities:
    """Return violated inequalities (18): y(T) <= y(S), for a clique T and a cover S of it.

    T grows greedily from each positive edge, by edges that weigh more than what they add to S.
    """
    edge_to = [dict(zip(*_arcs(graph, v), strict=True)) for v in range(graph.order)]

    def covers(e: int, cover: set[int]) -> Iterator[set[int]]:
        """Yield for each end of `e` the edges to add, so that any cycle on `e` uses the cover."""
        for u, v in itertools.permutations((int(graph.tail[e]), int(graph.head[e]))):
            # A cycle with uv and uw is the triangle if vw is an edge, so vw can stand for uw.
            ways = [{f, edge_to[v].get(w, f)} for w, f in edge_to[u].items() if w != v]
            yield {min(way, key=y.__getitem__) for way in ways if not way & cover}

    rows = []
    for first in np.flatnonzero(y > _VIOLATION).tolist():
        clique: list[int] = []
        cover: set[int] = set()
        candidates = [first, *sorted(_arcs(conflicts, first)[0], key=lambda e: -y[e])]
        while candidates and y[e := candidates.pop(0)] > _VIOLATION:
            more = min(covers(e, cover), key=lambda edges: y[list(edges)].sum())
            if not clique or y[e] > y[list(more)].sum():
                clique, cover, rivals = [*clique, e], cover | more, set(_arcs(conflicts, e)[0])
                candidates = [f for f in candidates if f in rivals]
        if y[clique].sum() > y[list(cover)].sum() + _VIOLATION:
            rows.append(
                np.bincount(clique, minlength=len(y)) - np.isin(np.arange(len(y)), list(cover))
            )
    matrix = sparse.csr_array(np.reshape(rows, (len(rows), len(y))), dtype=float)
    return Inequalities.at_most(matrix, 0)


def _arcs(graph: Graph, v: int) -> tuple[list[int], list[int]]:
    arcs = slice(graph.start[v], graph.start[v + 1])
    return graph.neighbour[arcs].tolist(), graph.edge[arcs].tolist()


def _star_entries(graph: Graph) -> float:
    return float(np.square(np.diff(graph.start), dtype=float).sum())


def _near_pairs(graph: Graph) -> float:
    """Return a bound on the number of pairs of edges that meet, or that an edge joins."""
    degree = np.diff(graph.start).astype(float)
    return float(degree[graph.tail] @ degree[graph.head])


def _two_stars(graph: Graph) -> sparse.csr_array:
    if _star_entries(graph) > _MOST_ENTRIES:
        raise InputError(
            f"the edge model would have {_star_entries(graph):,.0f} entries, over the limit of "
            f"{_MOST_ENTRIES:,}: use the algorithm 'search' or 'ip'"
        )
    ends = incidence(graph)
    return sparse.csr_array((ends.T @ ends).sign())
