import math
import re

import highspy
import numpy as np
import pyscipopt
import pytest
from scipy import optimize
from scipy.linalg import block_diag

from duals import Bundle
from lagrange import InputError
from problems import mip
from problems.mip.files import as_model, write
from problems.mip.generator import facility_location
from problems.mip.structure import select

INF = math.inf


def random_model(seed):
    """Three blocks, a shared and two loose variables, with every kind of bound and row."""
    random = np.random.default_rng(seed)
    own = block_diag(*(random.integers(-3, 6, (1 + b % 2, 3)) for b in range(3)))
    matrix = np.hstack([own, random.integers(0, 3, (4, 1)), np.zeros((4, 2))])
    matrix = np.vstack([matrix, random.integers(-2, 4, (3, 12))])
    activity = matrix @ random.integers(0, 2, 12) + (seed % 7 == 0) * random.integers(0, 9, 7) / 2
    return mip.Model(
        random.integers(-3, 9, 12) * random.choice([1, 0.37]) * (-1) ** seed,
        matrix,
        activity - random.choice([0, 2, INF, INF], 7),
        activity + random.choice([0, 3, 3, INF], 7),
        lower=random.choice([0, -2, -INF], 12, p=[0.85, 0.1, 0.05]),
        upper=random.choice([1, 4, INF], 12, p=[0.5, 0.3, 0.2]),
        integer=random.random(12) < 0.8,
        sense=("min", "max")[seed % 2],
        constant=100 * (seed % 3),
    )


@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_scipy(seed):
    model, sign = random_model(seed), (-1) ** seed
    rows, lower, upper, integer = model.program
    lp, best = (
        optimize.milp(sign * model.cost, constraints=rows, bounds=(lower, upper), integrality=whole)
        for whole in (False, integer)
    )
    structure = {"blocks": [0, [1, 2], 3]} if seed % 4 else {"dualize": [4, 5, 6]}
    result = mip.solve(model, **structure, oracle="scip" if seed % 3 == 0 else "highs")
    if not best.success:
        exists = optimize.milp(
            np.zeros(12), constraints=rows, bounds=(lower, upper), integrality=integer
        )
        assert result.status == ("unbounded" if exists.success else "infeasible")
        return
    optimum = best.fun + sign * model.constant
    assert result.status == "optimal"
    assert sign * result.primal_value == pytest.approx(optimum, abs=1e-4)
    assert sum(model.judge(result.solution)) == pytest.approx(result.primal_value)
    assert sign * (result.details["lp_bound"] - model.constant) == pytest.approx(lp.fun, abs=1e-6)
    dual = mip.decompose(model, **structure).bound([Bundle(tolerance=1e-4)], max_iterations=200)
    assert lp.fun + sign * model.constant - 0.02 <= sign * dual.dual_bound <= optimum + 1e-5


def test_knapsacks_share_one_oracle_and_beat_the_lp():
    model = facility_location(6, 20, 0)
    assert list(mip.decompose(model, "assign*").blocks) == ["knapsacks"]
    assert list(mip.decompose(model, "capacity*").blocks) == ["simple", "loose"]
    result = mip.bound(model, "assign*")
    assert result.details["structure"].startswith("6 blocks, 20 of 26 rows dualised")
    assert 1.01 * result.details["lp_bound"] < result.dual_bound <= mip.solve(model).primal_value


def test_rows_are_chosen_by_name_pattern_index_or_mask():
    model = mip.Model([1], np.ones((3, 1)), rows=["a[1]", "a[2]", "b"])
    for rows in "a[*]", ["a[1]", 1], re.compile(r"a.\d."), [True, True, False], range(2):
        assert select(model.rows, rows).tolist() == [0, 1]
    for rows in "c*", 3, [True], 1.5:
        with pytest.raises(InputError, match="3 rows"):
            select(model.rows, rows)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("source", ["file", "highspy", "pyscipopt", "gurobipy"])
def test_every_source_gives_the_same_model(source, suffix, tmp_path, request):
    write(model := random_model(1), path := str(tmp_path / f"model{suffix}"))
    if source == "highspy":
        (held := highspy.Highs()).silent()
        held.readModel(path)
    elif source == "pyscipopt":
        (held := pyscipopt.Model()).hideOutput()
        held.readProblem(path)
    elif source == "gurobipy":
        request.getfixturevalue("gurobi")
        write(model, path := str(tmp_path / "model.mps"))  # Its LP dialect is another.
        held = pytest.importorskip("gurobipy").read(path)
    else:
        held = path
    result, expected = mip.solve(held), mip.solve(model)
    assert (result.sense, result.primal_value) == ("max", pytest.approx(expected.primal_value))


