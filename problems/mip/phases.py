"""The phases of a run: the structure, the LP, the dual, and the search."""

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from lagrange import Decomposition, DualMethod, InputError, Result, Run, RunOptions, Search
from lagrange.arguments import check_literal
from lagrange.arrays import digest
from lagrange.programs.whole_model import WholeModelSolver
from lagrange.toolkit import ConcurrentSolve, Session, checked_search
from problems.common.linear import prove_linear
from problems.common.shares import Share
from problems.formats.files import FilePath
from problems.mip.decomposition import multipliers_from
from problems.mip.detection.dense_rows import dense_row_structure, has_many_blocks
from problems.mip.detection.trial import Candidate, best_structure, structure_without_trial
from problems.mip.model import Model
from problems.mip.prices import Start, checked_start, first_multipliers
from problems.mip.sampled_duals import sampled_duals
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
_LARGE_NONZEROS = 50_000
"""A model counts as large from this many nonzeros on."""
_LP_SECONDS_PER_NONZERO = 2e-5
"""The time that a large linear relaxation is expected to take. Measured on unit commitment."""
_SLOW_LP_HORIZON = 60.0
"""Whether that is slow depends on the remaining seconds, which count as at most this many."""


class Plan(NamedTuple):
    """The arguments of `bound` or `solve`, and what the run has decided so far."""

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
    skips_lp: bool = False
    """Whether the model has many blocks, few dualised rows, and a slow linear relaxation."""

    def with_search(self, search: Search | None) -> "Plan":
        return self._replace(search=checked_search(search))


def run_plan(model: Model, plan: Plan, options: RunOptions) -> Result:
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
        is_slow = plan.goal != "lp" and _has_slow_lp(run, model)
        if structure is None and is_slow and (structure := dense_row_structure(model)) is not None:
            structure = structure._replace(origin=f"proposed: {structure.origin}")
        chosen = None if structure is None else Candidate.of(model, structure, plan.oracle, None)
        if chosen is not None and is_slow:
            has_many = has_many_blocks(chosen.parts.row_block, chosen.parts.column_block)
            plan = plan._replace(skips_lp=has_many)
        if chosen is not None:
            _adopt(run, model, plan, chosen)
        variable_of = None if chosen is None else chosen.variable_of
        whole = whole_model(run, model, plan.oracle, variable_of)
        if known is not None:
            offer_completed(whole, known)
        solved = None if plan.skips_lp else _first_solution_and_lp(run, model, whole, plan)
        if chosen is None:
            chosen = _detect(run, model, plan, solved)
            _adopt(run, model, plan, chosen)
        elif solved is not None:
            chosen.multipliers = multipliers_from(model, chosen.parts, solved.multipliers)
        elif plan.skips_lp and start is None and run.saved_multipliers is None:
            cost, deadline = run.sign * chosen.parts.cost, run.deadline.portion(Share.START)
            if (duals := sampled_duals(chosen.parts, cost, deadline)) is not None:
                chosen.multipliers = multipliers_from(model, chosen.parts, duals)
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


def decomposition_for(model: Model, plan: Plan) -> Decomposition:
    """Return the decomposition by the plan's structure, or else by a detected one."""
    structure, run = _given_structure(model, plan), Run(model.sense)
    if structure is None and _has_slow_lp(run, model):
        structure = dense_row_structure(model)
    if structure is not None:
        return Candidate.of(model, structure, plan.oracle, None).decomposed.decomposition
    return _detect(run, model, plan, _relax(run, model, 1.0)).decomposed.decomposition


def _has_slow_lp(run: Run, model: Model) -> bool:
    """Tell whether the linear relaxation is likely to take a good part of the run."""
    nonzeros = model.program.rows.matrix.nnz
    seconds = min(run.deadline.remaining, _SLOW_LP_HORIZON)
    return bool(
        nonzeros >= _LARGE_NONZEROS and _LP_SECONDS_PER_NONZERO * nonzeros > Share.START * seconds
    )


