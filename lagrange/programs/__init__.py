"""Mixed-integer programs, and the interface of their solvers.

Further modules are `highs`, `propagation`, `reductions` and `whole_model`.
"""

from lagrange.clock import give_way
from lagrange.modelling.capabilities import Capabilities
from lagrange.modelling.variable_labels import UndirectedEdge
from lagrange.programs.backend import (
    Backend,
    Hooks,
    Partner,
    Separator,
    cost_unit,
    finishes,
    unscaled_bound,
)
from lagrange.programs.program import TOLERANCE, Inequalities, LinearForm, Program, finite

__all__ = [
    "TOLERANCE",
    "Backend",
    "Capabilities",
    "Hooks",
    "Inequalities",
    "LinearForm",
    "Partner",
    "Program",
    "Separator",
    "UndirectedEdge",
    "cost_unit",
    "finishes",
    "finite",
    "give_way",
    "unscaled_bound",
]
