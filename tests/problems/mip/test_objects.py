"""Each feature of another library's model is carried over, or refused by name."""

from types import SimpleNamespace

import highspy
import pulp
import pyomo.environ as pyomo
import pyscipopt
import pytest
from pyomo import dae, gdp

from lagrange import InputError
from problems import mip
from problems.mip.files import as_model
from problems.mip.importing.solvers import from_gurobi
from tests.problems.mip.writers import LIBRARIES, random_plain


def concrete():
    model = pyomo.ConcreteModel()
    model.x, model.fee = pyomo.Var(["a", "b"], domain=pyomo.Binary), pyomo.Var(initialize=2)
    model.fee.fix()
    model.gain = pyomo.Objective(
        expr=3 * model.x["a"] + 2 * model.x["b"] - model.fee + 10, sense=-1
    )
    model.budget = pyomo.Constraint(expr=model.fee * model.x["a"] + 2 * model.x["b"] + 1 <= 4)
    return model


def test_a_pyomo_model_keeps_its_names_its_constant_and_its_fixed_variables():
    model = concrete()
    model.off = pyomo.Constraint(expr=model.x["a"] == 0)
    model.off.deactivate()
    result = mip.solve(model, dualize="budget")
    assert (result.primal_value, result.solution) == (11, {"x[a]": 1, "x[b]": 0, "fee": 2})
    assert model.x["a"].value is None


def test_a_pulp_model_keeps_its_names_and_its_constant():
    problem = pulp.LpProblem("pick", pulp.LpMaximize)
    a, b = (problem.add_variable(name, cat="Binary") for name in "ab")
    problem += 3 * a + 2 * b + 10
    problem += 2 * a + 1 <= 4 - 2 * b, "budget"
    result = mip.solve(problem, dualize="budget")
    assert (result.primal_value, result.solution, a.varValue) == (13, {"a": 1, "b": 0}, None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: pyomo.Constraint(expr=m.x["a"] * m.x["b"] <= 0), r"quadratic rows \(more\)"),
        (lambda m: pyomo.Constraint(expr=pyomo.exp(m.x["a"]) <= 2), "nonlinear rows"),
        (lambda m: pyomo.Objective(expr=m.x["a"]), "several objectives"),
        (lambda m: pyomo.SOSConstraint(var=m.x, sos=1), "SOS constraints"),
        (lambda m: gdp.Disjunction(expr=[[m.x["a"] == 0], [m.x["b"] == 0]]), "disjunctions"),
        (lambda m: pyomo.Var(domain=pyomo.RangeSet(0, 10, 5)), "a domain with gaps"),
    ],
)
def test_a_pyomo_feature_is_refused_by_name(make, message):
    model = concrete()
    model.more = make(model)
    with pytest.raises(InputError, match=message):
        as_model(model)


def test_further_objectives_of_highs_are_refused():
    highs, goal = LIBRARIES["highspy"](random_plain(0))[0], highspy.HighsLinearObjective()
    goal.weight, goal.coefficients = 1, [1] * 6
    highs.addLinearObjective(goal)
    with pytest.raises(InputError, match="addLinearObjective"):
        as_model(highs)


def test_a_scip_handler_without_constraints_is_refused():
    model = LIBRARIES["pyscipopt"](random_plain(0))[0]
    model.includeConshdlr(pyscipopt.Conshdlr(), "subtours", "", needscons=False)
    with pytest.raises(InputError, match=r"constraint handler of its own \(subtours\)"):
        as_model(model)


def test_a_solved_scip_model_is_read_as_it_was_written_and_stays_solved():
    (model := pyscipopt.Model()).hideOutput()
    x, y = model.addVar("x", "I", ub=9), model.addVar("y", "B")
    model.addCons(2 * x + y <= 7)
    model.setObjective(3 * x + y + 5, "maximize")
    before = as_model(model).hash
    model.optimize()
    assert (as_model(model).hash, model.getStatus(), model.getObjVal()) == (before, "optimal", 15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.setAttr("NumScenarios", 2), "several scenarios"),
        (lambda model: model.setParam("LazyConstraints", 1), "lazy constraints from a callback"),
        (lambda model: model.setObjectiveN(1 * model.addVar(), 0, weight=-1), "several objectives"),
    ],
)
def test_a_gurobi_feature_is_refused_by_name(change, message, gurobi):
    change(model := LIBRARIES["gurobipy"](random_plain(0))[0])
    with pytest.raises(InputError, match=message):
        as_model(model)


