"""Benders decomposition as a phase of a run (Van Slyke and Wets, 1969)."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from lagrange.arrays import Floats, digest
from lagrange.clock import give_way
from lagrange.programs import LinearForm
from lagrange.rounding import MODEL_OPTIMALITY
from lagrange.running.limits import GaveUp
from lagrange.search.benders.subproblems import Subproblems
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.driver import Driver
from lagrange.search.nodes import Node, WarmStart
from lagrange.search.serialised_nodes import pack_paths, unpack_paths
from lagrange.search.settings import Search

if TYPE_CHECKING:
    from lagrange.search.benders.context import WholeModel

_ROOT_TOLERANCE = 1e-4
"""The relative gap to which the relaxation of an integer first stage is solved before branching."""
_DEPTH_FIRST_SHARE = 0.3
"""The default of `Search.depth_first_share`."""


class BendersDecomposition:
    """Minimises a first stage's `form` plus the costs of the subproblems."""

    SAVED_KEY = "benders"
    """The key that marks a saved tree as one of this search."""

    def __init__(self, subproblems: Subproblems, form: LinearForm, model: WholeModel) -> None:
        from lagrange.search.benders.context import Context  # HiGHS comes with it.

        self._context = Context(subproblems, form, model)
        self._context.run.begin("benders")

    def evaluate(self, x: Floats) -> float | None:
        """Offer a first stage with its best second stages. Return its cost, if that is found."""
        return self._context.evaluate(x)

    def solve(self, start: Floats, settings: Search) -> GaveUp | None:
        """Go on from a first point until the run stops. If it gives up before, return why."""
        from lagrange.search.benders.branching import FirstStageSearch
        from lagrange.search.benders.trust_region import TrustRegion

        context, run, dual = self._context, self._context.run, self._context.dual
        is_integer = context.form.program.integer.any()
        checkpoint = TreeCheckpoint(
            run,
            layout=functools.partial(digest, *context.box),
            cutoff=lambda: run.enough,
            unpack=functools.partial(unpack_paths, size=len(start)),
        )
        if not dual.stopped and (value := context.evaluate(start)) is not None:
            tolerance = _ROOT_TOLERANCE if is_integer else run.gap or MODEL_OPTIMALITY
            TrustRegion(context, start, value).solve(tolerance)
        if dual.stopped:
            return None
        if not is_integer or run.bound == -np.inf:
            return GaveUp("Benders decomposition has not converged")
        search = FirstStageSearch(context, has_heuristics=settings.heuristic_effort > 0)
        driver = Driver(
            dual,
            context.global_bound,
            settings,
            bounder=search,
            rules=[search.branch],
            heuristics=search,
            general_solver=lambda nodes: give_way(run.deadline),
            depth_first_share=_DEPTH_FIRST_SHARE,
        )
        root, mark = Node(None, WarmStart(np.zeros(0))), {self.SAVED_KEY: np.ones(1, np.int32)}
        return driver.search(root, run.bound, checkpoint, lambda nodes: pack_paths(nodes) | mark)
