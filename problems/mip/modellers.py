"""Models as Pyomo and PuLP hold them. Neither package is needed until such a model is given."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from lagrange import InputError
from lagrange.toolkit import Sense
from problems.mip.model import Model, unsupported

Terms = Iterable[tuple[Any, float]]

_PYOMO_FEATURES = {
    "SOSConstraint": "SOS constraints",
    "Disjunction": "disjunctions",
    "Disjunct": "disjunctions",
    "LogicalConstraint": "logical constraints",
    "Complementarity": "complementarity conditions",
}
_PYOMO_PLAIN = {"Block", "Var", "Constraint", "Objective", "Piecewise"}
_PYOMO_DATA = {
    "Param",
    "Set",
    "RangeSet",
    "SetOf",
    "Expression",
    "Suffix",
    "BuildAction",
    "BuildCheck",
    "Port",
    "BooleanVar",
}


class _Collector:
    """Gathers rows whose variables are a library's own objects."""

    def __init__(self, variables: Iterable[Any]) -> None:
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        self._entries: list[tuple[int, int, float]] = []
        self._rows: list[tuple[str, float, float]] = []
        self._cost: list[tuple[int, float]] = []
        for variable in variables:
            self._column_of(variable)

    def set_objective(self, terms: Terms) -> None:
        self._cost = [(self._column_of(variable), factor) for variable, factor in terms]

    def add_row(self, name: str, terms: Terms, low: float, high: float) -> None:
        self._entries += [(len(self._rows), self._column_of(v), factor) for v, factor in terms]
        self._rows.append((name, low, high))

    def model(self, columns: list[tuple[Any, Any, bool]], sense: Sense, constant: float) -> Model:
        """`columns` has each variable's bounds, None for none, and whether it is whole."""
        size, table, cost = (
            len(columns),
            np.reshape(self._entries, (-1, 3)),
            np.reshape(self._cost, (-1, 2)),
        )
        return Model(
            np.bincount(cost[:, 0].astype(int), cost[:, 1], size),
            sparse.coo_array((table[:, 2], table[:, :2].T.astype(int)), (len(self._rows), size)),
            [low for _, low, _ in self._rows],
            [high for _, _, high in self._rows],
            lower=[-math.inf if low is None else float(low) for low, _, _ in columns],
            upper=[math.inf if high is None else float(high) for _, high, _ in columns],
            integer=[whole for _, _, whole in columns],
            sense=sense,
            constant=constant,
            variables=[variable.name for variable in self.variables],
            rows=[name for name, _, _ in self._rows],
        )

    def _column_of(self, variable: Any) -> int:
        column = self._column.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column


def from_pulp(problem: Any) -> Model:
    if problem.sos1 or problem.sos2:
        raise InputError(unsupported("SOS constraints"))
    collector, objective = _Collector(()), problem.objective
    collector.set_objective(() if objective is None else objective.items())
    # Newer releases list the constraints by a call, and warn of the use as a mapping.
    rows = problem._constraints if hasattr(problem, "_constraints") else problem.constraints
    for name, row in rows.items():
        side = 0.0 - row.constant
        low, high = side if row.sense >= 0 else -math.inf, side if row.sense <= 0 else math.inf
        collector.add_row(name, row.items(), low, high)
    columns = [(v.lowBound, v.upBound, v.cat != "Continuous") for v in collector.variables]
    constant = 0.0 if objective is None else objective.constant
    return collector.model(columns, "min" if problem.sense > 0 else "max", constant)


def from_pyomo(block: Any) -> Model:
    """Take the active rows and the active objective. A fixed variable has its value as bounds."""
    import pyomo.environ as pyomo

    if not block.is_constructed():
        raise InputError("the Pyomo model is abstract: pass what its create_instance() returns")
    for component in block.component_objects(active=True):
        kind = component.ctype.__name__
        if kind not in _PYOMO_PLAIN | _PYOMO_DATA:
            feature = _PYOMO_FEATURES.get(kind, f"a {kind}")
            raise InputError(unsupported(f"{feature} ({component.name})"))
    objectives = list(block.component_data_objects(pyomo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(unsupported("several objectives"))

    collector, constant = _Collector(block.component_data_objects(pyomo.Var, active=True)), 0.0
    for objective in objectives:
        terms, constant = _linear(objective.expr, f"a {{}} objective ({objective.name})")
        collector.set_objective(terms)
    for row in block.component_data_objects(pyomo.Constraint, active=True):
        terms, shift = _linear(row.body, f"{{}} rows ({row.name})")
        low, high = -math.inf if row.lb is None else row.lb, math.inf if row.ub is None else row.ub
        collector.add_row(row.name, terms, low - shift, high - shift)
    sense: Sense = "max" if objectives and not objectives[0].is_minimizing() else "min"
    return collector.model([_pyomo_column(v) for v in collector.variables], sense, constant)


def _linear(expression: Any, feature: str) -> tuple[Terms, float]:
    from pyomo.repn import generate_standard_repn

    try:
        form = generate_standard_repn(expression)
    except ValueError as error:  # A parameter or a fixed variable has no value.
        raise InputError(f"the Pyomo model cannot be evaluated: {error}") from None
    if not form.is_linear():
        raise InputError(
            unsupported(feature.format("quadratic" if form.is_quadratic() else "nonlinear"))
        )
    return zip(form.linear_vars, form.linear_coefs, strict=True), float(form.constant)


def _pyomo_column(variable: Any) -> tuple[Any, Any, bool]:
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"the Pyomo variable {variable.name} is fixed, but has no value")
        return variable.value, variable.value, False
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(unsupported(f"a domain with gaps ({variable.name})"))
    return variable.lb, variable.ub, variable.is_integer()
