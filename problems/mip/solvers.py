"""Models as gurobipy, highspy and PySCIPOpt hold them."""

from typing import Any

import numpy as np
from scipy import sparse

from lagrange import InputError
from problems.mip.model import Model, unsupported

_SCIP_PLUGINS = {
    "constraints": "a constraint handler of its own",
    "pricers": "a pricer",
    "benders": "a Benders decomposition",
}
"""The plug-ins that change what a SCIP model means, by the prefix of their parameters."""


def refuse(features: dict[str, object]) -> None:
    """Raise an error for the first feature that is present."""
    for feature, present in features.items():
        if present:
            raise InputError(unsupported(feature))


def from_highs(highs: Any) -> Model:
    whole = highs.getModel()
    lp, columns = whole.lp_, whole.lp_.a_matrix_
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_)
    refuse(
        {
            "a quadratic objective": np.any(whole.hessian_.value_),
            "semi-continuous variables": np.isin(kinds, (2, 3)).any(),
            "objectives from addLinearObjective": highs.getNumLinearObjectives(),
        }
    )
    layout = sparse.csc_array if columns.format_.name == "kColwise" else sparse.csr_array
    entries = (np.array(columns.value_), np.array(columns.index_, dtype=np.int32), columns.start_)
    return Model(
        lp.col_cost_,
        layout(entries, (lp.num_row_, lp.num_col_)),
        lp.row_lower_,
        lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=kinds > 0,
        sense="min" if lp.sense_.name == "kMinimize" else "max",
        constant=lp.offset_,
        variables=[*lp.col_names_, *[""] * lp.num_col_][: lp.num_col_],
        rows=[*lp.row_names_, *[""] * lp.num_row_][: lp.num_row_],
    )


def from_gurobi(model: Any) -> Model:
    model.update()  # Gurobi shows nothing of a model that has not been updated, nor copies it.

    def each(attribute: str, items: list[Any]) -> Any:
        return np.array(model.getAttr(attribute, items))

    variables, rows = model.getVars(), model.getConstrs()
    kinds, senses, rhs = each("VType", variables), each("Sense", rows), each("RHS", rows)
    refuse(
        {
            "a quadratic objective": model.NumQNZs,
            "quadratic rows": model.NumQConstrs,
            "SOS constraints": model.NumSOS,
            "general constraints": model.NumGenConstrs,
            "a piecewise-linear objective": model.NumPWLObjVars,
            "several objectives": model.IsMultiObj,
            "several scenarios": model.NumScenarios,
            "lazy constraints from a callback": model.Params.LazyConstraints
            and not np.any(each("Lazy", rows)),
            "semi-continuous variables": np.isin(kinds, ("S", "N")).any(),
        }
    )
    lower, upper = each("LB", variables), each("UB", variables)
    return Model(
        each("Obj", variables),
        model.getA() if rows else sparse.csr_array((0, len(variables))),
        np.where(np.isin(senses, "<"), -np.inf, rhs),
        np.where(np.isin(senses, ">"), np.inf, rhs),
        lower=np.where(np.isin(kinds, "B"), np.maximum(lower, 0), lower),
        upper=np.where(np.isin(kinds, "B"), np.minimum(upper, 1), upper),
        integer=~np.isin(kinds, "C"),
        sense="min" if model.ModelSense > 0 else "max",
        constant=model.ObjCon,
        variables=each("VarName", variables).tolist(),
        rows=each("ConstrName", rows).tolist(),
    )


def from_scip(model: Any) -> Model:
    import pyscipopt

    variables, rows = model.getVars(transformed=False), model.getConss(transformed=False)
    names = {"nonlinear": "quadratic or nonlinear rows", "SOS1": "SOS constraints"}
    kinds = {row.getConshdlrName().replace("SOS2", "SOS1") for row in rows} - {"linear"}
    refuse({names.get(kind, f"{kind} constraints"): True for kind in sorted(kinds)})
    refuse({"constraints that are not checked": not all(row.isChecked() for row in rows)})
    for kind, name in sorted(_scip_plugins(model) - _scip_plugins(pyscipopt.Model())):
        refuse({f"{_SCIP_PLUGINS[kind]} ({name})": True})
    column = {variable.ptr(): place for place, variable in enumerate(variables)}
    terms = [
        (place, column[variable.ptr()], factor)
        for place, row in enumerate(rows)
        for variable, factor in zip(model.getConsVars(row), model.getConsVals(row), strict=True)
    ]
    table = np.reshape(terms, (-1, 3))
    return Model(
        [variable.getObj() for variable in variables],
        sparse.coo_array((table[:, 2], table[:, :2].T.astype(int)), (len(rows), len(variables))),
        [model.getLhs(row) for row in rows],
        [model.getRhs(row) for row in rows],
        lower=[variable.getLbOriginal() for variable in variables],
        upper=[variable.getUbOriginal() for variable in variables],
        integer=[variable.vtype() != "CONTINUOUS" for variable in variables],
        sense="min" if model.getObjectiveSense() == "minimize" else "max",
        constant=model.getObjoffset(),
        variables=[variable.name for variable in variables],
        rows=[row.name for row in rows],
    )


def _scip_plugins(model: Any) -> set[tuple[str, str]]:
    """A plug-in need not have any constraint, but it always has parameters."""
    paths = (name.split("/") for name in model.getParams())
    return {(path[0], path[1]) for path in paths if len(path) > 2 and path[0] in _SCIP_PLUGINS}
