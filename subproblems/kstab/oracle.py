"""The kstab oracle: fixings, estimates and labels, in front of three exact solvers."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from lagrange import Answer, Request
from lagrange.arguments import check_literal, check_whole
from lagrange.arrays import Floats, Ints, finite_vector
from lagrange.programs import Capabilities
from subproblems.attributes import GraphAttributes
from subproblems.best import Best
from subproblems.cuts.families import Family, root_separator
from subproblems.graph import Graph, from_edges, numbered, without_repeats
from subproblems.kstab.classes import recognise
from subproblems.kstab.mip import MipSolver
from subproblems.kstab.native import NativeSolver
from subproblems.mip.backends import SolverName, check_solver_name
from subproblems.selection.problem import (
    FREE,
    IN,
    OUT,
    Selection,
    cheapest_completion,
    is_solution,
    with_fixings,
)
from subproblems.selection.search import Branching, SelectionOptions, SelectionSearch
from subproblems.structure import Structure

if TYPE_CHECKING:
    import networkx as nx

_POOL_SIZE = 256


class Solver(Protocol):
    def solve(self, problem: Selection, state: Ints, best: Best, request: Request) -> float:
        """Offer solutions within a propagated state to `best`, and return a proved bound."""


class KStab:
    """The stable sets of exactly `k` nodes, with one variable a node, in `conflicts.nodes` order.

    Parameters
    ----------
    conflicts
        The graph. A node with a loop is never chosen.
    k
        The number of nodes to choose.
    solver
        `"native"` is the compiled branch-and-cut. `"gurobi"` is the branch-and-cut of Samer and
        Haugland, with maximal cliques and odd cycles. `"scip"` is the same on SCIP, and `"highs"`
        solves the clique model. `"native"` first looks for a `graph_class` with a direct algorithm.
    cuts, branching
        For the native search: further families of cuts at the root, from `"rank"`, `"wheel"` and
        `"neighbourhood"`; and `"strong"` branching, or balanced branching from cliques
        (`"balanced"`) or from a `"matching"`.
    """

    def __init__(
        self,
        conflicts: nx.Graph | Graph,
        k: int,
        solver: SolverName = "native",
        *,
        cuts: Sequence[Family] = (),
        branching: Branching = "strong",
    ) -> None:
        graph, self._labels = numbered(conflicts, "the graph of KStab")
        self._attributes = GraphAttributes(conflicts)
        check_whole("k", k)
        self.size: int = graph.order
        loops = graph.tail == graph.head
        self._initial: Ints = np.full(self.size, FREE, np.int8)
        self._initial[graph.tail[loops]] = OUT
        graph, k = without_repeats(graph), min(int(k), self.size + 1)
        self._initial[np.diff(graph.start) > self.size - k] = OUT  # Too few would be left.
        self.excluded: Ints = np.flatnonzero(self._initial == OUT)
        self._problem: Selection = Selection(
            np.zeros(self.size), k, graph, False, from_edges(0, [])
        )
        check_solver_name(solver)
        check_literal("the branching rule", branching, Branching)
        self.style = SelectionOptions(root_separator(cuts, graph, k), branching)
        special = recognise(graph) if solver == "native" and self.size else None
        self.graph_class = None if special is None else special.name
        self._solver: Solver
        if special is not None:
            self._solver = special
        elif solver == "native":
            self._solver = NativeSolver(self._problem, self.style)
        else:
            self._solver = MipSolver(self._problem, solver)
        self._pool: Ints = np.zeros((0, k), dtype=int)
        self._calls: int = 0
        self.fix(np.zeros(self.size), np.ones(self.size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(structure=self._structure)

    def _structure(self) -> Structure:
        loops = np.column_stack([self.excluded] * 2)
        conflicts = np.vstack([self._problem.conflicts.ends, loops])
        return Structure(conflicts=conflicts, size=self._problem.k)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._problem.k, self._problem.conflicts.ends, self._initial

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        request = request or Request()
        problem, state = self.selection(cost)
        if state is None:
            return Answer(None, math.inf)
        best = self._best_known(problem, state, request)
        # Without its conflicts the problem is trivial, and gives a bound even with no time at all.
        bound = cheapest_completion(problem, state)
        if not (state == FREE).any():
            return Answer((state == IN).astype(float), bound)
        if bound < best.cutoff and not best.satisfied and not request.deadline.expired:
            bound = max(bound, self._solver.solve(problem, state, best, request))
        self._remember(best.solution)
        return Answer(best.solution, min(bound, best.value))

    def estimate(self, cost: Floats, request: Request | None = None) -> Floats | None:
        """Return the best of the earlier solutions, improved by a short tabu search.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        request
            When to stop early.
        """
        problem, state = self.selection(cost)
        if state is None:
            return None
        best = self._best_known(problem, state, request or Request())
        self._search_near(problem, state, best, request or Request())
        return best.solution

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._state = with_fixings(self._problem, self._initial, lower, upper)

    def contains(self, solution: Floats) -> bool:
        solution = finite_vector(solution, "the solution", self.size)
        binary = ((solution == 0) | ((solution == 1) & (self._initial != OUT))).all()
        return bool(binary) and is_solution(self._problem, solution)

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

    def selection(self, cost: Floats) -> tuple[Selection, Ints | None]:
        """Return the native search's problem and state, which is None if nothing is feasible."""
        return self._problem._replace(cost=finite_vector(cost, "the cost", self.size)), self._state

    def _best_known(self, problem: Selection, state: Ints, request: Request) -> Best:
        best, states = Best(problem.cost, request), state[self._pool]
        fits = (states != OUT).all(axis=1) & ((states == IN).sum(axis=1) == (state == IN).sum())
        if fits.any():
            values = np.where(fits, problem.cost[self._pool].sum(axis=1), np.inf)
            solution = np.zeros(self.size)
            solution[self._pool[values.argmin()]] = 1.0
            best.offer(float(problem.cost @ solution), solution)
        return best

    def _search_near(self, problem: Selection, state: Ints, best: Best, request: Request) -> None:
        self._calls += 1
        search = SelectionSearch(problem, best, request.deadline, request.seed + self._calls)
        guide = np.zeros(self.size) if best.solution is None else best.solution
        if search.improve(state, guide, 2 * problem.k):
            self._remember(best.solution)

    def _remember(self, solution: Floats | None) -> None:
        if solution is not None:
            members = np.flatnonzero(solution)
            others = self._pool[(self._pool != members).any(axis=1)]
            self._pool = np.vstack([members, others[: _POOL_SIZE - 1]])
