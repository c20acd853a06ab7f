"""A greedy heuristic with propagation, for selection problems with side constraints."""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, time_is_up
from subproblems.primitives import copy_into
from subproblems.selection.problem import ANY_COUNT, FREE, IN, OUT, Selection, choose, propagate

_WORTH_CHOOSING = 0.05
"""Without a count, an item of positive cost is first tried in only if its guide exceeds this."""


@kernel
def dive(problem: Selection, state: Ints, order: Ints, guide: Floats) -> tuple[Floats, bool]:
    """Fix the free items along `order`, each to its other value if the first one fails.

    Returns the selection, and whether it is a solution. `state` must be propagated.
    """
    state, trial = state.copy(), state.copy()
    x = np.zeros(len(state), np.float64)
    for item in order:
        if state[item] != FREE:
            continue
        is_wanted = problem.k != ANY_COUNT or problem.cost[item] < 0.0
        first = IN if is_wanted or guide[item] > _WORTH_CHOOSING else OUT
        for value in (first, IN + OUT - first, FREE):
            if value == FREE or time_is_up():
                return x, False
            copy_into(trial, state)
            trial[item] = value
            if value == IN:
                choose(problem.conflicts, trial, item)
            if propagate(problem, trial):
                break
        state, trial = trial, state
    for item in range(len(state)):
        x[item] = state[item] == IN
    return x, True
