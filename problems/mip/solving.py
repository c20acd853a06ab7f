"""The functions that bound, solve and decompose a model."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

from lagrange import Decomposition, DualMethod, Result, RunOptions, Search
from lagrange.arguments import check_literal, takes_options, warn_unused
from problems.formats.files import FilePath
from problems.mip.files import as_model
from problems.mip.phases import Plan, decomposition_for, run_plan
from problems.mip.prices import Start
from problems.mip.structure import (
    Rows,
)
from subproblems.mip.backends import BlockSolver

Relaxation = Literal["lagrangean", "lp"]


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
        A `Model`, an MPS or LP file, or a model of gurobipy, highspy, PySCIPOpt, Pyomo, PuLP or
        linopy. For PyPSA, that is what `network.optimize.create_model()` returns.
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
    plan = Plan(dualize, blocks, dec, write_dec, methods, oracle, relaxation, start, solution)
    return run_plan(as_model(source), plan, options)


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
    plan = Plan(dualize, blocks, dec, write_dec, methods, oracle, "optimum", start, solution)
    plan = plan.with_search(search)
    return run_plan(as_model(source), plan, options)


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
    the upper sides of the dualised inequalities, and then to their lower sides. Its prices are by
    the rows' names, and also as three arrays in that order.

    Parameters
    ----------
    source, dualize, blocks, dec, oracle
        As for `bound`.
    """
    model = as_model(source)
    plan = Plan(dualize, blocks, dec, None, None, oracle, "lagrangean")
    return decomposition_for(model, plan)
