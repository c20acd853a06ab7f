"""Dual bounds: the plain relaxations, those of one block, and LD-davol."""

import itertools
import math
from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np

from duals import Bundle, DualAscent, Volume
from lagrange import Deadline, DualMethod, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import Floats, Ints
from problems.common.shares import Share
from problems.sst import preprocessing
from problems.sst.decomposition import decompose, fixed_columns
from problems.sst.instance import Instance
from problems.sst.lp import lp_rounds, multipliers_from
from problems.sst.relaxations import ONE_BLOCK_METHODS, one_block_model
from problems.sst.specification import specify
from subproblems import KStab, SpanningTree
from subproblems.mip.backends import SolverName
from subproblems.mip.linear import LpResult
from subproblems.selection.phases import Reporting, RunSolutionStore
from subproblems.selection.problem import FREE, IN, OUT
from subproblems.selection.search import LARGE_TREE, SelectionSearch

Relaxation = Literal["lagrangean", "mst", "kstab", "lp", "zhang", "relax-and-cut"]

DEFAULT_METHODS = (
    DualAscent(patience=5, tolerance=2e-4, time_share=0.1),
    Volume(),
    Bundle(tolerance=1e-4),
)
PAPER_METHODS = (DualAscent(), Volume(screening=None))

_FIRST_ROUNDS = 4
_LP_SECONDS, _LP_STALL = 30.0, 1e-4
"""The LP start ends after these seconds, or after three rounds that gain this share."""


