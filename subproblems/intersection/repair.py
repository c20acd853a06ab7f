"""Solutions for a run that only bounds a model with conflicts, from the compiled heuristics."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrange import Run
from lagrange.arrays import Floats
from subproblems.intersection.searches import BitsetSearch, NativeSearch, Offer, compiled_search
from subproblems.selection.node import root_node
from subproblems.selection.phases import Reporting, RunSolutionStore
from subproblems.selection.search import SelectionSearch

_MOVES_PER_ITERATION = 100
"""The moves of a tabu search, for each iteration of the dual method."""
_NODES_PER_ITERATION = 4
"""The nodes of a native search, for each such iteration until there is a solution."""
_MEMORY = 1e8
"""The bytes that its open nodes may take."""

Repair = Callable[[Floats, int], None]
"""Looks for solutions near a point on the items, with the work of so many dual iterations."""


def repair_of(model: Any, run: Run, offer: Offer, constant: float) -> Repair | None:
    """Return the heuristic for a `TiedModel`, if one of its blocks is a structure of conflicts."""
    if not any(len(structure.conflicts) for structure, _ in model.structures):
        return None
    search = compiled_search(model)
    if isinstance(search, str):
        return None
    if isinstance(search, BitsetSearch):
        return _packing_repair(search, run, offer, constant)
    return _selection_repair(search, run, offer, constant)


def _packing_repair(search: BitsetSearch, run: Run, offer: Offer, constant: float) -> Repair:
    packing = search.packing()

    def repair(point: Floats, iterations: int) -> None:
        packing.improve(_MOVES_PER_ITERATION * iterations, int(run.random.integers(2**62)))
        offer(constant - packing.best, packing.solution)

    return repair


def _selection_repair(
    native: NativeSearch, run: Run, offer: Offer, constant: float
) -> Repair | None:
    """Round the point and run the tabu search. Where that finds nothing, search a few nodes."""
    problem, state = native.problem.selection()
    if state is None:
        return None
    store = RunSolutionStore(run, problem.cost, Reporting(offer, constant))
    search = SelectionSearch(problem, store, run.deadline, run.seed)
    first = root_node(len(state), problem.k, len(problem.side.limit))._replace(state=state)
    tree = None

    def repair(point: Floats, iterations: int) -> None:
        nonlocal tree
        guide = np.pad(point, (0, len(state) - len(point)))
        search.improve(state, guide, _MOVES_PER_ITERATION * iterations)
        # The tabu search does not know the side constraints, so only nodes can improve on them.
        if run.incumbent < math.inf and len(problem.side.limit) == 0:
            return
        if tree is None:
            bound, root = search.tighten(first)
            tree = search.tree(root, bound, _MEMORY)
        explored = tree
        last = tree.nodes + iterations * (1 if run.incumbent < math.inf else _NODES_PER_ITERATION)
        tree.explore(lambda: explored.nodes < last and not run.deadline.expired)

    return repair
