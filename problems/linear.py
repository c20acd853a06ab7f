"""The linear relaxation as a phase of a run."""

from lagrange import Run
from lagrange.arrays import Floats
from subproblems.cuts.loop import Round, solve_linear
from subproblems.mip.program import Program


def prove_linear(
    run: Run, program: Program, cost: Floats, constant: float = 0.0, *, interior: bool = False
) -> Round | None:
    """Solve the relaxation of a minimisation, report its bound, and return it if there was time."""
    run.begin("lp")
    solved = solve_linear(program, cost, run.deadline, interior=interior)
    if solved is not None:
        run.prove(solved.bound + constant, "lp")
        run.record()
    return solved
