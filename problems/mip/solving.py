"""The phases of a run: the structure, the LP, the dual, and the search."""

import contextlib
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from lagrange import Decomposition, DualMethod, InputError, Result, Run, RunOptions, Search
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import digest
from lagrange.programs.whole_model import WholeModelSolver
from lagrange.toolkit import ConcurrentSolve, Session, checked_search
from problems.common.linear import prove_linear
from problems.common.shares import Share
from problems.formats.files import FilePath
from problems.mip.decomposition import multipliers_from
from problems.mip.detection.trial import Candidate, best_structure, structure_without_trial
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.prices import Start, checked_start, first_multipliers
from problems.mip.specification import (
    bound_from_variable_bounds,
    linear_form,
    saved_structure,
    specify,
)
from problems.mip.start_solution import checked_values, offer_completed
from problems.mip.structure import (
    DUALISED,
    Rows,
    SplitModel,
    Structure,
    describe_structure,
    structure_of,
)
from problems.mip.structure_files import read_structure, write_dec
from problems.mip.whole import whole_model
from subproblems.mip.backends import BlockSolver
from subproblems.mip.linear import LpResult, improving_ray

Relaxation = Literal["lagrangean", "lp"]

_DETECTION_HORIZON = 150.0
"""Structure detection gets a share of the remaining seconds, which count as at most this many."""
_UNLIMITED_HORIZON = 20.0
"""Without a time limit, detection gets its share of this many seconds."""
_DETECTION_PER_LP = 4
"""Before a search, detection is also limited to this multiple of the run's time so far, which
includes the linear relaxation."""
_LEAST_DETECTION = 0.3
"""That second limit is never less than this many seconds."""
_WIDE_GAP = 0.1
"""If `bound` ends with a relative gap above this, the general solver looks for a solution too."""
_SOLVER_NODES = 100
"""The general solver's node limit in that search for a solution."""


class _Plan(NamedTuple):
    dualize: Rows | None
    blocks: Sequence[Rows] | None
    dec: FilePath | None
    write_dec: FilePath | None
    methods: Sequence[DualMethod] | None
    oracle: BlockSolver
    goal: Literal["lp", "lagrangean", "optimum"]
    start: Start | None = None
    solution: Any = None
    search: Search = Search()
    started: float = 0.0
    """`Run.seconds` at the start of this call. A resumed run starts from the saved run's time."""


