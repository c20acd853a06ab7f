"""Random models with awkward names and every kind of bound and row, in five libraries."""

import math
from typing import NamedTuple

import numpy as np

INF = math.inf
NAMES = [
    "x[0,1]", "x[-1]", "y(2)", "inflow", "infinity_", "name", "NAME", "e1", "E2x", "free_", "st_",
    "RHS", "nan_", "bounds_", "Zürich", "a.b", "a_very_long_name_of_a_variable", "$v", "end_",
    "MAX_", "bin", "x", "MARKER", "obj_", "int",
]  # fmt: skip
BOUNDS = [(0, INF), (0, 1), (-INF, INF), (-INF, -2), (-INF, 3), (-3, -1), (2, 2), (1, INF), (0, 5)]


class Plain(NamedTuple):
    """Columns are (name, cost, lower, upper, whole), and rows (name, low, high)."""

    columns: list
    rows: list
    matrix: np.ndarray
    maximise: bool
    constant: float


def random_plain(seed):
    random = np.random.default_rng(seed)
    columns = [
        (
            str(name),
            float(random.choice([0, 1, -1, 2.5, -1e-3, 1e6])),
            *BOUNDS[random.integers(9)],
            bool(random.random() < 0.5),
        )
        for name in random.choice(NAMES, 6, replace=False)
    ]
    sides = [(-INF, 4), (-2.5, INF), (3, 3), (0, 0), (-1, 6), (-INF, 0)]
    rows = [
        (f"{name}_r", *sides[random.integers(6)]) for name in random.choice(NAMES, 4, replace=False)
    ]
    matrix = random.choice([0, 0, 1, -1, 0.5, 12, -3e-4], (4, 6))
    matrix[np.arange(6) % 4, np.arange(6)] = 7  # No writer then leaves a variable or a row out.
    return Plain(columns, rows, matrix, bool(seed % 2), float(random.choice([0, 0, 4.5, -3])))


def finite(value):
    return value if math.isfinite(value) else None


def sums(plain, x):
    for row in plain.matrix.tolist():
        yield sum(factor * variable for factor, variable in zip(row, x, strict=True) if factor)


def objective(plain, x):
    return sum(column[1] * v for column, v in zip(plain.columns, x, strict=True)) + plain.constant


def in_gurobipy(plain):
    import gurobipy

    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    x = [
        model.addVar(low, high, 0, "IC"[not whole], name)
        for name, _, low, high, whole in plain.columns
    ]
    model.setObjective(objective(plain, x), -1 if plain.maximise else 1)
    for (name, low, high), left in zip(plain.rows, sums(plain, x), strict=True):
        if low == high or math.isinf(low) or math.isinf(high):
            model.addLConstr(
                left,
                "=" if low == high else "<>"[math.isinf(high)],
                finite(high) if finite(high) is not None else low,
                name,
            )
        else:
            model.addRange(left, low, high, name)
    return model, model.write


def in_highspy(plain):
    import highspy

    (model := highspy.Highs()).silent()
    for column, (name, cost, low, high, whole) in enumerate(plain.columns):
        model.addCol(cost, low, high, 0, [], [])
        model.changeColIntegrality(column, highspy.HighsVarType(int(whole)))
        model.passColName(column, name)
    for number, ((name, low, high), row) in enumerate(zip(plain.rows, plain.matrix, strict=True)):
        model.addRow(low, high, np.count_nonzero(row), np.flatnonzero(row), row[row != 0])
        model.passRowName(number, name)
    model.changeObjectiveOffset(plain.constant)
    model.changeObjectiveSense(highspy.ObjSense(-1 if plain.maximise else 1))
    return model, model.writeModel


