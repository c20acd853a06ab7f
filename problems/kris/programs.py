"""The integer program (1) of Agra et al., and what it shares with the edge models."""

from collections.abc import Callable

import numpy as np

from lagrange import Run
from lagrange.arrays import Floats
from lagrange.programs import Inequalities, LinearForm, Program, Separator
from problems.common.linear import prove_by_solver
from problems.kris.decomposition import degree_rows, order_cost
from problems.kris.instance import Instance
from subproblems.cuts.loop import cutting_planes
from subproblems.quadratic.linear import product_program

_CUT_ROUNDS = 15


def vertex_program(instance: Instance, *, priorities: bool = True) -> Program:
    """Return the program. With `priorities` only the vertices are integer, and are branched on."""
    program, zeros = product_program(instance.graph), np.zeros(instance.graph.order)
    if not priorities:
        program = program._replace(integer=np.ones_like(program.integer))
    degrees = Inequalities(degree_rows(instance), zeros, zeros)
    return program._replace(rows=degrees.followed_by(program.rows))


def linear_form(instance: Instance) -> LinearForm:
    return LinearForm(vertex_program(instance), -order_cost(instance))


def maximise(
    run: Run,
    program: Program,
    profit: Floats,
    offer: Callable[[Floats], None],
    solver: str,
    separate: Separator | None = None,
) -> None:
    """Add some rounds of cuts at the root, if there is a separator, and call the MIP solver."""
    if separate is not None:
        run.begin("cuts")
        own = len(program.rows.lower)
        rounds = cutting_planes(program, -profit, separate, run.deadline, own)
        for _, solved in zip(range(_CUT_ROUNDS), rounds, strict=False):
            program = program._replace(rows=solved.rows)
            run.prove(solved.bound, "search")
            run.record()
        run.add_details(cuts=len(program.rows.lower) - own)
    prove_by_solver(run, program, -profit, offer, solver)
