"""Stable spanning trees to optimality."""

import math
import threading
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arguments import takes_options, warn_unused
from lagrange.arrays import Arrays, Ints
from problems.common.certifying import Certificate, certifying, require_default_search
from problems.common.searching import SearchHeuristic, search_selection
from problems.common.shares import Share
from problems.formats.files import FilePath
from problems.sst import preprocessing
from problems.sst.bounds import DEFAULT_METHODS, bound_by_tree, run_decomposition
from problems.sst.instance import Instance
from problems.sst.refutation import FOUND, REFUTED, new_trail, refute, saved_trail
from problems.sst.specification import specify
from subproblems.cuts.families import Family, root_separator
from subproblems.mip.backends import SolverName
from subproblems.selection.problem import IN
from subproblems.selection.search import SelectionOptions

_FIRST_NODES, _REACH = 10**4, 10**7
_MOVES, _HOPEFUL_MOVES, _IDLE_MOVES = 150, 1500, 3
"""The refutation's nodes for each of the search: at first, if its end is in reach, and if not."""
_SLOW_ROOT = 5000
"""With more edges, the root may take longer than a time limit to pass a plain spanning tree."""


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] | None = None,
    *,
    oracle: SolverName = "native",
    preprocess: bool = True,
    cuts: Sequence[Family] = (),
    certificate: FilePath | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest stable spanning tree by branch-and-cut, or prove that there is none.

    Stopped early, the result holds the least bound of an open node and the best tree.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods, oracle
        Given either, the search branches on LD-davol's bound instead, which is far slower.
    preprocess
        As for `bound`.
    cuts
        Further families for the root: `"rank"`, `"wheel"` or `"neighbourhood"`.
    certificate
        A file for a proof of the bound, which needs the default search.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    require_default_search(certificate, method=methods, oracle=oracle != "native", cuts=cuts)
    if methods is not None or oracle != "native":
        warn_unused("The search on the Lagrangean bound", "cuts")
    run = Run.of(specify(instance), **options)
    run.add_settings(oracle=oracle, preprocess=preprocess, cuts=cuts)
    with certifying(certificate, run, instance.selection) as proof, run:
        run.begin("preprocessing")
        if preprocess:
            with run.share(Share.HALF) as deadline:
                deleted = None if proof is None else proof.exclude
                reduced, state, _ = preprocessing.preprocess(instance, deadline, 0, deleted)
        else:
            reduced, state, _ = preprocessing.untouched(instance)
        if state is not None and (methods is not None or oracle != "native"):
            run_decomposition(run, reduced, state, methods or DEFAULT_METHODS, oracle, branch=True)
        else:
            if state is not None and instance.graph.size > _SLOW_ROOT and proof is None:
                bound_by_tree(run, reduced, state)
            refuter = None if state is None else _Refuter(run, reduced, state, proof)
            style = SelectionOptions(
                root_separator(cuts, reduced.conflicts, reduced.graph.order - 1)
            )
            search_selection(run, reduced.selection, state, instance.label, refuter, style, proof)
    return run.result()


class _Refuter(SearchHeuristic):
    """Gives the refutation a share of the time while no tree is known."""

    def __init__(
        self, run: Run, instance: Instance, state: Ints, certificate: Certificate | None
    ) -> None:
        self._run, self._instance, self._certificate = run, instance, certificate
        self._trail, self._nodes = new_trail(instance.selection, state), 0
        self._lock = threading.Lock()

    def work(self) -> bool:
        run, instance, trail = self._run, self._instance, self._trail
        if run.incumbent < math.inf or run.stopped:
            return False
        if self._nodes < _FIRST_NODES:
            pace = _MOVES
        else:
            pace = _HOPEFUL_MOVES if self._nodes < _REACH * trail.explored else _IDLE_MOVES
        moves = np.empty(min(pace, 1 + 10**6 // instance.graph.size), np.int32)
        with self._lock:
            depth = int(trail.trial[-1])
            outcome, count = refute(instance.selection, trail, moves)
        self._nodes += count
        if self._certificate is not None:
            self._certificate.refute(moves[:count], depth, finished=outcome == REFUTED)
        if outcome == REFUTED:
            run.prove(math.inf, "search")
        elif outcome == FOUND:
            instance.offer(run, (trail.state == IN).astype(float))
        return pace > _IDLE_MOVES

    def pack(self) -> Arrays:
        with self._lock:
            return {f"trail_{name}": part.copy() for name, part in self._trail._asdict().items()}

    def restore(self, arrays: Arrays) -> None:
        self._trail = saved_trail(arrays, self._trail)
