"""Solvers by name."""

from typing import Literal, get_args

from lagrange import InputError
from subproblems.mip.gurobi import GurobiBackend
from subproblems.mip.highs import HighsBackend
from subproblems.mip.program import Backend, Program, Separator

SolverName = Literal["native", "gurobi", "highs"]
MipName = Literal["highs", "gurobi"]


def check_solver_name(name: str) -> None:
    if name not in get_args(SolverName):
        raise InputError(f"the solver is 'native', 'gurobi' or 'highs', not {name!r}")


def backend_named(name: str, program: Program, separate: Separator | None = None) -> Backend:
    """Return Gurobi if that is the name, and otherwise HiGHS, which takes no cuts."""
    return GurobiBackend(program, separate) if name == "gurobi" else HighsBackend(program)
