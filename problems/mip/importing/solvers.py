"""Importers for the models of gurobipy, highspy and PySCIPOpt."""

from typing import Any

import numpy as np
from scipy import sparse

from problems.mip.importing.checks import accept_only, check_counts, refuse
from problems.mip.model import Model

_SEMI = "semi-continuous variables"
_GUROBI_SUPPORTED = (
    *("NumVars", "NumBinVars", "NumIntVars", "NumConstrs", "NumNZs", "NumObj", "IsMIP"),
    *("NumStart", "NumObjPasses", "IsConvex"),
)
"""Gurobi's counts and flags that may be nonzero in a linear model. The last three have no effect on
what the model means."""
_GUROBI_FEATURES = {
    "NumQNZs": "a quadratic objective",
    "NumQConstrs": "quadratic rows",
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "general constraints",
    "NumNLConstrs": "nonlinear rows",
    "NumPWLObjVars": "a piecewise-linear objective",
    "IsMultiObj": "several objectives",
    "NumScenarios": "several scenarios",
    "IsNLP": "a nonlinear objective",
}
_SCIP_PLUGINS = {
    "constraints": "a constraint handler of its own",
    "pricers": "a pricer",
    "benders": "a Benders decomposition",
}
"""The plug-ins that change what a SCIP model means, by the prefix of their parameters."""


def from_highs(highs: Any) -> Model:
    highs_model = highs.getModel()
    lp, columns = highs_model.lp_, highs_model.lp_.a_matrix_
    kinds = [kind.name for kind in lp.integrality_] or ["kContinuous"] * lp.num_col_
    refuse(
        {
            "a quadratic objective": np.any(highs_model.hessian_.value_),
            "objectives from addLinearObjective": highs.getNumLinearObjectives(),
        }
    )
    accept_only(
        kinds,
        ("kContinuous", "kInteger", "kImplicitInteger"),
        "variables of the type {}",
        {"kSemiContinuous": _SEMI, "kSemiInteger": _SEMI},
    )
    parts = [name for name in dir(highs_model) if name.endswith("_") and not name.startswith("_")]
    accept_only(
        (p for p in parts if getattr(highs_model, p)), ("lp_", "hessian_"), "HiGHS's part {}"
    )
    layout = sparse.csc_array if columns.format_.name == "kColwise" else sparse.csr_array
    entries = (np.array(columns.value_), np.array(columns.index_, dtype=np.int32), columns.start_)
    matrix = layout(entries, (lp.num_row_, lp.num_col_))
    check_counts(
        "highspy",
        rows=(matrix.shape[0], highs.getNumRow()),
        columns=(matrix.shape[1], highs.getNumCol()),
        entries=(matrix.nnz, highs.getNumNz()),
    )
    return Model(
        lp.col_cost_,
        matrix,
        lp.row_lower_,
        lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=[kind != "kContinuous" for kind in kinds],
        sense="min" if lp.sense_.name == "kMinimize" else "max",
        constant=lp.offset_,
        variables=[*lp.col_names_, *[""] * lp.num_col_][: lp.num_col_],
        rows=[*lp.row_names_, *[""] * lp.num_row_][: lp.num_row_],
    )


def from_gurobi(model: Any) -> Model:
    model.update()  # Until then, Gurobi neither reports pending changes nor copies them.

    def each(attribute: str, items: list[Any]) -> Any:
        return np.array(model.getAttr(attribute, items))

    variables, rows = model.getVars(), model.getConstrs()
    kinds = each("VType", variables)
    senses = each("Sense", rows)
    rhs = each("RHS", rows)
    _check_gurobi_features(model)
    from_callback = model.Params.LazyConstraints and not np.any(each("Lazy", rows))
    refuse({"lazy constraints from a callback": from_callback})
    accept_only(kinds.tolist(), "CIB", "variables of the type {}", {"S": _SEMI, "N": _SEMI})
    accept_only(senses.tolist(), "<>=", "rows of the sense {}")
    matrix = model.getA() if rows else sparse.csr_array((0, len(variables)))
    check_counts(
        "gurobipy",
        rows=(matrix.shape[0], model.NumConstrs),
        columns=(matrix.shape[1], model.NumVars),
        entries=(matrix.nnz, int(model.DNumNZs)),
    )
    lower, upper = each("LB", variables), each("UB", variables)
    return Model(
        each("Obj", variables),
        matrix,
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


def _check_gurobi_features(model: Any) -> None:
    """Refuse unsupported features, by reading all of Gurobi's `Num...` and `Is...` attributes.

    Gurobi has such a count or flag for each kind of constraint.
    """
    import gurobipy

    attributes = [name for name in dir(gurobipy.GRB.Attr) if name.startswith(("Num", "Is"))]
    present = [name for name in attributes if getattr(model, name, 0)]
    refuse({feature: name in present for name, feature in _GUROBI_FEATURES.items()})
    accept_only(present, _GUROBI_SUPPORTED, "a feature that Gurobi reports as {}")
    refuse({"a nonlinear objective": not isinstance(model.getObjective(), gurobipy.LinExpr)})


def from_scip(model: Any) -> Model:
    import pyscipopt

    variables, rows = model.getVars(transformed=False), model.getConss(transformed=False)
    names = {"nonlinear": "quadratic or nonlinear rows"}
    names |= dict.fromkeys(("SOS1", "SOS2"), "SOS constraints")
    accept_only((row.getConshdlrName() for row in rows), ["linear"], "{} constraints", names)
    kinds = [variable.vtype() for variable in variables]
    accept_only(kinds, ("CONTINUOUS", "INTEGER", "BINARY", "IMPLINT"), "variables of the type {}")
    refuse({"constraints that are not checked": not all(row.isChecked() for row in rows)})
    for kind, name in sorted(_scip_plugins(model) - _scip_plugins(pyscipopt.Model())):
        refuse({f"{_SCIP_PLUGINS[kind]} ({name})": True})
    column = {variable.ptr(): place for place, variable in enumerate(variables)}
    terms = [
        (place, column[variable.ptr()], coefficient)
        for place, row in enumerate(rows)
        for variable, coefficient in zip(
            model.getConsVars(row), model.getConsVals(row), strict=True
        )
    ]
    check_counts(
        "PySCIPOpt",
        rows=(len(rows), model.getNConss(transformed=False)),
        columns=(len(column), model.getNVars(transformed=False)),
        entries=(len(terms), sum(map(model.getConsNVars, rows))),
    )
    table = np.reshape(terms, (-1, 3))
    return Model(
        [variable.getObj() for variable in variables],
        sparse.coo_array((table[:, 2], table[:, :2].T.astype(int)), (len(rows), len(variables))),
        [model.getLhs(row) for row in rows],
        [model.getRhs(row) for row in rows],
        lower=[variable.getLbOriginal() for variable in variables],
        upper=[variable.getUbOriginal() for variable in variables],
        integer=[kind != "CONTINUOUS" for kind in kinds],
        sense="min" if model.getObjectiveSense() == "minimize" else "max",
        constant=model.getObjoffset(),
        variables=[variable.name for variable in variables],
        rows=[row.name for row in rows],
    )


def _scip_plugins(model: Any) -> set[tuple[str, str]]:
    """Return the kind and name of each plug-in that can change what the model means.

    They are found by their parameters, which a plug-in has even if it has no constraints.
    """
    paths = (name.split("/") for name in model.getParams())
    return {(path[0], path[1]) for path in paths if len(path) > 2 and path[0] in _SCIP_PLUGINS}
