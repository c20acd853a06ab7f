"""The phases: heuristic and reduction, cutting planes, and then the decomposition or branching."""

from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np

from duals import Volume
from lagrange import Deadline, DualMethod, Hint, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import Floats, Ints
from problems.common.linear import ignore_beside, prove_by_solver, prove_round
from problems.common.shares import Share
from problems.wcm.formulations import Formulation, Model
from problems.wcm.heuristics import improve, tree_matching
from problems.wcm.instance import Instance
from problems.wcm.specification import decompose, specify
from subproblems import Hooks, cutting_planes
from subproblems.cuts.loop import fixed_by_cost
from subproblems.mip.backends import MipName
from subproblems.mip.linear import LpResult

Relaxation = Literal["lagrangean", "lp"]
Choice = Literal["auto", Formulation]

DEFAULT_METHODS = (Volume(factor=0.02, patience=50),)

_STALL, _GAIN = 15, 0.02
"""Before branching, cutting stops once so many rounds close under this share of the gap."""


@takes_options
def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    formulation: Choice = "auto",
    oracle: MipName = "scip",
    facets: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the weight of a connected matching from above.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        The dual methods, each of which starts from the best multipliers so far.
    relaxation
        `"lp"` is the formulation's linear program with its cuts. `"lagrangean"` goes on from its
        duals, with a matching block and a connected-subgraph block.
    formulation, facets
        As for `solve`.
    oracle
        The MIP solver of the connected-subgraph block.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        warn_unused(f"The relaxation {relaxation!r}", "oracle", "methods", "threads", "scheduler")
    task = _Task(instance, formulation, oracle, facets, options)
    with task.run as run:
        run.add_settings(relaxation=relaxation)
        solved = task.cut(run.deadline, patient=relaxation == "lp")
        if relaxation == "lagrangean" and solved is not None and not run.stopped:
            run.add_details(lp_bound=-run.bound)
            task.decompose(methods, solved)
    return run.result()


@takes_options
def solve(
    instance: Instance,
    *,
    formulation: Choice = "auto",
    oracle: MipName = "scip",
    facets: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a heaviest connected matching, which may be empty, by branch-and-cut on `oracle`.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    formulation
        `"separators"` has blossom, minimal-separator and indegree inequalities. `"arborescence"`,
        the choice under two edges a vertex, has blossoms and directed cuts. `"flow"` is compact.
    oracle
        The MIP solver: `"highs"`, `"scip"` or `"gurobi"`.
    facets
        Whether to separate Samer's inequalities on pairs of edges too.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    task = _Task(instance, formulation, oracle, facets, options)
    ignore_beside(f"The solver {oracle!r}", oracle)
    with task.run as run:
        with run.share(Share.CUTS_BEFORE_SEARCH) as deadline:
            solved = task.cut(deadline, patient=False)
        if solved is not None and not run.stopped:
            task.branch(solved)
    return run.result()


class _Task:
    """A run, and the part of its instance that may still hold a better solution."""

    def __init__(
        self,
        whole: Instance,
        formulation: Choice,
        oracle: MipName,
        facets: bool,
        options: RunOptions,
    ) -> None:
        check_literal("the formulation", formulation, Choice)
        check_literal("the oracle", oracle, MipName)
        self.run = run = Run.of(specify(whole), **options)
        self._whole = self._instance = whole
        self._edges: Ints = np.arange(whole.graph.size)
        self._formulation, self._oracle = formulation, oracle
        self._has_facets = facets
        run.add_settings(facets=facets)
        if formulation == "flow":
            warn_unused("The formulation 'flow'", "facets")
        run.offer(0.0, [])

    def cut(self, deadline: Deadline, *, patient: bool) -> LpResult | None:
        """Reduce the instance, add cuts to its linear program, and return the last round."""
        run, solved, bounds = self.run, None, []
        run.begin("heuristic")
        self._round(self._whole.weights, 20)
        run.add_settings(reduced_above=-run.incumbent)
        self._instance, self._edges = self._whole.reduced(-run.incumbent)
        if self._instance.graph.size == 0:
            run.prove_by_search(np.inf)
        if run.stopped:
            return None
        graph, chosen = self._instance.graph, self._formulation
        if chosen == "auto":
            chosen = "arborescence" if graph.size < 2 * graph.order else "separators"
        self._model = model = Model(self._instance, chosen, self._has_facets)
        run.settings["formulation"], kept = chosen, len(model.program.rows.upper)
        run.begin("cuts")
        for solved in cutting_planes(model.program, model.cost, model.cuts, deadline, kept):
            self._round(model.liking(solved.x), 2)
            prove_round(run, solved._replace(bound=min(solved.bound, run.incumbent)), kept)
            run.count(iterations=1)
            run.record()
            bounds.append(run.bound)
            gain = run.bound - bounds[-_STALL] if len(bounds) >= _STALL else np.inf
            if run.stopped or (not patient and gain < _GAIN * (run.incumbent - run.bound)):
                break
        return solved

    def branch(self, solved: LpResult) -> None:
        run, model = self.run, self._model
        self._round(model.liking(solved.x), 50)
        program = fixed_by_cost(model.program, model.cost, solved, run.cutoff)
        hooks = Hooks(model.cuts, model.lazy, lambda x: self._round(model.liking(x), 1), every=1)

        def offer(point: Floats) -> None:
            self._offer(np.flatnonzero(model.matched(point) > 0.5))

        compact = run.settings["formulation"] == "flow"
        prove_by_solver(run, program, model.cost, offer, self._oracle, None if compact else hooks)

    def decompose(self, methods: Sequence[DualMethod], solved: LpResult) -> None:
        graph, saved = self._instance.graph, self.run.saved_multipliers
        model = decompose(self._instance, self._oracle)
        x, y = model.blocks.values()
        if saved is not None and len(saved) != graph.order:  # A better solution has reduced more.
            self.run.drop_saved_multipliers()

        def rounding(hint: Hint) -> None:
            if x in hint.point and y in hint.point:
                self._round(2 * hint.point[x] + hint.point[y][graph.ends].min(axis=1), 2)

        model.add_heuristic(rounding)
        model.advance(self.run, methods, start=solved.multipliers[: graph.order])

    def _round(self, liking: Floats, searches: int) -> None:
        instance, run = self._instance, self.run
        spread = float(np.abs(instance.weights).max(initial=0.0)) or 1.0
        edges = tree_matching(instance, liking + 1e-3 * instance.weights / spread)
        for _ in range(searches):
            if not run.deadline.expired:
                edges = improve(instance, edges, run.random)
        self._offer(edges)

    def _offer(self, edges: Ints) -> None:
        whole, edges = self._whole, self._edges[edges]
        value = -float(whole.weights[edges].sum())
        if value < self.run.incumbent:
            point = np.bincount(edges, minlength=whole.graph.size).astype(float)
            self.run.offer(value, whole.label(edges), point)
