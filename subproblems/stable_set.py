"""The stable set oracle."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Bools, Floats, finite_vector
from lagrange.programs import Capabilities
from subproblems.attributes import GraphAttributes
from subproblems.best import Best
from subproblems.graph import Graph, adjacency, induced, numbered, without_repeats
from subproblems.inheriting import disown
from subproblems.packing.search import MOST_ITEMS, PackingSearch
from subproblems.structure import Structure

if TYPE_CHECKING:
    import networkx as nx

_BITSET_NODES = 2000
"""The nodes of one slice of the search on bit sets. A sparse graph gets only one such slice."""
_DENSE = 0.1
"""The share of conflicting pairs from which a graph counts as dense."""
_MOVES_PER_NODE = 2
"""The moves of the tabu search in an estimate, for each node of negative cost."""
_MEMORY = 4e8
"""The bytes that the open nodes of a branch-and-cut may take."""


class StableSet:
    """The sets of nodes of which no two are adjacent, with a variable for each of `graph.nodes`.

    A dense graph is searched on bit sets, and a sparse one by the native branch-and-cut.

    Parameters
    ----------
    graph
        An undirected NetworkX graph. A node with a loop is never chosen.
    """

    def __init_subclass__(cls) -> None:
        disown(cls, "fix", "estimate", "penalties", "contains")

    def __init__(self, graph: nx.Graph | Graph) -> None:
        compiled, self._labels = numbered(graph, "the graph of StableSet")
        self._attributes = GraphAttributes(graph)
        self._ends, self.size = compiled.ends, compiled.order
        self._graph = without_repeats(compiled)
        self._adjacency = adjacency(self._graph)
        loops = compiled.tail[compiled.tail == compiled.head]
        self._allowed: Bools = np.bincount(loops, minlength=self.size) == 0
        self._latest: Floats = np.zeros(self.size)
        StableSet.fix(self, np.zeros(self.size), np.ones(self.size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(structure=self._structure)

    def _structure(self) -> Structure:
        return Structure(conflicts=self._ends)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self.size, self._ends

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost, request = finite_vector(cost, "the cost", self.size), request or Request()
        if self._contradicted:
            return Answer(None, math.inf)
        best, packing = Best(cost, request), self._searched_locally(cost, request)
        fixed_cost = float(cost @ self._taken)
        useful = self._free & (cost < 0)
        bound = fixed_cost + float(cost[useful].sum())
        is_dense = self._graph.size >= _DENSE * self.size**2 / 2
        slices = 0 if packing.size > MOST_ITEMS else math.inf if is_dense else 1
        while True:
            best.offer(fixed_cost - packing.best, self._taken + packing.solution)
            if bound >= best.cutoff or best.satisfied or request.deadline.expired:
                break
            if packing.nodes >= slices * _BITSET_NODES:
                bound = max(bound, self._branch_and_cut(cost, useful, best, request))
                break
            goal = math.nextafter(fixed_cost - best.cutoff, math.inf)
            bound = max(bound, min(best.cutoff, fixed_cost - packing.search(goal, _BITSET_NODES)))
        assert best.solution is not None
        self._latest = best.solution
        return Answer(best.solution.copy(), min(best.rounded(bound), best.value))

    def estimate(self, cost: Floats, request: Request | None = None) -> Floats | None:
        """Return the last solution, improved by a short tabu search.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        request
            When to stop early.
        """
        if self._contradicted:
            return None
        packing = self._searched_locally(finite_vector(cost, "the cost", self.size), request)
        self._latest = self._taken + packing.solution
        return self._latest.copy()

    def fix(self, lower: Floats, upper: Floats) -> None:
        taken, allowed = np.asarray(lower) > 0.5, self._allowed & (np.asarray(upper) > 0.5)
        self._taken = taken.astype(float)
        allowed &= self._adjacency @ self._taken == 0
        self._free = allowed & ~taken
        self._contradicted = bool((taken & ~allowed).any())

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        """A node of positive cost adds at least that, since a solution without it is no worse.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        """
        return np.where(self._free, cost.clip(min=0.0) * (solution < 0.5), np.inf)

    def contains(self, solution: Floats) -> bool:
        solution = finite_vector(solution, "the solution", self.size)
        is_binary = ((solution == 0) | (solution == 1)).all()
        return bool(is_binary and not solution[self._ends].prod(axis=1).any())

    def variable_attributes(self) -> list[Mapping[Any, Any]]:
        return self._attributes.of_nodes(self.size)

    def variable_labels(self) -> list[Hashable]:
        return list(self._labels)

    def label(self, solution: Floats) -> list[Hashable]:
        """Return the chosen nodes in the graph's own labels.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """
        return [self._labels[v] for v in np.flatnonzero(solution)]

    def _searched_locally(self, cost: Floats, request: Request | None) -> PackingSearch:
        packing = PackingSearch(-cost, np.zeros(self.size), 0.0, self._graph, self._free)
        moves = min(_MOVES_PER_NODE * packing.size, 10**8 // (packing.size + 1))
        packing.improve(moves, 0 if request is None else request.seed % 2**62, self._latest)
        return packing

    def _branch_and_cut(self, cost: Floats, useful: Bools, best: Best, request: Request) -> float:
        """Search the useful nodes by the native search, and return the bound."""
        from subproblems.selection.node import root_node
        from subproblems.selection.problem import ANY_COUNT, Selection
        from subproblems.selection.search import SelectionSearch

        graph, size = induced(self._graph, useful)[0], int(np.count_nonzero(useful))
        store = _OnSomeNodes(best, self._taken, useful, float(cost @ self._taken))
        problem = Selection(cost[useful], ANY_COUNT, graph, False, graph)
        search = SelectionSearch(problem, store, request.deadline, request.seed)
        bound, root = search.tighten(root_node(size, ANY_COUNT))
        if bound < search.cutoff and not best.satisfied:
            bound = search.branch(
                root, bound, lambda _: not best.satisfied, request.threads, _MEMORY
            )
        return best.cutoff if bound >= search.cutoff else bound + store.fixed_cost


class _OnSomeNodes:
    """Passes the solutions on some of the nodes to `best`, with the nodes that are fixed in."""

    def __init__(self, best: Best, taken: Floats, nodes: Bools, fixed_cost: float) -> None:
        self._best = best
        self._taken = taken
        self._nodes = nodes
        self.fixed_cost = fixed_cost

    @property
    def cutoff(self) -> float:
        return self._best.cutoff - self.fixed_cost

    def offer(self, value: float, solution: Floats) -> None:
        whole = self._taken.copy()
        whole[self._nodes] = solution
        self._best.offer(value + self.fixed_cost, whole)
