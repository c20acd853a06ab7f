"""Stable spanning trees to optimality."""

import math
from collections.abc import Sequence
from typing import Unpack

from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arrays import Ints
from lagrange.toolkit import Share
from problems.common.searching import search_selection
from problems.sst import preprocessing
from problems.sst.bounds import DEFAULT_METHODS, bound_by_tree, run_decomposition
from problems.sst.instance import Instance
from problems.sst.refutation import FOUND, REFUTED, new_trail, refute
from problems.sst.specification import specify
from subproblems.cuts.families import Family, root_separator
from subproblems.mip.backends import SolverName
from subproblems.selection.problem import IN
from subproblems.selection.search import Style

_FIRST_NODES, _REACH = 10**4, 10**7
"""The refutation runs at full pace for its first nodes, then if its projected size is in reach."""
_SLOW_ROOT = 5000
"""With more edges, the root may take longer than a time limit to pass a plain spanning tree."""


def solve(
    instance: Instance,
    methods: Sequence[DualMethod] | None = None,
    *,
    oracle: SolverName = "native",
    preprocess: bool = True,
    cuts: Sequence[Family] = (),
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest stable spanning tree by branch-and-cut, or prove that there is none.

    Stopped early, the result holds the least bound of an open node and the best tree. Given
    `methods` or another `oracle`, it branches on LD-davol's bound instead, which is far slower.
    `cuts` names further families for the root: `"rank"`, `"wheel"` or `"neighbourhood"`.
    """
    run = Run.of(specify(instance), **options)
    run.settings |= {"oracle": oracle, "preprocess": preprocess, "cuts": cuts}
    with run:
        run.begin("preprocessing")
        if preprocess:
            with run.share(Share.HALF) as deadline:
                reduced, state, _ = preprocessing.preprocess(instance, deadline, budget=0)
        else:
            reduced, state, _ = preprocessing.untouched(instance)
        if state is not None and (methods is not None or oracle != "native"):
            run_decomposition(run, reduced, state, methods or DEFAULT_METHODS, oracle, branch=True)
        else:
            if state is not None and instance.graph.size > _SLOW_ROOT:
                bound_by_tree(run, reduced, state)
            refuter = _Refuter(run, reduced, state)
            style = Style(root_separator(cuts, reduced.conflicts, reduced.graph.order - 1))
            search_selection(run, reduced.selection, state, instance.label, refuter, style)
    return run.result()


class _Refuter:
    """Gives the refutation a share of the time while no tree is known."""

    def __init__(self, run: Run, instance: Instance, state: Ints | None) -> None:
        self._run, self._instance, self._nodes = run, instance, 0
        self._trail = None if state is None else new_trail(instance.selection, state)

    def __call__(self) -> None:
        run, instance, trail = self._run, self._instance, self._trail
        if trail is None or run.incumbent < math.inf:
            return
        hopeful = self._nodes < max(_FIRST_NODES, _REACH * trail.explored)
        nodes = min(60 if hopeful else 1, 1 + 10**6 // instance.graph.size)
        self._nodes += nodes
        outcome = refute(instance.selection, trail, nodes)
        if outcome == REFUTED:
            run.prove(math.inf, "search")
        elif outcome == FOUND:
            instance.offer(run, (trail.state == IN).astype(float))
