"""The cover bounds on strong matchings: Lemmas 3.1 and 3.8 of Agra et al.

Two edges are *near* if they meet or an edge joins them, which makes them adjacent in the square of
the line graph. A strong matching has at most one edge of any set of pairwise near edges, such as a
2-star. So it has no more edges than a cover of the graph's edges has such sets.
"""

import itertools
from collections.abc import Iterator

import networkx as nx
import numpy as np
from scipy import sparse

from lagrange import Deadline, InputError, Request
from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Inequalities, Program
from lagrange.programs.whole_model import SolverCall
from subproblems.graph import Graph, adjacency, incidence
from subproblems.mip.general import plain_solver

_MAX_EDGES = 50_000
"""The most edges of a graph, as the greedy covers take quadratic time."""
_MAX_ENTRIES = 100_000
"""The most entries of a set-covering model that is given to the MIP solver."""
_NODE_LIMIT = 200
"""The nodes that the solver gets for it."""
_MAX_EDGES_FOR_CLIQUES = 300
_MAX_CLIQUES = 3000
"""Up to that many edges, the model gets up to this many maximal cliques."""


def covers(graph: Graph, deadline: Deadline, *, by_cliques: bool) -> Iterator[Ints]:
    """Yield covers by 2-stars, or by any cliques, each as the number of every edge's set.

    The first are greedy. The last is the solver's choice among the sets at hand.
    """
    if graph.size > _MAX_EDGES:
        raise InputError(f"a cover is computed for {_MAX_EDGES} edges at most, not {graph.size}")
    candidates: list[Ints] = []
    for greedy in (_greedy_stars, _greedy_cliques)[: 1 + by_cliques]:
        sets = list(itertools.takewhile(lambda _: not deadline.expired, greedy(graph)))
        if deadline.expired:
            return
        candidates += sets
        yield _partition(sets, graph.size)
    if np.square(np.diff(graph.start), dtype=float).sum() > _MAX_ENTRIES:
        return
    candidates += [_star(graph, e) for e in range(graph.size)]
    if by_cliques and graph.size <= _MAX_EDGES_FOR_CLIQUES:
        square = nx.from_numpy_array(np.triu([_near(graph, e) for e in range(graph.size)], 1))
        candidates += map(np.array, itertools.islice(nx.find_cliques(square), _MAX_CLIQUES))
    rows = Inequalities.of_sets([edges.tolist() for edges in candidates], 1, graph.size).matrix.T
    program = Program.binary(Inequalities.at_most(sparse.csr_array(-rows), -1))
    call = SolverCall(Request(deadline=deadline), _NODE_LIMIT)
    chosen = plain_solver("highs")(program, np.ones(len(candidates)), call).x
    if chosen is not None:
        yield _partition([candidates[place] for place in np.flatnonzero(chosen > 0.5)], graph.size)


def proved_order(graph: Graph, numbers: Ints | Floats) -> float:
    """Return the bound on the vertices that a cover proves. It is infinite for a false cover."""
    if len(numbers) != graph.size:
        return np.inf
    ends, near = incidence(graph).tocsc(), adjacency(graph) + sparse.eye_array(graph.order)
    _, sizes = np.unique(numbers, return_counts=True)
    for edges in np.split(np.argsort(numbers), np.cumsum(sizes)[:-1]):
        reach = (near @ ends[:, edges]).T.tocsr()
        for first in range(0, len(edges), 1000):  # A large set's pairs would fill the memory.
            pairs = reach[first : first + 1000] @ ends[:, edges]
            if pairs.count_nonzero() < np.prod(pairs.shape):
                return np.inf
    return 2.0 * len(sizes)


def _greedy_stars(graph: Graph) -> Iterator[Ints]:
    """Yield each time the 2-star with the most edges that are not covered yet."""
    is_left, degree = np.ones(graph.size, dtype=bool), np.diff(graph.start).astype(int)
    while is_left.any():
        star = _star(graph, int(np.argmax(degree[graph.tail] + degree[graph.head] - is_left)))
        np.subtract.at(degree, graph.ends[star[is_left[star]]].ravel(), 1)
        is_left[star] = False
        yield star


def _greedy_cliques(graph: Graph) -> Iterator[Ints]:
    """Yield maximal cliques among the edges not covered yet, from those at small degrees on."""
    ranked = np.argsort(np.diff(graph.start)[graph.ends].sum(axis=1), kind="stable")
    while len(ranked):
        clique, candidates = [], ranked
        while len(candidates):
            clique.append(candidates[0])
            candidates = candidates[1:][_near(graph, candidates[0], candidates[1:])]
        ranked = ranked[~np.isin(ranked, clique)]
        yield np.array(clique)


def _star(graph: Graph, e: int) -> Ints:
    stars = [
        graph.edge[graph.start[v] : graph.start[v + 1]] for v in (graph.tail[e], graph.head[e])
    ]
    return np.union1d(*stars)


def _near(graph: Graph, e: int, among: Ints | slice = slice(None)) -> Bools:
    """Tell for some edges whether they are near the edge `e`."""
    is_beside = np.zeros(graph.order, dtype=bool)
    for v in graph.tail[e], graph.head[e]:
        is_beside[graph.neighbour[graph.start[v] : graph.start[v + 1]]] = True
    return is_beside[graph.tail[among]] | is_beside[graph.head[among]]


def _partition(sets: list[Ints], size: int) -> Ints:
    """Give each edge the number of a set that holds it, or if there is none a number of its own."""
    numbers = len(sets) + np.arange(size)
    for number, edges in enumerate(sets):
        numbers[edges] = number
    return numbers
