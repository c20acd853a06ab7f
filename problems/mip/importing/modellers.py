"""Importers for Pyomo and PuLP. Neither package is needed until such a model is given."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from lagrange import InputError, Sense
from problems.mip.importing.checks import accept_only, check_counts, refuse
from problems.mip.model import Model, unsupported

Terms = Iterable[tuple[Any, float]]

_PYOMO_FEATURES = {
    "SOSConstraint": "SOS constraints",
    "Disjunction": "disjunctions",
    "Disjunct": "disjunctions",
    "LogicalConstraint": "logical constraints",
    "Complementarity": "complementarity conditions",
    "ContinuousSet": "a continuous set that is not discretised",
    "DerivativeVar": "a derivative that is not discretised",
    "Integral": "an integral that is not discretised",
}
_PYOMO_PLAIN = {"Block", "Var", "Constraint", "Objective", "Piecewise"}
_PYOMO_DATA = {
    "Param",
    "Set",
    "RangeSet",
    "SetOf",
    "Expression",
    "BuildAction",
    "BuildCheck",
    "Port",
    "BooleanVar",
}
_PYOMO_HINTS = {
    *("priority", "direction", "branching_priority", "scaling_factor", "lazy"),
    *("dual", "rc", "lrc", "urc", "slack", "sstatus", "ipopt_zL_in", "ipopt_zU_in"),
}
"""The suffixes that guide a solver without changing the model."""


class _Collector:
    """Collects an objective and rows whose terms refer to another library's variable objects.

    Two objects are the same variable if `key` gives the same value for them.
    """

    def __init__(self, variables: Iterable[Any], key: Callable[[Any], Hashable] = id) -> None:
        self.variables: list[Any] = []
        self._key = key
        self._column: dict[Hashable, int] = {}
        self._entries: list[tuple[int, int, float]] = []
        self._rows: list[tuple[str, float, float]] = []
        self._cost: list[tuple[int, float]] = []
        for variable in variables:
            self._column_of(variable)

    @property
    def row_count(self) -> int:
        return len(self._rows)

    @property
    def entry_count(self) -> int:
        return len(self._entries)

    def set_objective(self, terms: Terms) -> None:
        self._cost = [(self._column_of(variable), coefficient) for variable, coefficient in terms]

    def add_row(self, name: str, terms: Terms, low: float, high: float) -> None:
        for variable, coefficient in terms:
            if not math.isfinite(coefficient):
                raise InputError(f"in the row {name}, {variable.name} has the factor {coefficient}")
            self._entries.append((len(self._rows), self._column_of(variable), coefficient))
        self._rows.append((name, low, high))

    def model(self, columns: list[tuple[Any, Any, bool]], sense: Sense, constant: float) -> Model:
        """Build the model. `columns` has (lower, upper, is integer), with None for no bound."""
        size = len(columns)
        table = np.reshape(self._entries, (-1, 3))
        cost = np.reshape(self._cost, (-1, 2))
        return Model(
            np.bincount(cost[:, 0].astype(int), cost[:, 1], size),
            sparse.coo_array((table[:, 2], table[:, :2].T.astype(int)), (len(self._rows), size)),
            [low for _, low, _ in self._rows],
            [high for _, _, high in self._rows],
            lower=[-math.inf if low is None else float(low) for low, _, _ in columns],
            upper=[math.inf if high is None else float(high) for _, high, _ in columns],
            integer=[is_integer for _, _, is_integer in columns],
            sense=sense,
            constant=constant,
            variables=[variable.name for variable in self.variables],
            rows=[name for name, _, _ in self._rows],
        )

    def _column_of(self, variable: Any) -> int:
        column = self._column.setdefault(self._key(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column


def from_pulp(problem: Any) -> Model:
    """Take the variables that the objective or a row uses, in the order in which they appear."""
    if hasattr(problem, "has_sos"):  # PuLP 4 returns a new object on each access to a variable.
        refuse({"SOS constraints": problem.has_sos()})
        collector = _Collector((), key=lambda variable: variable.id)
        rows = [(row.name, row) for row in problem.constraints()]
    else:  # PuLP 3.3 warns of the use of `constraints` as a mapping.
        refuse({"SOS constraints": problem.sos1 or problem.sos2})
        collector = _Collector(())
        named = problem._constraints if hasattr(problem, "_constraints") else problem.constraints
        rows = list(named.items())
    accept_only([problem.sense], (1, -1), "the sense {!r}")
    accept_only((row.sense for _, row in rows), (-1, 0, 1), "rows of the sense {!r}")
    objective = problem.objective
    collector.set_objective(() if objective is None else objective.items())
    for name, row in rows:
        side = 0.0 - row.constant
        low = side if row.sense >= 0 else -math.inf
        high = side if row.sense <= 0 else math.inf
        collector.add_row(name, row.items(), low, high)
    variables = collector.variables
    accept_only((v.cat for v in variables), ("Continuous", "Integer"), "the category {!r}")
    check_counts(
        "PuLP",
        rows=(collector.row_count, problem.numConstraints()),
        entries=(collector.entry_count, len(problem.coefficients())),
    )
    if hasattr(problem, "exported_variables"):  # PuLP 3 also counts variables no longer in use.
        check_counts("PuLP", columns=(len(variables), len(problem.exported_variables())))
    columns = [(v.lowBound, v.upBound, v.cat == "Integer") for v in variables]
    constant = 0.0 if objective is None else objective.constant
    return collector.model(columns, "min" if problem.sense > 0 else "max", constant)


def from_pyomo(block: Any) -> Model:
    """Take the active rows and the active objective. A fixed variable has its value as bounds."""
    import pyomo.environ as pyomo

    if not block.is_constructed():
        raise InputError("the Pyomo model is abstract: pass what its create_instance() returns")
    for component in block.component_objects(active=True):
        if (feature := _pyomo_feature(component)) is not None:
            raise InputError(unsupported(f"{feature} ({component.name})"))
    objectives = list(block.component_data_objects(pyomo.Objective, active=True))
    refuse({"several objectives": len(objectives) > 1})

    collector = _Collector(block.component_data_objects(pyomo.Var, active=True))
    constant = 0.0
    declared = len(collector.variables)
    for objective in objectives:
        with _evaluating("objective", objective):
            terms, constant = _linear(objective.expr, "a {} objective", objective)
        collector.set_objective(terms)
    for row in block.component_data_objects(pyomo.Constraint, active=True):
        with _evaluating("row", row):
            terms, shift = _linear(row.body, "{} rows", row)
            low = -math.inf if row.lb is None else row.lb
            high = math.inf if row.ub is None else row.ub
        collector.add_row(row.name, terms, low - shift, high - shift)
    # A sub-block of a model reports no counts, and Pyomo counts what a `Reference` names twice.
    has_references = any(own.is_reference() for own in block.component_objects(active=True))
    if hasattr(block, "nconstraints") and not has_references:
        check_counts(
            "Pyomo",
            rows=(collector.row_count, block.nconstraints()),
            columns=(declared, block.nvariables()),
        )
    columns = []
    for variable in collector.variables:
        with _evaluating("variable", variable):
            columns.append(_pyomo_column(variable))
    sense: Sense = "max" if objectives and not objectives[0].is_minimizing() else "min"
    return collector.model(columns, sense, constant)


def _pyomo_feature(component: Any) -> str | None:
    """Return the name of the unsupported feature that a component is, or None if supported."""
    kind = component.ctype.__name__
    if kind == "Suffix":
        if len(component) and component.local_name == "sosno":
            return "SOS constraints"
        ignorable = not component.export_enabled() or component.local_name in _PYOMO_HINTS
        return None if ignorable or not len(component) else "a suffix that solvers may act on"
    if kind == "ContinuousSet" and component.get_discretization_info():
        return None
    return None if kind in _PYOMO_PLAIN | _PYOMO_DATA else _PYOMO_FEATURES.get(kind, f"a {kind}")


@contextlib.contextmanager
def _evaluating(what: str, component: Any) -> Iterator[None]:
    """Turn Pyomo's evaluation errors into an `InputError` that names the component.

    A parameter without a value causes such an error, for example.
    """
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, ArithmeticError) as error:
        cause = " ".join(str(error).split())
        if "Ranged Inequality" in cause:
            cause = "a side of its range holds a variable, so write it as two rows"
        raise InputError(
            f"the Pyomo {what} {component.name} cannot be evaluated: {cause}"
        ) from None


def _linear(expression: Any, feature: str, component: Any) -> tuple[Terms, float]:
    from pyomo.repn import generate_standard_repn

    form = generate_standard_repn(expression)
    if not form.is_linear():
        kind = "quadratic" if form.is_quadratic() else "nonlinear"
        raise InputError(unsupported(f"{feature.format(kind)} ({component.name})"))
    return zip(form.linear_vars, form.linear_coefs, strict=True), float(form.constant)


def _pyomo_column(variable: Any) -> tuple[Any, Any, bool]:
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"the Pyomo variable {variable.name} is fixed, but has no value")
        return variable.value, variable.value, False
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(unsupported(f"a domain with gaps ({variable.name})"))
    return variable.lb, variable.ub, variable.is_integer()
