"""Looks up a MIP solver's back end by its name."""

from typing import Literal, get_args

from lagrange import InputError
from lagrange.programs import Backend, Hooks, Program
from lagrange.programs.highs import HighsBackend
from subproblems.mip.gurobi import GurobiBackend
from subproblems.mip.scip import ScipBackend

SolverName = Literal["native", "gurobi", "highs", "scip"]
MipName = Literal["highs", "scip", "gurobi"]
BlockSolver = Literal["auto", "native", "highs", "scip", "gurobi"]


def general_solver(name: BlockSolver) -> MipName:
    """Return the general MIP solver that takes the calls that the native solver does not."""
    return "highs" if name == "auto" or name == "native" else name


def check_solver_name(name: str) -> None:
    if name not in get_args(SolverName):
        raise InputError(f"the solver is 'native', 'gurobi', 'highs' or 'scip', not {name!r}")


def backend_named(name: str, program: Program, hooks: Hooks | None = None) -> Backend:
    """Return the solver of that name, or HiGHS for `"native"`.

    Parameters
    ----------
    name
        `"highs"`, `"scip"`, `"gurobi"` or `"native"`.
    program
        The feasible set, which the solver keeps between calls.
    hooks
        The callbacks for branch-and-cut.
    """
    if name == "scip":
        return ScipBackend(program, hooks or Hooks())
    if name == "gurobi":
        return GurobiBackend(program, hooks or Hooks())
    return HighsBackend(program, None if hooks is None else hooks.lazy)
