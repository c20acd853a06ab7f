"""The phases of a run: the structure, the LP, the dual, and the recovery of solutions."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from duals import Bundle, Volume
from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arrays import digest
from lagrange.toolkit import Share, check_literal
from problems.common.linear import prove_linear
from problems.formats.files import FilePath
from problems.mip.decomposition import build, choose_structure, multipliers_from
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.recovery import Recovery
from problems.mip.specification import bound_by_bounds, linear_form, saved_groups, specify
from problems.mip.structure import DUALISED, Rows, Split, Structure, split
from problems.mip.structure_files import write_dec
from subproblems.mip.backends import MipName
from subproblems.mip.linear import Round, falling_ray

Relaxation = Literal["lagrangean", "lp"]

_BUNDLE_ROWS = 500
"""With more dualised rows than this the bundle's QP is slow, and Volume is the default."""


class _Plan(NamedTuple):
    dualize: Rows | None
    blocks: Sequence[Rows] | None
    dec: FilePath | None
    write_dec: FilePath | None
    methods: Sequence[DualMethod] | None
    oracle: MipName
    goal: Literal["lp", "lagrangean", "optimum"]


def bound(
    source: Any,
    dualize: Rows | None = None,
    *,
    blocks: Sequence[Rows] | None = None,
    dec: FilePath | None = None,
    write_dec: FilePath | None = None,
    methods: Sequence[DualMethod] | None = None,
    relaxation: Relaxation = "lagrangean",
    oracle: MipName = "highs",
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
        By default `Bundle`, or beyond 500 dualised rows `Volume`.
    oracle
        The solver of the blocks that are no knapsacks.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    plan = _Plan(dualize, blocks, dec, write_dec, methods, oracle, relaxation)
    return _run(as_model(source), plan, options)


def solve(
    source: Any,
    dualize: Rows | None = None,
    *,
    blocks: Sequence[Rows] | None = None,
    dec: FilePath | None = None,
    write_dec: FilePath | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: MipName = "highs",
    **options: Unpack[RunOptions],
) -> Result:
    """Do as `bound` does, then hand the whole model and the best solution to the MIP solver.

    That stops as soon as a solution meets its own bound or the Lagrangean one.
    """
    plan = _Plan(dualize, blocks, dec, write_dec, methods, oracle, "optimum")
    return _run(as_model(source), plan, options)


def _run(model: Model, plan: _Plan, options: RunOptions) -> Result:
    with Run.of(specify(model), **options) as run:
        run.details["lp_bound"] = None
        run.begin("lp")
        run.prove(bound_by_bounds(model), "bounds")
        structure = _structure(run, model, plan)
        parts = split(model, structure.group)
        row_block = parts.row_block[: len(model.rows)]
        run.define("structure", digest(row_block))
        run.settings |= {"oracle": plan.oracle, "row_blocks": row_block}
        if len(parts.original) > len(model.cost):  # The groups decide the order of the copies.
            run.settings["groups"] = structure.group
        if plan.write_dec is not None:
            write_dec(model, row_block, plan.write_dec)
        if plan.goal != "lp":
            run.details["structure"] = f"{_described(parts, model)} ({structure.origin})"
        _phases(run, model, parts, plan)
    return run.result()


def _structure(run: Run, model: Model, plan: _Plan) -> Structure:
    """A proposal depends on the time that it gets, so a resumed run keeps the saved one."""
    if any(given is not None for given in plan[:3]):  # Reading one is never cut short.
        return choose_structure(model, *plan[:3], run.deadline)
    if (saved := saved_groups(model, run.saved_settings)) is not None:
        return Structure(saved, "as in the saved run")
    with run.share(Share.STRUCTURE) as deadline:
        return choose_structure(model, *plan[:3], deadline)


def _phases(run: Run, model: Model, parts: Split, plan: _Plan) -> None:
    decomposition, columns = build(model, parts, plan.oracle)
    recovery = Recovery(run, model, parts.original[columns], plan.oracle)
    if run.bound == math.inf:
        return
    solved = _relax(run, model, parts, Share.DUAL if plan.goal != "lp" else 1.0)
    point = solved.x[: len(model.cost)] if solved is not None and solved.solved else None
    if point is not None:
        recovery.offer(point)
    elif run.bound == -math.inf and _has_ray(run, model):
        recovery.settle_unbounded()
        return
    if plan.goal == "lp" or run.stopped:
        return
    start = None if solved is None else multipliers_from(parts, solved.multipliers)
    many = np.count_nonzero(parts.row_block == DUALISED) > _BUNDLE_ROWS
    methods = plan.methods or [Volume() if many else Bundle()]
    with run.share(Share.DUAL_BEFORE_SEARCH if plan.goal == "optimum" else Share.DUAL) as deadline:
        decomposition.advance(run, methods, start=start, deadline=deadline)
    if run.average is not None:
        recovery.fix_and_solve(recovery.gather(np.concatenate(list(run.average.values()))))
    elif point is not None:
        recovery.fix_and_solve(point)
    if plan.goal == "optimum" and not run.stopped:
        run.details.pop("stalled", None)  # The dual's troubles do not end this run.
        recovery.finish()


def _relax(run: Run, model: Model, parts: Split, share: float) -> Round | None:
    """Solve the linear relaxation of the split model, whose duals are the first multipliers."""
    with run.share(share) as deadline:
        solved = prove_linear(run, linear_form(model, parts), deadline)
    if solved is not None and solved.solved and math.isfinite(solved.bound):
        run.details["lp_bound"] = run.sign * solved.bound + model.constant
    return solved


def _has_ray(run: Run, model: Model) -> bool:
    return falling_ray(model.program, run.sign * model.cost, run.deadline) is not None


def _described(parts: Split, model: Model) -> str:
    dualised = np.count_nonzero(parts.row_block[: len(model.rows)] == DUALISED)
    copies = len(parts.original) - len(model.cost)
    text = f"{parts.blocks} blocks, {dualised} of {len(model.rows)} rows dualised"
    return f"{text}, {copies} copies of variables" if copies else text
