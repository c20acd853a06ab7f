"""The argument `solution`: values that the user gives to variables by their names."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lagrange import InputError
from lagrange.arrays import Floats, finite_vector
from lagrange.programs import TOLERANCE, Program
from lagrange.programs.whole_model import WholeModelSolver
from lagrange.toolkit import by_name, nearest
from problems.mip.model import Model

_COMPLETION_NODES = 500
"""The nodes that the general solver gets to find values for the variables that were not given."""


def given_values(solution: Any, names: Sequence[str], program: Program, what: str) -> Floats:
    """Return the value of each named variable, which is nan if it was not given.

    The variables are the first of the program. A value is rounded into its variable's bounds and to
    a whole number, as far as that takes no more than the tolerance.
    """
    solution = by_name(solution, names, "`solution`")
    if not isinstance(solution, Mapping):
        kind = type(solution).__name__
        raise InputError(f"solution must map the names of variables to values, not be a {kind}")
    place = {name: number for number, name in enumerate(names)}
    values = np.full(len(names), np.nan)
    for name, value in solution.items():
        if name not in place:
            raise InputError(f"solution: there is no {what} {name!r}: {nearest(name, names)}")
        values[place[name]] = finite_vector([value], f"solution: the value of {name!r}", 1)[0]
    lower, upper, integer = (vector[: len(names)] for vector in program[1:])
    cleaned = np.where(integer, np.round(values), values).clip(lower, upper) + 0.0
    for number in np.flatnonzero(np.abs(cleaned - values) > TOLERANCE)[:1]:
        domain = "a whole number" if integer[number] else "a number"
        raise InputError(
            f"solution: {names[number]!r} is {values[number]:.10g}, but must be {domain} "
            f"from {lower[number] + 0.0:g} to {upper[number]:g}"
        )
    return cleaned


def checked_values(model: Model, solution: Any) -> Floats:
    """Return the given values. If they are those of all the variables, they must be feasible."""
    values = given_values(solution, model.variables, model.program, "variable")
    if not np.isnan(values).any() and isinstance(fault := model.judge(model.label(values)), str):
        raise InputError(f"solution: {fault}")
    return values


def offer_completed(whole: WholeModelSolver, values: Floats) -> None:
    """Offer a solution that has the given values. A general solver chooses any others."""
    program, missing = whole.form.program, np.isnan(values)
    nearest_zero = np.where(missing, np.clip(0.0, program.lower, program.upper), values)
    whole.offer(nearest_zero)
    if missing.any():
        lower, upper = (np.where(missing, end, values) for end in (-np.inf, np.inf))
        if whole.complete(lower, upper, _COMPLETION_NODES) == math.inf:
            raise InputError("solution: no solution of the model has these values")
        if whole.incumbent() is None:
            logging.getLogger("lagrange").warning(
                "No values were found in time for the variables that `solution` leaves out."
            )