MATRIX = [[2, 3, 0, 0, 0], [0, 0, 2, 1, 0], [0, 0, 1, 2, 1], [1, 1, 1, 1, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "NBLOCKS 2 \\ two\nBLOCKCONS 1\nr0\\ the first\nblockconss 2\nr1 r2\nSTATICVARS\n",
        "NBLOCKS 2\nBLOCKVAR 1\nx0 x1\nBLOCKVARS 2\nx2 x3 x4\n",
        "NBLOCKS 2\nBLOCKVARS 1\nx0 x1\nBLOCKVARS 2\nx2 x3\nLINKINGVARS\nx4\n",
        "CONSDEFAULTMASTER 0\nNBLOCKS 2\nBLOCK 1\nr0\nBLOCK 2\nr1\n",
        "CONSDEFAULTMASTER\n0\nNBLOCKS\n0\nMASTERCONSS\nr3\n",
        "NBLOCKS\n2\nBLOCK 1\nx0\nx1\nBLOCK 2\nx2\nx3\nx4\nEND\n",
        "0 r0\n1 r1\n1 r2\n",
        "0 1\nr0\n1 2\nr1 r2\n",
    ],
)
def test_each_way_to_state_a_structure_gives_the_same_blocks(content, tmp_path):
    (tmp_path / "given").write_text(content)
    model = mip.Model([1] * 5, MATRIX, 1, upper=1, integer=True)
    result = mip.bound(model, dec=tmp_path / "given", relaxation="lp")
    assert result.settings["row_blocks"].tolist() == [0, 1, 1, -1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("NBLOCKS 1\nBLOCKVARS 1\nx0\n", "dec:3: no row lies within a block"),
        ("NBLOCKS 1\nBLOCK 1\nr0\nLINKINGVARS\nz\n", "dec:5: the model has no variable 'z'"),
        ("NBLOCKS 1\nBLOCK 1\nr0\nEND\nr1\n", "dec:5: the file goes on after END"),
        ("0 r0\n1 r9\n", "dec:2: there is no row r9"),
    ],
)
def test_a_structure_that_cannot_be_meant_is_refused(content, message, tmp_path):
    (tmp_path / "dec").write_text(content)
    with pytest.raises(InputError, match=message):
        mip.decompose(mip.Model([1] * 5, MATRIX, 1), dec=tmp_path / "dec")


def small_gurobi():
    import gurobipy

    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    x = model.addVar(ub=10, vtype="I")
    model.addConstr(2 * x <= 7)
    return gurobipy, model, x


@pytest.mark.parametrize("part", ["row", "objective"])
def test_a_nonlinear_part_of_a_gurobi_model_is_refused(part, gurobi):
    gurobipy, model, x = small_gurobi()
    if not hasattr(model, "addNLConstr"):
        pytest.skip("this Gurobi has only general constraints")
    curve = gurobipy.nlfunc.exp(x)
    model.addConstr(curve <= 12) if part == "row" else model.setObjective(curve)
    with pytest.raises(InputError, match=f"nonlinear {part}"):
        as_model(model)


def test_a_count_that_a_later_gurobi_adds_is_refused(gurobi, monkeypatch):
    """The importer knows no such count, so this fails if it goes back to a list of refusals."""
    gurobipy, model, _ = small_gurobi()
    attributes = dict.fromkeys([*dir(gurobipy.GRB.Attr), "NumCones"])
    monkeypatch.setattr(gurobipy, "GRB", SimpleNamespace(Attr=SimpleNamespace(**attributes)))

    class Later:
        NumCones = 1

        def __getattr__(self, name):
            return getattr(model, name)

    with pytest.raises(InputError, match="Gurobi reports as NumCones"):
        from_gurobi(Later())


def test_rows_that_the_library_counts_but_does_not_show_are_missed():
    class Hiding(pulp.LpProblem):
        def numConstraints(self):
            return super().numConstraints() + 1

    problem = Hiding("pick")
    problem += problem.add_variable("x", 0) >= 1
    with pytest.raises(InputError, match="PuLP counts 2 rows in the model, but 1 could be read"):
        as_model(problem)