LP = "Maximize\n obj: x + y\nSubject To\n c: {}\nBounds\n x <= 1\n y <= 1\n{}End\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LP.format("[ x ^2 + y ^2 ] <= 1", ""), "has quadratic rows"),
        (LP.format("x + y <= 1", "SOS\n s: S1:: x:1 y:2\n"), "has SOS constraints"),
        (LP.format("x = 1 -> y <= 0", ""), "has indicator constraints"),
        (LP.format("x + y <= 1", "Semi-continuous\n x\n"), "has semi-continuous"),
        (LP.format("x + y <= 1", "").replace("obj: x", "obj: [ x^2 ]/2"), "quadratic objective"),
        (LP.format("x + y <= 1", "")[:-4], "no line End: is the file cut off"),
        (LP.format("x + y <= <=", ""), "cannot read the model"),
        ("p edge 2 1\ne 1 2\n", "neither an MPS file"),
    ],
)
def test_what_cannot_be_handled_is_named(content, message, tmp_path):
    (tmp_path / "model").write_text(content)
    with pytest.raises(InputError, match=message):
        mip.read(tmp_path / "model")


def test_a_solver_model_with_sos_is_refused():
    model = pyscipopt.Model()
    model.addConsSOS1([model.addVar(), model.addVar()])
    with pytest.raises(InputError, match="has SOS constraints"):
        as_model(model)


@pytest.mark.parametrize(
    "content",
    [
        "\\ A comment\nNBLOCKS\n2\nBLOCK 1\nr0\nBLOCK 2\nr1\nr2\nMASTERCONSS\nr3\n",
        "Presolved 0 NBlocks 2 Block 1 x0 x1 Block 2 x2 x3",
        "0 0\n1 1\n1 2\n",
        "0 1\n0\n1 2\n1 2\n",
    ],
)
def test_each_structure_format_is_read_and_written_back(content, tmp_path):
    matrix = [[2, 3, 0, 0], [0, 0, 2, 1], [0, 0, 1, 2], [1, 1, 1, 1]]
    model = mip.Model(np.ones(4), matrix, 1, upper=1, integer=True)
    (tmp_path / "given").write_text(content)
    first = mip.bound(model, dec=tmp_path / "given", write_dec=tmp_path / "written.dec")
    again = mip.bound(model, dec=tmp_path / "written.dec")
    assert first.settings["row_blocks"].tolist() == again.settings["row_blocks"].tolist()
    assert first.settings["row_blocks"].tolist() == [0, 1, 1, -1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("PRESOLVED\n1\nNBLOCKS\n1\nBLOCK 1\nt_c\n", "dec:6: .* 't_c': .* presolved model"),
        ("NBLOCKS 2\nBLOCK 1\nr0\nBLOCK 2\nr0\n", "dec:5: .* another place"),
        ("NBLOCKS 1\nBLOCK 2\nr0\n", "dec:2: there are only 1 blocks"),
        ("0 7\n", "dec:1: there is no row 7"),
        ("0 3\n0\n", "cut off"),
    ],
)
def test_a_bad_structure_file_names_its_line(content, message, tmp_path):
    (tmp_path / "dec").write_text(content)
    with pytest.raises(InputError, match=message):
        mip.bound(mip.Model([1], [[1]], 1), dec=tmp_path / "dec")


def test_every_public_structure_file_splits_its_model(data):
    files = [p for p in (data / "models").iterdir() if p.suffix in (".dec", ".blk", ".block")]
    assert len(files) == 14
    for dec in files:
        (path,) = (p for p in map(dec.with_suffix, (".lp", ".mps")) if p.exists())
        result = mip.bound(path, dec=dec, relaxation="lp")
        assert result.settings["row_blocks"].max() >= 3
        assert math.isfinite(result.dual_bound)


@pytest.mark.parametrize("name", ["gap8_4.txt", "block_milp"])
def test_published_optima(name, data):
    result = mip.solve(data / "models" / f"{name}.lp", dec=data / "models" / f"{name}.dec")
    assert result.primal_value == {"gap8_4.txt": 1117, "block_milp": -88}[name]


@pytest.mark.parametrize("factor", [1e-10, 1e15])
def test_a_coefficient_that_solvers_would_lose_is_refused(factor):
    with pytest.raises(InputError, match="row 0, column 1 is outside"):
        mip.Model([-1, 0], [[1, -factor]], row_upper=0, upper=[1000, 1e12])


def test_a_tiny_cost_on_a_long_variable_counts():
    matrix, upper = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, -1]], [5, 5, INF, 1e9]
    model = mip.Model(
        [1, 1, -1e-7, 0], matrix, [1, 1, -INF], [INF, INF, 0], upper=upper, integer=[1, 1, 0, 0]
    )
    assert mip.solve(model, 0).primal_value == pytest.approx(-98)


@pytest.mark.parametrize("dualize", [[], [0]])
def test_rounded_decimals_get_the_same_tolerance_in_a_knapsack(dualize):
    model = mip.Model([1, 1, 1], [[0.33333333] * 3], 1, upper=1, integer=True)
    assert mip.solve(model, dualize).primal_value == 3
