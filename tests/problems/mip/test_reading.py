"""A file is read as its writer meant it, or refused with its line."""

import math
import re

import numpy as np
import pyscipopt
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lagrange import InputError
from problems import mip
from problems.mip.files import as_model
from tests.problems.mip.writers import LIBRARIES, essence, essence_of, random_plain

INF = math.inf
MPS = """NAME demo
ROWS
 N cost
 L c1
 G c2
COLUMNS
 x cost 3 c1 2
 x c2 1
 y cost 2 c1 4
RHS
 rhs c1 5 c2 1
{}ENDATA
"""
LP = "Minimize\n cost: 3 x + 2 y\nSubject To\n c1: {}\n{}End\n"


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "model").write_text(text)
        return mip.read(tmp_path / "model")

    return run


def first_column(model):
    return tuple(part[0] for part in model.program[1:])


@pytest.mark.parametrize("form", ["object", ".lp", ".mps"])
@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.slow
def test_what_a_library_holds_or_writes_is_read_as_the_same_model(library, form, tmp_path, request):
    if library == "gurobipy":
        request.getfixturevalue("gurobi")
    for seed in range(40):
        plain = random_plain(seed)
        held, write = LIBRARIES[library](plain)
        if form != "object":
            write(held := str(tmp_path / f"model{form}"))
            plain = plain._replace(constant=0.0) if library == "pulp" else plain  # PuLP omits it.
        assert essence_of(as_model(held)) == essence(*plain), seed


@pytest.mark.parametrize("library", ["gurobipy", "highspy", "pyscipopt"])
def test_a_solver_s_names_are_kept(library, request):
    if library == "gurobipy":
        request.getfixturevalue("gurobi")
    plain = random_plain(3)
    model = as_model(LIBRARIES[library](plain)[0])
    assert {column[0] for column in plain.columns} <= set(model.variables)
    assert model.rows == [row[0] for row in plain.rows]


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ("UP b x 4", (0, 4, False)),
        ("UP x 4", (0, 4, False)),
        ("UP b x -2", (-INF, -2, False)),
        ("LO b x -5\n UP b x -2", (-5, -2, False)),
        ("UP b x -2\n LO b x -5", (-5, -2, False)),
        ("MI b x", (-INF, INF, False)),
        ("FR b x\n UP b x 1D1", (-INF, 10, False)),
        ("UP b x 1e+21\n LO b x -Inf", (-INF, INF, False)),
        ("BV b x", (0, 1, True)),
        ("BV x", (0, 1, True)),
        ("BV b x 1\n UP b x 7", (0, 1, True)),
        ("BV b x\n FX b x 1", (1, 1, True)),
        ("LI b x 2", (2, INF, True)),
        ("ui b x 2.5 $ a remark", (0, 2, True)),
    ],
)
def test_mps_bounds(bounds, expected, read):
    assert first_column(read(MPS.format(f"BOUNDS\n {bounds}\n"))) == expected


@pytest.mark.parametrize(("bounds", "upper"), [("", 1), ("BOUNDS\n LO b x 0\n", INF)])
def test_a_marked_integer_is_binary_unless_it_has_a_bound(bounds, upper, read):
    marked = MPS.replace(" x cost", " m 'MARKER' 'INTORG'\n x cost").replace(
        " y", " m 'MARKER' 'INTEND'\n y"
    )
    model = read(marked.format(bounds))
    assert (first_column(model), model.program.integer[1]) == ((0, upper, True), False)


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", -2, (3, 5)), ("G", -2, (5, 7)), ("E", 2, (5, 7)), ("E", -2, (3, 5)), ("E", 0, (5, 5))],
)
def test_mps_ranges(kind, width, sides, read):
    rows = read(MPS.replace(" L", f" {kind}").format(f"RANGES\n r c1 {width}\n")).program.rows
    assert (rows.lower[0], rows.upper[0]) == sides


@pytest.mark.parametrize(
    "head", ["OBJSENSE MAXIMIZE", "OBJSENSE\n    max", "OBJSENSE\nMAX", "*SENSE:Maximize"]
)
def test_every_way_to_maximise(head, read):
    assert read(MPS.replace("ROWS", f"{head}\nROWS").format("")).sense == "max"


def test_objname_chooses_among_n_rows_and_its_side_is_the_negated_constant(read):
    text = MPS.replace("ROWS", "OBJNAME c2\nROWS").replace(" G c2", " N c2").format("")
    model = read(text)
    assert (model.cost.tolist(), model.constant, model.rows) == ([1, 0], -1, ["c1"])