def in_pyscipopt(plain):
    import pyscipopt

    (model := pyscipopt.Model()).hideOutput()
    x = [
        model.addVar(name, "IC"[not whole], finite(low), finite(high))
        for name, _, low, high, whole in plain.columns
    ]
    model.setObjective(objective(plain, x), "maximize" if plain.maximise else "minimize")
    for (name, low, high), left in zip(plain.rows, sums(plain, x), strict=True):
        model.addCons(pyscipopt.ExprCons(left, finite(low), finite(high)), name)
    return model, lambda path: model.writeProblem(path, verbose=False)


def in_pulp(plain):
    import pulp

    model = pulp.LpProblem("model", pulp.LpMaximize if plain.maximise else pulp.LpMinimize)
    kinds = {True: "Integer", False: "Continuous"}
    x = [
        model.add_variable(name, finite(low), finite(high), kinds[whole])
        for name, _, low, high, whole in plain.columns
    ]
    model += objective(plain, x)
    for (name, low, high), left in zip(plain.rows, sums(plain, x), strict=True):
        if low == high:
            model += left == low, name
        if -INF < low < high:
            model += left >= low, f"{name}_low"
        if low < high < INF:
            model += left <= high, name
    return model, lambda path: (model.writeLP if path.endswith(".lp") else model.writeMPS)(path)


def in_pyomo(plain):
    import pyomo.environ as pyomo

    model, names = pyomo.ConcreteModel(), [column[0] for column in plain.columns]
    model.v, model.rows = pyomo.Var(names), pyomo.Constraint([row[0] for row in plain.rows])
    for name, _, low, high, whole in plain.columns:
        model.v[name].bounds = finite(low), finite(high)
        model.v[name].domain = pyomo.Integers if whole else pyomo.Reals
    x = [model.v[name] for name in names]
    model.goal = pyomo.Objective(expr=objective(plain, x), sense=-1 if plain.maximise else 1)
    for (name, low, high), left in zip(plain.rows, sums(plain, x), strict=True):
        model.rows[name] = left == low if low == high else (finite(low), left, finite(high))
    return model, lambda path: model.write(path, io_options={"symbolic_solver_labels": True})


LIBRARIES = {
    "gurobipy": in_gurobipy,
    "highspy": in_highspy,
    "pyscipopt": in_pyscipopt,
    "pulp": in_pulp,
    "pyomo": in_pyomo,
}


def essence(columns, rows, matrix, maximise, constant):
    """Return a model in a form that no writer's habits change.

    Names and order go, each row is split into its sides, and a helper variable for the constant or
    for a range is folded back in. Every column is known by its own numbers.
    """
    matrix, rows, kept = np.array(matrix, dtype=float), [list(row[1:]) for row in rows], []
    for j, (name, cost, low, high, _) in enumerate(columns):
        if name.startswith("Rg"):
            (row,) = np.flatnonzero(matrix[:, j])
            ends = sorted([matrix[row, j] * low, matrix[row, j] * high])
            rows[row] = [rows[row][0] - ends[1], rows[row][1] - ends[0]]
        elif name in ("Constant", "ONE_VAR_CONSTANT", "__dummy"):
            constant += cost * (1 if name != "__dummy" else 0)
        else:
            kept.append(j)
    sides = []
    for (low, high), row in zip(rows, matrix, strict=True):
        for sign, side in (1, high), (-1, -low):
            terms = sorted((sign * row[j], columns[j][1:4]) for j in kept if row[j])
            sides += [(terms, side + 0.0)] * (side < INF and bool(terms))
    described = sorted(
        (*columns[j][1:4], columns[j][4] and columns[j][2] != columns[j][3]) for j in kept
    )
    return described, sorted(sides), maximise, constant


def essence_of(model):
    (matrix, low, high), *bounds = model.program
    columns = zip(model.variables, model.cost.tolist(), *(b.tolist() for b in bounds), strict=True)
    rows = zip(model.rows, low.tolist(), high.tolist(), strict=True)
    return essence(
        list(columns), list(rows), matrix.toarray(), model.sense == "max", model.constant
    )
