"""Importing the model objects of other libraries.

Libraries gain features from version to version. So each importer lists the features that it
supports, and refuses any other by name. It then compares its counts of rows, columns and nonzeros
with the library's own.
"""

from collections.abc import Callable
from typing import Any

from lagrange import InputError
from problems.mip.importing.linopy_models import from_linopy
from problems.mip.importing.modellers import from_pulp, from_pyomo
from problems.mip.importing.solvers import from_gurobi, from_highs, from_scip
from problems.mip.model import Model

_IMPORTERS: dict[tuple[str, str], Callable[[Any], Model]] = {
    ("gurobipy", "Model"): from_gurobi,
    ("highspy", "Highs"): from_highs,
    ("pyscipopt", "Model"): from_scip,
    ("linopy", "Model"): from_linopy,
    ("pulp", "LpProblem"): from_pulp,
    ("pyomo", "BlockData"): from_pyomo,
    ("pyomo", "_BlockData"): from_pyomo,
}
_THROUGH_A_FILE = {
    ("mip", "Model"): (
        "python-mip",
        'write("model.lp"), which negates a maximisation and drops the constant',
    ),
    ("docplex", "Model"): ("docplex", 'export_as_lp("model.lp")'),
    ("cplex", "Cplex"): ("CPLEX", 'write("model.lp")'),
    ("pyomo", "IBlock"): ("pyomo.kernel", 'write("model.lp")'),
}
"""The classes that must be exported to a file first. The key is the package and the class; the
value is the library's name and its method that writes an LP file."""


def imported(source: Any) -> Model:
    """Return the model in the object of a solver or a modelling library."""
    for kind in type(source).__mro__:
        key = kind.__module__.partition(".")[0], kind.__name__
        if key in _IMPORTERS:
            return _IMPORTERS[key](source)
        if key in _THROUGH_A_FILE:
            library, method = _THROUGH_A_FILE[key]
            raise InputError(
                f"a model of {library} is not taken as an object: write it as an LP file with "
                f"its method {method}, and pass that path"
            )
    kind = type(source)
    name = f"{kind.__module__}.{kind.__name__}".removeprefix("builtins.")
    raise InputError(
        "a model is a problems.mip.Model, an MPS or LP file, or a model of gurobipy, highspy, "
        f"PySCIPOpt, Pyomo, PuLP or linopy, not {name}: from other tools, write an LP file"
    )