def test_fixed_format_may_have_spaces_in_names(read):
    lines = ["NAME", "ROWS", " N  COST", " L  MY ROW", "COLUMNS"]
    lines += ["    MY X      COST               1.5   MY ROW              2.", "RHS"]
    model = read("\n".join([*lines, "              MY ROW              4.", "ENDATA"]))
    assert (model.variables, model.rows, model.program.rows.upper[0]) == (["MY X"], ["MY ROW"], 4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" x c2 1", " x c1 1", ":8: this column has a second entry in the row 'c1'"),
        (" x c2 1", " x c9 1", ":8: there is no row 'c9'"),
        (" x c2 1", " x c2 1_0", ":8: expected a number"),
        (" x c2 1", " x c2 1e-11", ":8: the coefficient 1e-11"),
        (" G c2", " G c1", ":5: a second row is named 'c1'"),
        (" N cost", " N cost 1 1 0 0", ":3: the model has several objectives"),
        ("{}", " other c1 5\n", ":12: 'other' is a second set in RHS"),
        ("{}", "BOUNDS\n UP b z 1\n", ":13: there is no column 'z'"),
        ("{}", "BOUNDS\n UP b x 1\n UP b x 2\n", ":14: 'x' has a second bound"),
        ("{}", "BOUNDS\n SC b x 1\n", ":13: the model has semi-continuous"),
        ("{}", "BOUNDS\n LO b x 1e30\n", ":13: .* infinite the wrong way"),
        ("{}", "QUADOBJ\n x x 1\n", ":12: the model has a quadratic objective"),
        ("{}", "QCMATRIX c1\n x x 1\n", ":12: the model has quadratic rows"),
        ("{}", "INDICATORS\n IF c1 x 1\n", ":12: the model has indicator"),
        ("{}", "PRIORITIES\n x 1\n", ":12: 'PRIORITIES' is no section"),
        ("ENDATA", "ENDATA\nQUADOBJ\n x x 1", ":13: the model has a quadratic objective"),
        ("ROWS", "OBJSENSE UP\nROWS", ":2: OBJSENSE is MIN or MAX"),
        ("ENDATA", "", "cut off"),
    ],
)
def test_an_mps_file_is_refused_at_its_line(old, new, message, read):
    with pytest.raises(InputError, match=message):
        read(MPS.replace(old, new).format(""))


@pytest.mark.parametrize(
    ("row", "factors", "sides"),
    [
        ("3 x + 4 x - y >= 2", [7, -1], (2, INF)),
        ("x+y+4<=10", [1, 1], (-INF, 6)),
        ("2e1x - -1.5E-1 y = -3", [20, 0.15], (-3, -3)),
        ("-5 <= x - 2 * y + 1 <= 4", [1, -2], (-6, 3)),
        ("4 >= x >= -inf", [1, 0], (-INF, 4)),
        ("2 <= x + y", [1, 1], (2, INF)),
        ("x \\ a remark\n + 3\n y\n =>\n 1", [1, 3], (1, INF)),
        (">= -1", [0, 0], (-1, INF)),
        ("0 x < 1e30", [0, 0], (-INF, INF)),
    ],
)
def test_lp_rows(row, factors, sides, read):
    matrix, low, high = read(LP.format(row, "")).program.rows
    assert (matrix.toarray().tolist(), (low[0], high[0])) == ([factors], sides)


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("Bounds\n x free\nBinary\n x", (0, 1, True)),
        ("Binary\n x\nBounds\n x <= 9", (0, 1, True)),
        ("Bounds\n x = 1\nBin x", (1, 1, True)),
        ("Bounds\n -INF <= x <= +Infinity\nIntegers y x", (-INF, INF, True)),
        ("Bounds\n 3 >= x\n x >= -1", (-1, 3, False)),
        ("Bounds\n x <= -2", (0, -2, False)),
    ],
)
def test_lp_bounds(rest, expected, read):
    assert first_column(read(LP.format("x + y >= 1", f"{rest}\n"))) == expected


def test_a_keyword_may_name_a_variable_or_a_row(read):
    text = "Maximise\n end + st + 2 free\nst\n bounds: end + inf <= 4\n bin + st <= 3\n"
    model = read(text + "Bounds\n end <= 2\n free free\nGeneral\n end bin\nEnd")
    assert (model.variables, model.rows[0]) == (["end", "st", "free", "inf", "bin"], "bounds")
    assert (model.sense, model.program.integer.tolist()) == ("max", [1, 0, 0, 0, 1])
    assert read("min x + y st x + 2 y >= 1\nend").cost.tolist() == [1, 1]


