"""The phases of a run: the structure, the LP, the dual, and the search."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from lagrange import Decomposition, DualMethod, InputError, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import digest
from lagrange.toolkit import CLOCK, Session
from problems.common.linear import prove_linear
from problems.common.shares import Share
from problems.formats.files import FilePath
from problems.mip.decomposition import multipliers_from
from problems.mip.detection.trial import Candidate, best_structure, likeliest_structure
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.prices import Start, checked_start, first_multipliers
from problems.mip.race import SOLVER_PHASE, Race
from problems.mip.specification import bound_by_bounds, linear_form, saved_structure, specify
from problems.mip.structure import DUALISED, Rows, SplitModel, Structure, in_words, structure_of
from problems.mip.structure_files import read_structure, write_dec
from problems.mip.whole import WholeModel
from subproblems.mip.backends import BlockSolver, general_solver
from subproblems.mip.linear import Round, falling_ray

Relaxation = Literal["lagrangean", "lp"]

_LONGEST, _UNLIMITED = 150.0, 20.0
"""The trial of structures takes its share of so many seconds at most, and without a time limit."""
_BRIEFEST, _FOR_THE_LP = 0.3, 4
"""Before a search it takes these seconds, or so many times those of the LP if that is more."""
_FAR = 0.1
"""If `bound` ends with a gap above this share, the general solver looks for a solution too."""


class _Plan(NamedTuple):
    dualize: Rows | None
    blocks: Sequence[Rows] | None
    dec: FilePath | None
    write_dec: FilePath | None
    methods: Sequence[DualMethod] | None
    oracle: BlockSolver
    goal: Literal["lp", "lagrangean", "optimum"]
    start: Start | None = None
    started: float = 0.0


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
    **options: Unpack[RunOptions],
) -> Result:
    """Prove a Lagrangean bound, starting from the LP's duals, and look for solutions near it.

    Parameters
    ----------
    source
        A `Model`, an MPS or LP file, or a model of gurobipy, highspy or PySCIPOpt.
    dualize
        The rows to dualise: names, patterns such as `"assign*"`, regular expressions, indices or a
        mask. Without this, `blocks` and `dec`, a structure is proposed.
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
        The solver of the blocks that are no knapsacks, as for `MipBlock`.
    start
        In place of the LP's duals: an earlier result on a model with these rows or its file, prices
        by their rows' names, or a vector of multipliers. A result also gives its structure, if none
        is given, and its solution, if that still is one.
    **options
        Those of `Run`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation == "lp":
        warn_unused("The relaxation 'lp'", "methods", "start", "scheduler")
    plan = _Plan(dualize, blocks, dec, write_dec, methods, oracle, relaxation, start)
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
    **options: Unpack[RunOptions],
) -> Result:
    """Do as `bound` does, then branch and price.

    If that takes more than a moment, the MIP solver searches the whole model beside it.

    Parameters
    ----------
    source, dualize, blocks, dec, write_dec, methods, oracle, start
        As for `bound`.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    plan = _Plan(dualize, blocks, dec, write_dec, methods, oracle, "optimum", start)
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
    model, plan = as_model(source), _Plan(dualize, blocks, dec, None, None, oracle, "lagrangean")
    if (structure := _given(model, plan)) is not None:
        return Candidate.of(model, structure, oracle, None).decomposed.decomposition
    run = Run(model.sense)
    return _propose(run, model, plan, _relax(run, model, 1.0)).decomposed.decomposition


def _run(model: Model, plan: _Plan, options: RunOptions) -> Result:
    check_literal("the oracle", plan.oracle, BlockSolver)
    start = checked_start(model, plan.start)
    with Run.of(specify(model), **options) as run:
        plan = plan._replace(started=CLOCK.now())
        run.add_details(lp_bound=None)
        run.add_settings(oracle=plan.oracle)
        run.begin("lp")
        run.prove(bound_by_bounds(model), "bounds")
        # A proposal depends on the time that it gets, so a resumed run keeps the saved one.
        structure = _given(model, plan) or saved_structure(model, run.saved_settings)
        if structure is None and isinstance(start, Result):
            structure = saved_structure(model, start.settings)
        chosen = None if structure is None else Candidate.of(model, structure, plan.oracle, None)
        if chosen is not None:
            _adopt(run, model, plan, chosen)
        solved = _relax(run, model, Share.RELAXATION if plan.goal != "lp" else 1.0)
        if solved is not None and solved.solved:
            variable_of = None if chosen is None else chosen.variable_of
            WholeModel(run, model, general_solver(plan.oracle), variable_of).offer(solved.x)
        if chosen is None:
            _adopt(run, model, plan, chosen := _propose(run, model, plan, solved))
        elif solved is not None:
            chosen.multipliers = multipliers_from(model, chosen.parts, solved.multipliers)
        if start is not None and plan.goal != "lp":
            if isinstance(start, Result) and set(start.solution or ()) == set(model.variables):
                whole = WholeModel(run, model, general_solver(plan.oracle), chosen.variable_of)
                whole.offer(model.vector(start.solution))
            known = run.settings["structure"], None if solved is None else solved.multipliers
            chosen.multipliers = first_multipliers(model, chosen.parts, start, *known)
        if run.bound < math.inf:
            _phases(run, model, chosen, solved, plan)
    return run.result()


def _given(model: Model, plan: _Plan) -> Structure | None:
    if plan.dualize is None and plan.blocks is None:
        return None if plan.dec is None else read_structure(plan.dec, model)
    if plan.dec is not None:
        raise InputError("give either a structure file or the rows to dualise, not both")
    return structure_of(model, plan.dualize, plan.blocks)


def _propose(run: Run, model: Model, plan: _Plan, solved: Round | None) -> Candidate:
    """Hold the trial of structures, unless the run would have no use for its winner."""
    share = Share.STRUCTURE_BEFORE_SEARCH if plan.goal == "optimum" else Share.STRUCTURE
    unlimited = run.deadline.remaining == math.inf
    seconds = share * (_UNLIMITED if unlimited else min(run.deadline.remaining, _LONGEST))
    if plan.goal == "optimum":  # The general solver may need no more than a moment.
        seconds = min(seconds, max(_BRIEFEST, _FOR_THE_LP * (CLOCK.now() - plan.started)))
    deadline = run.deadline.within(seconds * (1 if unlimited or plan.goal != "lagrangean" else 2))
    if solved is None or not solved.solved or run.stopped or plan.goal == "lp":
        winner = likeliest_structure(model, plan.oracle, solved, deadline)
    else:
        run.begin("structure")
        winner = best_structure(
            model, plan.oracle, solved, seconds, deadline, run, must_end=unlimited
        )
    winner.structure = winner.structure._replace(origin=f"proposed: {winner.structure.origin}")
    return winner


def _adopt(run: Run, model: Model, plan: _Plan, chosen: Candidate) -> None:
    """Make a structure the run's own, with what its trial has proved."""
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


