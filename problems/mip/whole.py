"""The whole model on a general solver, and its solutions as the run takes them."""

from lagrange import Run
from lagrange.arrays import Floats, Ints
from lagrange.programs import LinearForm
from lagrange.programs.whole_model import WholeModelSolver
from problems.mip.model import Model
from subproblems.mip.backends import BlockSolver, general_solver
from subproblems.mip.general import checked_solver


def whole_model(
    run: Run, model: Model, oracle: BlockSolver, variable_of: Ints | None
) -> WholeModelSolver:
    """Return the general solver of a run.

    `variable_of` gives the model's variable behind each of the decomposition's, once there is one.
    """
    form = LinearForm(model.program, run.sign * model.cost, run.sign * model.constant)
    latest: tuple[object, Floats | None] = None, None

    def incumbent() -> Floats | None:
        nonlocal latest
        if (solution := run.solution) is not latest[0]:
            latest = solution, model.vector(solution)
        return latest[1]

    def offer(x: Floats) -> None:
        x = model.program.cleaned(x)
        point = None if variable_of is None else x[variable_of]
        run.offer(form.constant + float(form.cost @ x), model.label(x), point)

    return WholeModelSolver(run, form, checked_solver(general_solver(oracle)), offer, incumbent)
