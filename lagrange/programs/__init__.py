"""Mixed-integer programs, and the interface of their solvers. HiGHS is in the module `highs`."""

from lagrange.programs.backend import (
    Backend,
    Hooks,
    Partner,
    Separator,
    cost_unit,
    finishes,
    unscaled_bound,
)
from lagrange.programs.program import TOLERANCE, Inequalities, Program, finite

__all__ = [
    "TOLERANCE",
    "Backend",
    "Hooks",
    "Inequalities",
    "Partner",
    "Program",
    "Separator",
    "cost_unit",
    "finishes",
    "finite",
    "unscaled_bound",
]
