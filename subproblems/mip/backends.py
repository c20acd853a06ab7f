"""Solvers by name."""

from typing import Literal, get_args

from lagrange import InputError
from subproblems.mip.gurobi import GurobiBackend
from subproblems.mip.highs import HighsBackend
from subproblems.mip.program import Backend, Program, Separator
from subproblems.mip.scip import ScipBackend

SolverName = Literal["native", "gurobi", "highs", "scip"]
MipName = Literal["highs", "scip", "gurobi"]


def check_solver_name(name: str) -> None:
    if name not in get_args(SolverName):
        raise InputError(f"the solver is 'native', 'gurobi', 'highs' or 'scip', not {name!r}")


def backend_named(name: str, program: Program, separate: Separator | None = None) -> Backend:
    """Return the solver of that name, or HiGHS for `"native"`. Only Gurobi takes cuts."""
    if name == "scip":
        return ScipBackend(program)
    return GurobiBackend(program, separate) if name == "gurobi" else HighsBackend(program)