def _first_solution_and_lp(
    run: Run, model: Model, whole: WholeModelSolver, plan: Plan
) -> LpResult | None:
    """Solve the linear relaxation. Under a time limit, first make sure of some solution.

    A search of a small model needs no such step, as its general solver starts at once.
    """
    is_large = model.program.rows.matrix.nnz >= _LARGE_NONZEROS
    is_wanted = plan.goal == "lagrangean" or (plan.goal == "optimum" and is_large)
    if is_wanted and plan.search.concurrent and run.deadline.remaining < math.inf:
        whole.find_first_solution(run.deadline.portion(Share.FIRST_SOLUTION), _SOLVER_NODES)
    solved = _relax(run, model, Share.RELAXATION if plan.goal != "lp" else 1.0)
    if solved is not None and solved.solved:
        whole.offer(solved.x)
    return solved


def _given_structure(model: Model, plan: Plan) -> Structure | None:
    if plan.dualize is None and plan.blocks is None:
        return None if plan.dec is None else read_structure(plan.dec, model)
    if plan.dec is not None:
        raise InputError("give either a structure file or the rows to dualise, not both")
    return structure_of(model, plan.dualize, plan.blocks)


def _detect(run: Run, model: Model, plan: Plan, solved: LpResult | None) -> Candidate:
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


def _adopt(run: Run, model: Model, plan: Plan, chosen: Candidate) -> None:
    """Record the chosen structure in the run, and report the bound that its trial has proved."""
    structure, parts = chosen.structure, chosen.parts
    row_block = parts.row_block[: len(model.rows)]
    if "structure" in run.saved_settings:  # A run that was saved during its trial has none.
        run.define("structure", digest(row_block))
    run.add_settings(structure=digest(row_block), row_blocks=row_block)
    if has_copies := len(parts.original) > len(model.cost):  # The groups decide on the copies.
        run.add_settings(groups=structure.group)
    if structure.strengthened:
        run.add_settings(strengthened=True)
    if plan.write_dec is not None:
        written = structure.group if has_copies else row_block
        write_dec(model, written, plan.write_dec, strengthened=structure.strengthened)
    if plan.goal != "lp":
        run.add_details(structure=f"{_described(parts, model)} ({structure.origin})")
    if chosen.bound > run.bound:
        run.prove(chosen.bound, "multipliers", chosen.multipliers)
        run.record()


def _bound_or_search(
    run: Run, model: Model, chosen: Candidate, solved: LpResult | None, plan: Plan
) -> None:
    whole = whole_model(run, model, plan.oracle, chosen.variable_of)
    may_be_unbounded = (solved is None or not solved.solved) and run.bound == -math.inf
    if plan.skips_lp:  # The blocks have worked out their variables' bounds already.
        may_be_unbounded &= any(b.recedes for b in chosen.decomposed.decomposition.blocks.values())
    if may_be_unbounded and _has_ray(run, model):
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


def _search(run: Run, chosen: Candidate, whole: WholeModelSolver, plan: Plan) -> None:
    if not plan.search.concurrent:
        with _session(run, chosen, whole, plan) as session:
            session.solve()
        return
    is_decomposed = len(chosen.decomposed.decomposition.rows.rhs) or chosen.parts.blocks > 1
    if not is_decomposed and plan.search.node_limit is not None:
        logging.getLogger("lagrange").warning(
            "The model is one block, and so the general solver has it alone, without `node_limit`."
        )
    elapsed, takes_turns = run.seconds - plan.started, not plan.skips_lp
    with ConcurrentSolve(
        run, whole, chosen.variable_of, elapsed, takes_turns=takes_turns
    ) as concurrent:
        if is_decomposed:
            limits = {"deadline": concurrent.deadline, "threads": max(1, run.threads - takes_turns)}
            with _session(run, chosen, whole, plan, **limits) as session:
                concurrent.search(session)


@contextlib.contextmanager
def _session(
    run: Run, chosen: Candidate, whole: WholeModelSolver, plan: Plan, **options: Any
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