def test_a_hyphen_is_a_minus_except_in_gurobi_s_files(read):
    assert read(LP.format("x-y >= 1", "")).variables == ["x", "y"]
    gurobi = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
    assert read(gurobi + LP.format("x-y >= 1", "")).variables == ["x", "y", "x-y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LP.format("x >= 2 y", ""), ":4: .* move everything but one number to the left"),
        (LP.format("x y >= 2", ""), ":4: .* is a sign missing"),
        (LP.format("x + y", " c2: x >= 1\n"), ":4: .* is not complete"),
        (LP.format("1 <= x >= 0", ""), ":4: cannot read"),
        (LP.format("x >= 1", "Bounds\n 2 x <= 1\n"), ":6: cannot read"),
        (LP.format("x >= 1", "General\n x 2\n"), ":6: expected a variable, found '2'"),
        (LP.format("x >= 1", "User Cuts\n x >= 0\n"), ":5: the model has user cuts"),
        (LP.format("x >= 1", "General Constraints\n g: x = ABS ( y )\n"), ":5: .* general con"),
        (LP.format("x >= 1", "End\nBounds\n x <= 1\n"), ":6: the file goes on after End"),
        ("Minimize multi-objectives\n a: Priority=1\n x\nEnd", ":1: .* several objectives"),
        ("/* a */\nmax: 3x + 2y;\nc1: x + y <= 4;", ":1: .* LP format of lp_solve"),
        ("g3 1 1 0\t# problem\n 2 1 1 0 0", ":1: this is an AMPL .nl model"),
    ],
)
def test_an_lp_file_is_refused_at_its_line(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


def test_only_a_choice_among_dialects_is_warned_of(read, caplog):
    read(MPS.format("BOUNDS\n UP b x 1e+21\n"))
    assert "warning" not in caplog.text.lower()
    read(MPS.format("BOUNDS\n UP b x -2\n"))
    assert re.search(r"model:13: 'x' has a negative upper bound", caplog.text)


WHOLE = [
    MPS.format("RANGES\n r c1 2\nBOUNDS\n UP b x 4\n BV b y\n").replace(
        " y cost", " m 'MARKER' 'INTORG'\n y cost"
    ),
    LP.format(
        "-1 <= x[1] + 2.5e0 y <= 4", " x - y = 0\nBounds\n x free\n 0 <= y <= 3\nGeneral\n x y\n"
    ),
]
PIECES = [
    "",
    "\n",
    " ",
    *"+-:<=*$\\[]e.9é",
    "1e999",
    "nan",
    "inf",
    "End",
    "ROWS",
    "RHS\n",
    "free",
    "st",
]


@settings(max_examples=600, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(WHOLE),
    st.lists(
        st.tuples(st.integers(0, 250), st.sampled_from([0, 1, 1, 6, 300]), st.sampled_from(PIECES)),
        min_size=1,
        max_size=3,
    ),
)
@pytest.mark.slow
def test_any_damage_gives_a_model_or_an_error_with_a_line(read, text, changes):
    for place, length, piece in changes:
        text = text[:place] + piece + text[place + length :]
    try:
        outcome = read(text)
    except InputError as error:
        outcome = re.search(r"model:\d+: ", str(error))
    assert outcome


@pytest.mark.parametrize("text", WHOLE)
def test_no_beginning_of_a_file_passes_for_a_model(text, read):
    for length in range(len(text) - 1):
        with pytest.raises(InputError):
            read(text[:length])


def test_every_public_model_reads_as_in_scip(data):
    paths = [*data.glob("models/*.lp"), *data.glob("m*/*.mps*"), *data.glob("siplib/*.cor*")]
    for path in paths:
        (scip := pyscipopt.Model()).hideOutput()
        scip.readProblem(str(path), extension=None if ".cor" not in path.name else "mps")
        ours, theirs = mip.read(path), as_model(scip)
        place = {name: column for column, name in enumerate(theirs.variables)}
        order = [place[name] for name in ours.variables]
        assert (len(order), ours.sense, ours.constant) == (
            len(place),
            theirs.sense,
            theirs.constant,
        )
        for own, other in zip(
            (ours.cost, *ours.program[1:]), (theirs.cost, *theirs.program[1:]), strict=True
        ):
            np.testing.assert_array_equal(own, other[order], path.name)
        # SCIP takes a side below 1e-9 for 0.
        np.testing.assert_allclose(ours.program.rows[1:], theirs.program.rows[1:], 0, 1e-9)
        assert (ours.program.rows.matrix != theirs.program.rows.matrix[:, order]).nnz == 0, path
    assert len(paths) > 70
