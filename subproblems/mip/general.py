"""The general solvers by name, in the form that `WholeModelSolver` calls."""

from lagrange import SolverError
from lagrange.arrays import Floats
from lagrange.programs import Program
from lagrange.programs.whole_model import GeneralSolver, SolverCall, SolverResult
from subproblems.mip.backends import MipName, backend_named
from subproblems.mip.checked import CheckedSolver
from subproblems.mip.scaling import has_delicate_rows, minimise_checked


def plain_solver(name: str) -> GeneralSolver:
    """Return a solver for the project's own formulations, which are well scaled. It calls hooks."""

    def solve(program: Program, cost: Floats, call: SolverCall) -> SolverResult:
        backend = backend_named(name, program, call.hooks)
        backend.node_limit = call.node_limit
        x, bound = minimise_checked(backend, cost, program.lower, program.upper, call.request)
        return SolverResult(x, bound, backend.nodes)

    return solve


def checked_solver(name: MipName, *, always_limit_nodes: bool = True) -> GeneralSolver:
    """Return a solver for a user's model, whose answers `CheckedSolver` checks and repairs.

    Without `always_limit_nodes`, a badly scaled program is solved to its end despite a node limit.
    """

    def solve(program: Program, cost: Floats, call: SolverCall) -> SolverResult:
        if call.valid_rows is not None:
            stronger = program._replace(rows=program.rows.followed_by(call.valid_rows))
            program = program if has_delicate_rows(stronger) else stronger
        solver = CheckedSolver(program, _usable(name, program), cautious=False)
        solver.partner = call.partner
        if always_limit_nodes or not solver.delicate:
            solver.node_limit = call.node_limit
        if call.start is not None:
            solver.pool.add(call.start)
        return SolverResult(*solver.solve(cost, program.lower, program.upper, call.request))

    return solve


def _usable(name: MipName, program: Program) -> MipName:
    """Return the solver, or HiGHS if Gurobi's licence allows the blocks but not the whole."""
    try:
        if name == "gurobi":
            backend_named(name, program)
    except SolverError:
        return "highs"
    return name
