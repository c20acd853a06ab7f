"""Habits of particular writers, each of which would otherwise give another model or none."""

import json

import pulp
import pytest

from lagrange import InputError
from problems import mip

PICK = """*SENSE:Maximize
NAME pick
ROWS
 N  OBJ
 L  room
COLUMNS
    a  room  {one}
    a  OBJ  {a}
    b  room  {one}
    b  OBJ  {b}
RHS
    RHS  room  {one}
ENDATA
"""
THIRD = {"one": "1.000000000000e+00", "a": "2.000000000000e+00", "b": "3.000000000000e+01"}
FOURTH = {"one": "1.000000000000e0", "a": "-2.000000000000e0", "b": "-3.000000000000e1"}
PLAIN = {"one": 1, "a": 2, "b": 30}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "model").write_text(content, encoding="utf-8")
        return tmp_path / "model"

    return write


@pytest.mark.parametrize(
    ("numbers", "warning"), [(THIRD, ""), (FOURTH, "PuLP 4 wrote"), (PLAIN, "do not tell")]
)
def test_a_maximisation_is_read_from_either_pulp(numbers, warning, file, caplog):
    model = mip.read(file(PICK.format(**numbers)))
    assert (model.sense, model.cost.tolist()) == ("max", [2, 30])
    assert warning in caplog.text if warning else "PuLP" not in caplog.text


def test_pulp_s_sense_counts_below_a_long_comment(file):
    assert mip.read(file("* A remark.\n" * 100 + PICK.format(**THIRD))).sense == "max"


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_the_installed_pulp_s_file_is_the_model_that_it_was_written_from(sense, stated, tmp_path):
    problem = pulp.LpProblem("pick", sense)
    a, b = (problem.add_variable(name, 0, 3) for name in "ab")
    problem += 2 * a - 0.5 * b
    problem += a + b <= 4
    problem.writeMPS(tmp_path.joinpath("pick.mps").as_posix(), with_objsense=stated)
    assert mip.read(tmp_path / "pick.mps").hash == mip.read(problem).hash


def test_the_sense_must_be_given_where_the_numbers_of_both_pulps_are_mixed(file, command):
    path = file(PICK.format(**FOURTH | {"one": THIRD["one"]}))
    with pytest.raises(InputError, match=r"model:1: .* say --sense"):
        mip.read(path)
    run = json.loads(command("model", "solve", path, "--sense", "min", "--json", "--out", "run"))
    assert (run["sense"], run["primal_value"]) == ("min", -30)
    assert "FALSE" not in command("verify", "run", path)


@pytest.mark.parametrize(
    "spaced",
    [
        lambda text: text.replace(" ", "\xa0"),
        lambda text: text.replace("  ", "\xa0 "),
        lambda text: text.replace("a  OBJ", "a\u202f OBJ").replace("ROWS", "ROWS\xa0"),
    ],
)
def test_no_break_spaces_part_words(spaced, file):
    text = PICK.format(**THIRD)
    assert mip.read(file(spaced(text))).hash == mip.read(file(text)).hash


def test_no_break_spaces_in_an_lp_file_make_no_further_variables(file):
    model = mip.read(file("Maximize\n 2\xa0a + 3 b\nSubject To\n a\xa0+ b <= 1\nEnd\n"))
    assert (model.variables, model.cost.tolist()) == (["a", "b"], [2, 3])


def test_a_no_break_space_within_a_name_stays(file):
    text = PICK.format(**THIRD).replace(" a ", " New\xa0York ")
    assert mip.read(file(text)).variables == ["New\xa0York", "b"]


@pytest.mark.parametrize("keyword", ["ROWS", "COLUMNS", "RHS", "ENDATA"])
def test_a_section_s_keyword_may_have_a_name_after_it(keyword, file):
    text = PICK.format(**THIRD)
    named = text.replace(f"\n{keyword}\n", f"\n{keyword}   MINE\n")
    assert mip.read(file(named)).hash == mip.read(file(text)).hash


def test_a_row_that_is_called_like_a_section_keeps_its_side(file):
    text = "NAME\nROWS\nN c\nG RANGES\nCOLUMNS\nx c 1 RANGES 1\nRHS\nRANGES 5\nENDATA\n"
    assert mip.read(file(text)).program.rows.lower.tolist() == [5]