def test_pulp_s_special_ordered_sets_are_refused():
    problem = pulp.LpProblem("pick")
    members = {problem.add_variable(name, 0, 1): place for place, name in enumerate("ab")}
    problem += pulp.lpSum(members)
    if hasattr(problem, "add_sos_group"):
        problem.add_sos_group(pulp._rustcore.SosKind.Sos1, "set", members)
    else:
        problem.sos1["set"] = members
    with pytest.raises(InputError, match="SOS constraints"):
        as_model(problem)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sosno", "SOS constraints"),
        ("cone", "a suffix that solvers may act on"),
        ("priority", None),
    ],
)
def test_a_pyomo_suffix_is_taken_only_if_it_leaves_the_model_as_it_is(name, message):
    model = concrete()
    model.dual = pyomo.Suffix(direction=pyomo.Suffix.IMPORT_EXPORT)
    model.add_component(name, suffix := pyomo.Suffix(direction=pyomo.Suffix.EXPORT))
    suffix[model.x["a"]] = suffix[model.x["b"]] = 1
    if message is None:
        assert as_model(model).hash == as_model(concrete()).hash
    else:
        with pytest.raises(InputError, match=message):
            as_model(model)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: pyomo.Constraint(expr=m.x["a"] <= m.unset), "row more cannot be evaluated"),
        (lambda m: pyomo.Constraint(expr=m.unset * m.x["a"] <= 1), "row more cannot be evaluated"),
        (lambda m: pyomo.Var(bounds=(0, m.unset)), "variable more cannot be evaluated"),
        (lambda m: pyomo.Constraint(expr=(0, m.x["a"], m.x["b"])), "more .* write it as two rows"),
    ],
)
def test_a_pyomo_part_without_a_number_is_named(make, message):
    model = concrete()
    model.unset = pyomo.Param(mutable=True)
    model.more = make(model)
    with pytest.raises(InputError, match=message):
        as_model(model)


def test_a_linear_differential_equation_is_taken_once_it_is_discretised():
    model = pyomo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 2))
    model.level, model.flow = pyomo.Var(model.t), pyomo.Var(model.t, bounds=(0, 3))
    model.rise = dae.DerivativeVar(model.level, wrt=model.t)
    model.fill = pyomo.Constraint(model.t, rule=lambda m, t: m.rise[t] == m.flow[t])
    model.level[0].fix(1)
    model.goal = pyomo.Objective(expr=model.level[2], sense=pyomo.maximize)
    with pytest.raises(InputError, match="not discretised"):
        as_model(model)
    pyomo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=4)
    assert mip.solve(model).primal_value == pytest.approx(7)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("mip.model", "python-mip .* write"),
        ("docplex.mp.model", "docplex .* export_as_lp"),
        ("elsewhere", "not elsewhere.Model"),
    ],
)
def test_another_library_s_model_is_refused_with_the_way_round(module, message):
    with pytest.raises(InputError, match=message):
        as_model(type("Model", (), {"__module__": module})())


def test_what_a_pyomo_reference_names_counts_once():
    model = pyomo.ConcreteModel()
    model.x = pyomo.Var([0, 1])
    model.cap = pyomo.Constraint([0, 1], rule=lambda own, i: own.x[i] <= 3)
    model.variables, model.rows = pyomo.Reference(model.x[:]), pyomo.Reference(model.cap[:])
    assert as_model(model).program.rows.matrix.shape == (2, 2)


def test_a_factor_that_is_no_number_is_refused_with_its_row_and_variable():
    model = pyomo.ConcreteModel()
    model.x = pyomo.Var()
    model.cap = pyomo.Constraint(expr=float("nan") * model.x <= 3)
    with pytest.raises(InputError, match="in the row cap, x has the factor nan"):
        as_model(model)


@pytest.mark.filterwarnings("ignore:Variable .z. has absent slots")
def test_a_row_of_linopy_on_masked_variables_alone_is_left_out():
    linopy, pd = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    source, index = linopy.Model(), pd.Index(["a", "b"], name="i")
    z = source.add_variables(0, 1, coords=[index], name="z", mask=pd.Series([True, False], index))
    source.add_constraints(z >= 1, name="least")
    source.add_objective(z.sum())
    assert as_model(source).rows == ["least[a]"]
