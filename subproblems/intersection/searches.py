"""The compiled search that suits a model of tied blocks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Request, Run
from lagrange.arguments import warn_unused
from lagrange.arrays import Floats
from lagrange.programs import Inequalities
from subproblems.best import Best
from subproblems.intersection.combining import Intersection, combine
from subproblems.packing.search import MOST_ITEMS, PackingSearch
from subproblems.selection.node import root_node
from subproblems.selection.phases import Reporting, search_selection
from subproblems.selection.probing import probe
from subproblems.selection.problem import ANY_COUNT
from subproblems.selection.refuter import Refuter
from subproblems.selection.search import SelectionSearch

_PROBING_SHARE = 0.5
"""The share of the time limit that probing the edges of a tree may take."""
_COUNT_PROGRESS = 1e-3
"""The bound on the number of items is improved while a batch closes this share of its gap."""
_LEAST_DENSITY = 0.03
"""A knapsack problem gets the search on bit sets from this share of conflicting pairs on."""
_LEAST_DENSITY_BESIDE_CLIQUES = 0.15
"""If rows of three items or more already put `_LEAST_DENSITY` of the pairs in conflict, that search
needs this share of further conflicts. Such rows make branch-and-cut strong. Tuned on matchings."""
_FIRST_EFFORT = 400
"""The nodes in that search's first turn. Each later one has twice as many, up to `_SLICE`."""
_SLICE = 4 * 10**6
"""The nodes times the items in one turn, which takes some hundredths of a second."""
_NODES_PER_MOVE = 4
"""The nodes for each move of its tabu search."""

Offer = Callable[[float, Floats], object]


class NativeSearch(NamedTuple):
    """Branch-and-cut on the selection problem."""

    problem: Intersection
    name: str = "native"

    def search(self, run: Run, offer: Offer, constant: float, fingerprint: Any) -> None:
        problem, state = _with_most_items(self.problem, run).selection()
        reporting, refuter = Reporting(offer, constant, fingerprint), None
        if problem.spanning:
            run.begin("preprocessing")
            with run.share(_PROBING_SHARE) as deadline:
                problem, state, _ = probe(problem, state, deadline)
            refuter = None if state is None else Refuter(run, problem, state, reporting)
        search_selection(run, problem, state, reporting, refuter)


class BitsetSearch(NamedTuple):
    """The search of `subproblems.packing`, in turns with its tabu search."""

    problem: Intersection
    weight: Floats
    capacity: float
    name: str = "native bitset"

    def packing(self) -> PackingSearch:
        problem = self.problem
        return PackingSearch(
            -problem.cost, self.weight, self.capacity, problem.conflicts, ~problem.excluded
        )

    def search(self, run: Run, offer: Offer, constant: float, fingerprint: Any) -> None:
        warn_unused("The search on bit sets", "threads", "scheduler")
        problem, packing = self.problem, self.packing()
        run.begin("branching")
        run.prove(constant + float(problem.cost.clip(max=0.0).sum()), "search")
        offer(constant, packing.solution)
        effort = _FIRST_EFFORT
        while not run.stopped:
            packing.improve(effort // _NODES_PER_MOVE, int(run.random.integers(2**62)))
            last = packing.nodes + effort
            while packing.nodes < last and not run.stopped:
                if constant - packing.best < run.incumbent:
                    offer(constant - packing.best, packing.solution)
                before = packing.nodes
                budget = min(last - before, run.iterations_left)
                bound = packing.search(math.nextafter(constant - run.cutoff, math.inf), budget)
                run.count(iterations=packing.nodes - before)
                if constant - packing.best < run.incumbent:
                    offer(constant - packing.best, packing.solution)
                run.prove_by_search(constant - bound)
            run.record()
            effort = min(2 * effort, _SLICE // (packing.size + 100))


def compiled_search(model: Any) -> NativeSearch | BitsetSearch | str:
    """Return the search for a `TiedModel`, or say why none fits."""
    problem = combine(model)
    if isinstance(problem, str):
        return problem
    rows, size = problem.rows, len(problem.cost)
    is_packing = len(rows.upper) <= 1 and (rows.matrix.data > 0).all() and (rows.upper >= 0).all()
    pairs = size * size / 2
    has_cliques = problem.clique_pairs >= _LEAST_DENSITY * pairs
    least_density = _LEAST_DENSITY_BESIDE_CLIQUES if has_cliques else _LEAST_DENSITY
    is_dense = problem.conflicts.size - problem.clique_pairs >= least_density * pairs
    if is_packing and is_dense and problem.k == ANY_COUNT and size <= MOST_ITEMS:
        weight = rows.matrix.sum(axis=0).astype(float)
        rounding = 1e-12 * float(np.abs(weight).sum()) * bool((weight % 1).any())
        return BitsetSearch(problem, weight, float(rows.upper.sum()) + rounding)
    return NativeSearch(problem)


def _with_most_items(problem: Intersection, run: Run) -> Intersection:
    """Add a row on the number of items to a packing problem, from its relaxation rounded down.

    Where profits are weights plus a constant, the relaxation gains from a fraction of an item more,
    and branching on single items never takes that away.
    """
    rows, size = problem.rows, len(problem.cost)
    if problem.k != ANY_COUNT or len(rows.upper) == 0 or (rows.matrix.data < 0).any():
        return problem
    counting, state = problem._replace(cost=-np.ones(size)).selection()
    if state is None:
        return problem
    search = SelectionSearch(counting, Best(counting.cost, Request()), run.deadline, 0)
    root = root_node(size, ANY_COUNT, len(rows.upper))._replace(state=state)
    most = np.floor(1e-6 - search.tighten(root, _COUNT_PROGRESS)[0])
    total = Inequalities.at_most(sparse.csr_array(np.ones((1, size))), most)
    return problem._replace(rows=rows.followed_by(total)) if 0 <= most < size else problem
