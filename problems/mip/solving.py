"""The phases of a run: the structure, the LP, the dual, and the recovery of solutions."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from duals import Bundle, Volume
from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arrays import digest
from lagrange.toolkit import check_literal
from problems.common.linear import prove_linear
from problems.formats.files import FilePath
from problems.mip.decomposition import build, choose_structure, multipliers_from
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.recovery import Recovery
from problems.mip.structure import DUALISED, Rows, Split, Structure, split
from problems.mip.structure_files import write_dec
from subproblems.mip.backends import MipName

Relaxation = Literal["lagrangean", "lp"]

_BUNDLE_ROWS = 500
"""With more dualised rows than this the bundle's QP is slow, and Volume is the default."""
_BOUND_SHARE, _SOLVE_SHARE = 0.8, 0.3
"""The dual's share of a time limit."""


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
    with Run(model.sense, "model", model.hash, **options) as run:
        run.step, run.details["lp_bound"] = model.step, None
        structure = _structure(run, model, plan)
        parts = split(model, structure.group)
        row_block = parts.row_block[: len(model.rows)]
        run.define("structure", digest(row_block))
        run.settings |= {"oracle": plan.oracle, "row_blocks": row_block}
        if plan.write_dec is not None:
            write_dec(model, row_block, plan.write_dec)
        if plan.goal != "lp":
            run.details["structure"] = f"{_described(parts, model)} ({structure.origin})"
        _phases(run, model, parts, plan)
    return run.result()


def _structure(run: Run, model: Model, plan: _Plan) -> Structure:
    """A proposal depends on the time that it gets, so a resumed run keeps the saved one."""
    saved = np.array(run.saved_settings.get("row_blocks", []))
    if all(given is None for given in plan[:3]) and 0 < saved.size == len(model.rows):
        return Structure(np.where(saved == DUALISED, DUALISED, 0), "as in the saved run")
    return choose_structure(model, *plan[:3], run.deadline.within(run.deadline.remaining / 10))


def _phases(run: Run, model: Model, parts: Split, plan: _Plan) -> None:
    solved = prove_linear(run, parts.program, run.sign * parts.cost, run.sign * model.constant)
    if math.isfinite(run.bound):
        run.details["lp_bound"] = run.sign * run.bound + 0.0
    decomposition, columns = build(model, parts, plan.oracle)
    recovery = Recovery(run, model, parts.original[columns], plan.oracle)
    if run.saved_point is not None and len(run.saved_point) == len(columns):
        recovery.offer(recovery.gather(run.saved_point))
    if solved is not None and solved.bound < 0 == len(solved.x):
        recovery.settle_unbounded()
        return
    if plan.goal == "lp" or run.stopped:
        return
    start = None if solved is None else multipliers_from(parts, solved.multipliers)
    many = np.count_nonzero(parts.row_block == DUALISED) > _BUNDLE_ROWS
    share = _SOLVE_SHARE if plan.goal == "optimum" else _BOUND_SHARE
    decomposition.advance(
        run,
        plan.methods or [Volume() if many else Bundle()],
        start=start,
        deadline=run.deadline.within(share * run.deadline.remaining),
    )
    if run.average is not None:
        recovery.fix_and_solve(recovery.gather(np.concatenate(list(run.average.values()))))
    elif solved is not None:
        recovery.fix_and_solve(solved.x[: len(model.cost)])
    if plan.goal == "optimum" and not run.stopped:
        recovery.finish()


def _described(parts: Split, model: Model) -> str:
    dualised = np.count_nonzero(parts.row_block[: len(model.rows)] == DUALISED)
    copies = len(parts.original) - len(model.cost)
    text = f"{parts.blocks} blocks, {dualised} of {len(model.rows)} rows dualised"
    return f"{text}, {copies} copies of variables" if copies else text
