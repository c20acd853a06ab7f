"""A first stage to start from: the best one for a few scenarios."""

import numpy as np

from lagrange import Request, Run
from lagrange.arrays import Floats
from lagrange.programs.whole_model import SolverCall
from problems.common.shares import Share
from problems.stochastic.derived import first_stage_bounds
from problems.stochastic.extensive import linear_form
from problems.stochastic.instance import Instance, assembled
from problems.stochastic.tree import ScenarioTree
from subproblems.mip.general import checked_solver
from subproblems.mip.linear import solve_linear

_NODES, _GAP = 50, 0.05
"""The MIP solver stops after so many nodes, or at this relative gap."""


def first_decision(run: Run, instance: Instance, count: int) -> Floats | None:
    """Return a good first stage for so many drawn scenarios of a two-stage instance, or None."""
    lower, upper = first_stage_bounds(instance)
    if (lower == upper).all():
        return lower
    shares = instance.probabilities / instance.probabilities.sum()
    draws = np.random.default_rng(run.seed).choice(len(shares), count, p=shares)
    drawn, counts = np.unique(draws, return_counts=True)
    tree = ScenarioTree.of(instance.tree.stages, [()] * len(drawn))
    models = [instance.scenarios[number] for number in drawn]
    program, cost, _ = linear_form(assembled(list(map(str, drawn)), models, counts / count, tree))
    program.lower[: len(lower)], program.upper[: len(lower)] = lower, upper
    deadline = run.deadline.portion(Share.START)
    if program.integer.any():
        call = SolverCall(Request(deadline=deadline, seed=run.seed, relative_gap=_GAP), _NODES)
        x = checked_solver("highs", always_limit_nodes=False)(program, cost, call).x
    else:
        solved = solve_linear(program, cost, deadline, only_solved=True)
        x = solved.x if solved is not None and solved.solved else None
    return None if x is None else x[: len(lower)]