@takes_options
def bound(
    source: Any,
    dualize: Rows | None = None,
    *,
    blocks: Sequence[Rows] | None = None,
    dec: FilePath | None = None,
    write_dec: FilePath | None = None,
    methods: Sequence[DualMethod] | None = None,
    relaxation: Relaxation = "lagrangean",
    oracle: BlockSolver = "auto",
    start: Start | None = None,
    solution: Mapping[str, float] | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Prove a Lagrangean bound, starting from the LP's duals, and look for solutions near it.

    Parameters
    ----------
    source
        A `Model`, an MPS or LP file, or a model of gurobipy, highspy, PySCIPOpt, Pyomo or PuLP.
    dualize
        The rows to dualise: names, patterns such as `"assign*"`, regular expressions, indices or a
        mask. If none of `dualize`, `blocks` and `dec` is given, a structure is detected.
    blocks
        The rows of each block, chosen in the same ways. The other rows are dualised, and a variable
        in several blocks is copied.
    dec, write_dec
        A .dec, .blk or .block file with the structure; a .dec file to write it to.
    methods
        By default `Auto`.
    relaxation
        With `"lp"` the run ends after the linear relaxation, and prices all rows.
    oracle
        The solver of the blocks that are not knapsacks, as for `MipBlock`.
    start
        The first multipliers, in place of the LP's duals: an earlier result on a model with these
        rows, the file of such a result, prices by row name, or a vector. A result also supplies its
        structure if none is given, and its solution if that is still feasible.
    solution
        Known values of variables, by their names. A general solver completes them if some are
        missing. It is an error if no solution has these values.
    **options
        Those of `Run`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation == "lp":
        warn_unused("The relaxation 'lp'", "methods", "start", "scheduler")
    plan = _Plan(dualize, blocks, dec, write_dec, methods, oracle, relaxation, start, solution)
    return _run(as_model(source), plan, options)


@takes_options
def solve(
    source: Any,
    dualize: Rows | None = None,
    *,
    blocks: Sequence[Rows] | None = None,
    dec: FilePath | None = None,
    write_dec: FilePath | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: BlockSolver = "auto",
    start: Start | None = None,
    solution: Mapping[str, float] | None = None,
    search: Search | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Do as `bound` does, then branch and price.

    If that takes more than a moment, the MIP solver searches the whole model beside it.

    Parameters
    ----------
    source, dualize, blocks, dec, write_dec, methods, oracle, start, solution
        As for `bound`.
    search
        The settings of the search. Its `concurrent` turns the MIP solver on or off.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    plan = _Plan(dualize, blocks, dec, write_dec, methods, oracle, "optimum", start, solution)
    plan = plan._replace(search=checked_search(search))
    return _run(as_model(source), plan, options)


def decompose(
    source: Any,
    dualize: Rows | None = None,
    *,
    blocks: Sequence[Rows] | None = None,
    dec: FilePath | None = None,
    oracle: BlockSolver = "auto",
) -> Decomposition:
    """Return the model as a `Decomposition`.

    Its multipliers belong to the dualised equations, then to the equations between copies, then to
    the upper sides of the dualised inequalities, and then to their lower sides.

    Parameters
    ----------
    source, dualize, blocks, dec, oracle
        As for `bound`.
    """
    model = as_model(source)
    plan = _Plan(dualize, blocks, dec, None, None, oracle, "lagrangean")
    if (structure := _given_structure(model, plan)) is not None:
        return Candidate.of(model, structure, oracle, None).decomposed.decomposition
    run = Run(model.sense)
    return _detect(run, model, plan, _relax(run, model, 1.0)).decomposed.decomposition


def _run(model: Model, plan: _Plan, options: RunOptions) -> Result:
    check_literal("the oracle", plan.oracle, BlockSolver)
    start = checked_start(model, plan.start)
    known = None if plan.solution is None else checked_values(model, plan.solution)
    with Run.of(specify(model), **options) as run:
        plan = plan._replace(started=run.seconds)
        run.add_details(lp_bound=None)
        run.add_settings(oracle=plan.oracle)
        run.begin("lp")
        run.prove(bound_from_variable_bounds(model), "bounds")
        # A detected structure depends on the time given, so a resumed run keeps the saved one.
        structure = _given_structure(model, plan) or saved_structure(model, run.saved_settings)
        if structure is None and isinstance(start, Result):
            structure = saved_structure(model, start.settings)
        chosen = None if structure is None else Candidate.of(model, structure, plan.oracle, None)
        if chosen is not None:
            _adopt(run, model, plan, chosen)
        variable_of = None if chosen is None else chosen.variable_of
        whole = whole_model(run, model, plan.oracle, variable_of)
        if known is not None:
            offer_completed(whole, known)
        solved = _relax(run, model, Share.RELAXATION if plan.goal != "lp" else 1.0)
        if solved is not None and solved.solved:
            whole.offer(solved.x)
        if chosen is None:
            chosen = _detect(run, model, plan, solved)
            _adopt(run, model, plan, chosen)
        elif solved is not None:
            chosen.multipliers = multipliers_from(model, chosen.parts, solved.multipliers)
        if start is not None and plan.goal != "lp":
            if isinstance(start, Result) and set(start.solution or ()) == set(model.variables):
                whole = whole_model(run, model, plan.oracle, chosen.variable_of)
                whole.offer(model.vector(start.solution))
            duals = None if solved is None else solved.multipliers
            chosen.multipliers = first_multipliers(
                model, chosen.parts, start, run.settings["structure"], duals
            )
        if run.bound < math.inf:
            _bound_or_search(run, model, chosen, solved, plan)
    return run.result()


def _given_structure(model: Model, plan: _Plan) -> Structure | None:
    if plan.dualize is None and plan.blocks is None:
        return None if plan.dec is None else read_structure(plan.dec, model)
    if plan.dec is not None:
        raise InputError("give either a structure file or the rows to dualise, not both")
    return structure_of(model, plan.dualize, plan.blocks)


def _detect(run: Run, model: Model, plan: _Plan, solved: LpResult | None) -> Candidate:
    """Detect a structure. Candidates are compared in a trial only if the dual will be solved."""
    share = Share.STRUCTURE_BEFORE_SEARCH if plan.goal == "optimum" else Share.STRUCTURE
    unlimited = run.deadline.remaining == math.inf
    seconds = share * (
        _UNLIMITED_HORIZON if unlimited else min(run.deadline.remaining, _DETECTION_HORIZON)
    )
    if plan.goal == "optimum":  # The general solver may need no more than a moment.
        seconds = min(
            seconds, max(_LEAST_DETECTION, _DETECTION_PER_LP * (run.seconds - plan.started))
        )
    deadline = run.deadline.within(seconds * (1 if unlimited or plan.goal != "lagrangean" else 2))
    if solved is None or not solved.solved or run.stopped or plan.goal == "lp":
        winner = structure_without_trial(model, plan.oracle, solved, deadline)
    else:
        run.begin("structure")
        winner = best_structure(
            model, plan.oracle, solved, seconds, deadline, run, drop_slow=unlimited
        )
    winner.structure = winner.structure._replace(origin=f"proposed: {winner.structure.origin}")
    return winner


def _adopt(run: Run, model: Model, plan: _Plan, chosen: Candidate) -> None:
    """Record the chosen structure in the run, and report the bound that its trial has proved."""
    structure, parts = chosen.structure, chosen.parts
    row_block = parts.row_block[: len(model.rows)]
    if "structure" in run.saved_settings:  # A run that was saved during its trial has none.
        run.define("structure", digest(row_block))
    run.add_settings(structure=digest(row_block), row_blocks=row_block)
    if len(parts.original) > len(model.cost):  # The groups decide the order of the copies.
        run.add_settings(groups=structure.group)
    if structure.strengthened:
        run.add_settings(strengthened=True)
    if plan.write_dec is not None:
        write_dec(model, row_block, plan.write_dec)
    if plan.goal != "lp":
        run.add_details(structure=f"{_described(parts, model)} ({structure.origin})")
    if chosen.bound > run.bound:
        run.prove(chosen.bound, "multipliers", chosen.multipliers)
        run.record()


def _bound_or_search(
    run: Run, model: Model, chosen: Candidate, solved: LpResult | None, plan: _Plan
) -> None:
    whole = whole_model(run, model, plan.oracle, chosen.variable_of)
    if (solved is None or not solved.solved) and run.bound == -math.inf and _has_ray(run, model):
        whole.decide_unbounded()
    elif plan.goal == "optimum" and not run.stopped:
        _search(run, chosen, whole, plan)
    elif plan.goal == "lagrangean" and not run.stopped:
        with _session(run, chosen, whole, plan) as session:
            session.bound()
        if not run.stopped and not run.incumbent - run.bound <= _WIDE_GAP * abs(run.bound):
            whole.look_for_solution(_SOLVER_NODES)
        if chosen.structure.origin.startswith("proposed") and not _beats_the_lp(run, model):
            run.add_details(
                structure=f"{run.details['structure']}; no structure that was tried beats the LP"
            )


def _search(run: Run, chosen: Candidate, whole: WholeModelSolver, plan: _Plan) -> None:
    if not plan.search.concurrent:
        with _session(run, chosen, whole, plan) as session:
            session.solve()
        return
    is_decomposed = len(chosen.decomposed.decomposition.rows.rhs) or chosen.parts.blocks > 1
    if not is_decomposed and plan.search.node_limit is not None:
        logging.getLogger("lagrange").warning(
            "The model is one block, and so the general solver has it alone, without `node_limit`."
        )
    with ConcurrentSolve(run, whole, chosen.variable_of, run.seconds - plan.started) as concurrent:
        if is_decomposed:
            limits = {"deadline": concurrent.deadline, "threads": max(1, run.threads - 1)}
            with _session(run, chosen, whole, plan, **limits) as session:
                concurrent.search(session)


@contextlib.contextmanager
def _session(
    run: Run, chosen: Candidate, whole: WholeModelSolver, plan: _Plan, **options: Any
) -> Iterator[Session]:
    decomposition, methods = chosen.decomposed.decomposition, plan.methods or None
    with decomposition.session(
        run, methods, start=chosen.multipliers, search=plan.search, **options
    ) as session:
        if (best := whole.incumbent()) is not None:
            session.primal.remember(best[chosen.variable_of])
        yield session


def _relax(run: Run, model: Model, share: float) -> LpResult | None:
    """Solve the linear relaxation, whose duals give the first multipliers."""
    if run.bound == math.inf:
        return None
    with run.share(share) as deadline:
        solved = prove_linear(run, linear_form(model), deadline)
    if solved is not None and solved.solved and math.isfinite(solved.bound):
        run.add_details(lp_bound=run.sign * solved.bound + model.constant)
    return solved


def _beats_the_lp(run: Run, model: Model) -> bool:
    lp = run.details["lp_bound"]
    return lp is None or run.bound > run.sign * lp + 1e-6 * max(abs(lp), abs(lp - model.constant))


def _has_ray(run: Run, model: Model) -> bool:
    return improving_ray(model.program, run.sign * model.cost, run.deadline) is not None


def _described(parts: SplitModel, model: Model) -> str:
    dualised = np.count_nonzero(parts.row_block[: len(model.rows)] == DUALISED)
    copies = len(parts.original) - len(model.cost)
    text = describe_structure(parts.blocks, int(dualised), len(model.rows))
    return f"{text}, {copies} copies of variables" if copies else text