def _phases(run: Run, model: Model, chosen: Candidate, solved: Round | None, plan: _Plan) -> None:
    whole = WholeModel(run, model, general_solver(plan.oracle), chosen.variable_of)
    if (solved is None or not solved.solved) and run.bound == -math.inf and _has_ray(run, model):
        whole.settle_unbounded()
    elif plan.goal == "optimum" and not run.stopped:
        _search(run, chosen, whole, plan)
    elif plan.goal == "lagrangean" and not run.stopped:
        with _session(run, chosen, whole, plan) as session:
            session.bound()
        if not run.stopped and not run.incumbent - run.bound <= _FAR * abs(run.bound):
            whole.look_briefly()
        if chosen.structure.origin.startswith("proposed") and not _beats_the_lp(run, model):
            run.add_details(
                structure=f"{run.details['structure']}; no structure that was tried beats the LP"
            )


def _search(run: Run, chosen: Candidate, whole: WholeModel, plan: _Plan) -> None:
    with Race(run, whole, plan.started) as race:
        if len(chosen.decomposed.decomposition.rows.rhs) or chosen.parts.blocks > 1:
            threads = max(1, run.threads - 1)
            with _session(
                run, chosen, whole, plan, deadline=race.deadline, threads=threads
            ) as session:
                race.session = session
                session.solve()
        run.details.pop("stalled", None)  # The search's troubles do not end this run.
        if not run.stopped:
            run.begin(SOLVER_PHASE)


@contextlib.contextmanager
def _session(
    run: Run, chosen: Candidate, whole: WholeModel, plan: _Plan, **options: Any
) -> Iterator[Session]:
    decomposition, methods = chosen.decomposed.decomposition, plan.methods or None
    with decomposition.session(run, methods, start=chosen.multipliers, **options) as session:
        if (best := whole.incumbent) is not None:
            session.primal.known = best[chosen.variable_of]
        yield session


def _relax(run: Run, model: Model, share: float) -> Round | None:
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
    return falling_ray(model.program, run.sign * model.cost, run.deadline) is not None


def _described(parts: SplitModel, model: Model) -> str:
    dualised = np.count_nonzero(parts.row_block[: len(model.rows)] == DUALISED)
    copies = len(parts.original) - len(model.cost)
    text = in_words(parts.blocks, int(dualised), len(model.rows))
    return f"{text}, {copies} copies of variables" if copies else text