@takes_options
def bound(
    instance: Instance,
    methods: Sequence[DualMethod] | None = None,
    *,
    relaxation: Relaxation = "lagrangean",
    oracle: SolverName = "native",
    preprocess: bool = True,
    paper: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the weight of a stable spanning tree from below, and keep any such tree that turns up.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        The dual methods. By default a short dual ascent, then Volume with screening, then Bundle.
    relaxation
        `"mst"` drops the conflicts, `"kstab"` the tree, and `"lp"` integrality. `"zhang"`
        dualises the conflicts, and `"relax-and-cut"` the subtour rows that a kstab violates.
    oracle
        The kstab solver.
    preprocess
        Fix and delete edges by probing first.
    paper
        Use the plain settings of Samer and Haugland: start from half the weights rather than from
        the LP's duals, run the full ascent, prove every trial, and repair nothing.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation in ONE_BLOCK_METHODS:
        unused = ("oracle", "threads") if relaxation == "zhang" else ()
        warn_unused(f"The relaxation {relaxation!r}", "paper", *unused)
        methods = ONE_BLOCK_METHODS[relaxation] if methods is None else methods
    elif relaxation != "lagrangean":
        unused = () if relaxation == "kstab" else ("oracle", "threads")
        warn_unused(f"The relaxation {relaxation!r}", "methods", "paper", "scheduler", *unused)
    run = Run.of(specify(instance), **options)
    run.add_settings(relaxation=relaxation, oracle=oracle)
    run.add_settings(preprocess=preprocess, paper=paper)
    with run:
        if methods is None:
            methods = PAPER_METHODS if paper else DEFAULT_METHODS
        _bound(run, instance, methods, relaxation, oracle, preprocess=preprocess, paper=paper)
    return run.result()


def _bound(
    run: Run,
    instance: Instance,
    methods: Sequence[DualMethod],
    relaxation: Relaxation,
    oracle: SolverName,
    *,
    preprocess: bool,
    paper: bool,
) -> None:
    run.begin("preprocessing")
    if preprocess:
        with run.share(Share.HALF) as deadline:
            if relaxation == "lagrangean" and not paper and run.saved_multipliers is None:
                _bound_at_once(run, instance, deadline)
            budget = 0 if run.stopped else preprocessing.pair_budget(relaxation)
            instance, state, implied = preprocessing.preprocess(instance, deadline, budget)
        run.add_settings(implied_conflicts=implied.tolist())
    elif relaxation not in ("mst", "kstab"):
        state = preprocessing.untouched(instance).state
    else:
        connected = SpanningTree(instance.graph).solve(instance.weights).solution is not None
        state = np.full(instance.graph.size, FREE, np.int8) if connected else None
    if state is None:
        run.prove(math.inf, "preprocessing")
    elif relaxation == "kstab":
        stable_sets = KStab(instance.conflicts, instance.graph.order - 1, solver=oracle)
        _call_once(run, instance, state, stable_sets, "kstab")
    elif relaxation in ONE_BLOCK_METHODS:
        model = one_block_model(instance, relaxation, oracle, state)
        model.advance(run, methods, fixed=fixed_columns(state, blocks=1))
    elif relaxation == "mst":
        bound_by_tree(run, instance, state)
    elif relaxation == "lp":
        bound_by_tree(run, instance, state)
        _solve_lp(run, instance, state, run.deadline, as_start=False)
    else:
        run_decomposition(run, instance, state, methods, oracle, paper=paper)


def _bound_at_once(run: Run, instance: Instance, deadline: Deadline) -> None:
    """Prove the LP's first bounds, which take far less time than probing the pairs of edges."""
    run.add_settings(implied_conflicts=[])
    state = preprocessing.untouched(instance).state
    if state is not None and instance.graph.order <= LARGE_TREE:
        bound_by_tree(run, instance, state)
        _solve_lp(run, instance, state, deadline, as_start=True, rounds=_FIRST_ROUNDS)
        run.begin("preprocessing")


def run_decomposition(
    run: Run,
    instance: Instance,
    state: Ints,
    methods: Sequence[DualMethod],
    oracle: SolverName,
    *,
    paper: bool = False,
    branch: bool = False,
) -> None:
    """Run LD-davol within a propagated state, and with `branch` a Lagrangean search after it."""
    resumed = run.saved_multipliers is not None
    if not resumed:
        bound_by_tree(run, instance, state)
    if run.stopped:
        return
    model, start = decompose(instance, oracle=oracle, repair=not paper), None
    if not paper and not resumed:
        with run.share(Share.START) as deadline:
            start = _solve_lp(run, instance, state, deadline.within(_LP_SECONDS), as_start=True)
            if start is not None and not (deadline.expired or run.stopped):
                run.add_details(lp_bound=run.bound)
    if start is None:
        start = -instance.weights / 2
    model.advance(run, methods, start=start, fixed=fixed_columns(state), branch=branch)


def bound_by_tree(run: Run, instance: Instance, state: Ints) -> None:
    """Prove the bound of a minimum spanning tree."""
    _call_once(run, instance, state, SpanningTree(instance.graph), "mst")


def _call_once(
    run: Run, instance: Instance, state: Ints, oracle: KStab | SpanningTree, name: str
) -> None:
    """Bound by one block alone, which is the dual function where the other block's costs are 0."""
    run.begin(name)
    oracle.fix((state == IN).astype(float), (state != OUT).astype(float))
    x, value = oracle.solve(instance.weights, run.request)
    run.count(oracle_calls=1)
    multipliers = -instance.weights if name == "kstab" else np.zeros(len(state))
    run.prove(value, name, multipliers, fixed_columns(state))
    if x is not None:
        instance.offer(run, x)
    run.record()


def _solve_lp(
    run: Run,
    instance: Instance,
    state: Ints,
    deadline: Deadline,
    *,
    as_start: bool,
    rounds: int | None = None,
) -> Floats | None:
    """Report the LP's bounds to the run, and return multipliers from the best one's duals."""
    if run.stopped:
        return None
    problem = instance.selection
    run.begin("lp")
    search = SelectionSearch(
        problem,
        RunSolutionStore(run, problem.cost, Reporting.by_label(run, instance.label)),
        deadline,
        run.seed,
    )
    if as_start and problem.k >= LARGE_TREE:  # The first round may take all the time there is.
        search.improve(state, np.zeros(len(state)), 0)
    best: LpResult | None = None
    bounds = [-math.inf] * 3
    start = None
    found = lp_rounds(problem, state, search, deadline, exact=not as_start)
    for solved in itertools.islice(found, rounds):
        if solved.bound == math.inf:
            run.prove(math.inf, "lp")
            break
        if best is None or solved.bound > best.bound:
            best, start = solved, multipliers_from(problem, state, solved)
            run.prove(solved.bound, "lp", start, fixed_columns(state))
        search.improve(state, solved.x + (state == IN), 10 * problem.k * as_start)
        run.record()
        bounds.append(best.bound)
        if run.stopped or (as_start and bounds[-1] - bounds[-4] < _LP_STALL * abs(best.bound)):
            break
    return start
