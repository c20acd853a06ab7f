"""What public SMPS files do beyond the format's description, and the limits on their size."""

import pyomo.environ as pyomo
import pytest

from lagrange import InputError
from problems import mip, stochastic

CORE = """NAME          STALL
ROWS
 N  COST
 L  VAN
 G  SALES
COLUMNS
    EARLY     COST      1.0            VAN       1.0
    EARLY     SALES     1.0
    LATE      COST      4.0            SALES     1.0
RHS           RIGHT
    RIGHT     VAN       90.0
ENDATA
"""


def write(folder, chances=(0.5, 0.5), period="DAY", kind="INDEP", explicit=False):
    """Demand is 10, 20 and so on. It is best to bring enough for the highest."""
    located = f"PERIODS\n    EARLY     VAN       DAWN\n    LATE      SALES     {period}\n"
    listed = f"PERIODS EXPLICIT\n    DAWN\n    {period}\nCOLUMNS\n EARLY DAWN\n LATE {period}\n"
    outcome = {
        "INDEP": "    RIGHT     SALES     {0}   {1}   {2}\n",
        "BLOCKS": " BL DEMAND {1} {2}\n    RIGHT     SALES     {0}\n",
        "SCENARIOS": " SC S{0} ROOT {2} {1}\n    RIGHT     SALES     {0}\n",
    }[kind]
    outcomes = "".join(outcome.format(10 * n, period, p) for n, p in enumerate(chances, 1))
    (folder / "stall.cor").write_text(CORE)
    (folder / "stall.tim").write_text(f"TIME STALL\n{listed if explicit else located}ENDATA\n")
    (folder / "stall.sto").write_text(f"STOCH STALL\n{kind} DISCRETE\n{outcomes}ENDATA\n")
    return folder / "stall.cor"


@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize("kind", ["INDEP", "BLOCKS", "SCENARIOS"])
@pytest.mark.parametrize("period", ["DAY 2", "THE SECOND STAGE"])
def test_a_period_s_name_may_hold_spaces(period, kind, explicit, tmp_path):
    instance = stochastic.read(write(tmp_path, period=period, kind=kind, explicit=explicit))
    assert stochastic.solve(instance).primal_value == pytest.approx(20)


@pytest.mark.parametrize("kind", ["INDEP", "BLOCKS", "SCENARIOS"])
@pytest.mark.parametrize("third", [0.333, 0.3333, 0.33334])
def test_coarsely_rounded_probabilities_are_scaled_with_a_warning(third, kind, tmp_path, caplog):
    instance = stochastic.read(write(tmp_path, [third] * 3, kind=kind))
    assert instance.probabilities == pytest.approx([1 / 3] * 3, rel=1e-12)
    assert caplog.text.count("stall.sto:3: the probabilities") == 1


def test_probabilities_that_no_rounding_explains_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"stall.sto:3: .* sum to 0.99, not to 1"):
        stochastic.read(write(tmp_path, [0.33] * 3))


@pytest.mark.parametrize(
    "listing", ["stall.cor\nstall.tim\nmore/wide.sto\n", "more\\wide.sto stall.tim stall.cor"]
)
def test_a_list_of_files_names_the_files_that_are_read(listing, tmp_path):
    write(tmp_path, [0.25, 0.25, 0.5])
    (tmp_path / "more").mkdir()
    (tmp_path / "stall.sto").rename(tmp_path / "more" / "wide.sto")
    write(tmp_path)
    (tmp_path / "stall.smps").write_text(listing)
    assert stochastic.solve(tmp_path / "stall.smps").primal_value == pytest.approx(30)


@pytest.mark.parametrize(
    ("listing", "message"),
    [
        ("stall.cor\nstall.tim\ngone.sto\n", "stall.smps:3: there is no file 'gone.sto'"),
        ("stall.cor\nstall.tim\n", "a core, a time and a stoch file, found 2"),
    ],
)
def test_a_faulty_list_does_not_fall_back_on_the_files_beside_it(listing, message, tmp_path):
    write(tmp_path)
    (tmp_path / "stall.smps").write_text(listing)
    with pytest.raises(InputError, match=message):
        stochastic.read(tmp_path / "stall.smps")


def test_one_object_for_every_scenario_is_read_as_it_comes_or_warned_of(caplog):
    model = pyomo.ConcreteModel()
    model.demand = pyomo.Param(mutable=True, initialize=0)
    model.early, model.late = (pyomo.Var(bounds=(0, 90)) for _ in range(2))
    model.sales = pyomo.Constraint(expr=model.early + model.late >= model.demand)
    model.cost = pyomo.Objective(expr=model.early + 4 * model.late)

    def scenarios():
        for demand in 10, 20:
            model.demand = demand
            yield model

    instance = stochastic.Instance(scenarios(), ["early"])
    assert [m.program.rows.lower.tolist() for m in instance.scenarios] == [[10], [20]]
    assert not caplog.text
    stochastic.Instance(list(scenarios()), ["early"])
    assert "All scenarios have the same numbers" in caplog.text
    other = model.clone()
    other.demand = 30
    stochastic.Instance([*scenarios(), other], ["early"])
    assert "The scenarios 1 and 2 have the same numbers" in caplog.text


def test_coarsely_rounded_probabilities_are_scaled_in_python_too(caplog):
    scenarios = [mip.Model([1], [[1]], demand) for demand in (1, 2, 3)]
    assert stochastic.Instance(scenarios, 0, [0.333] * 3).probabilities.sum() == pytest.approx(1)
    assert "sum to 0.999, not to 1: scaling them" in caplog.text


def with_stoch_changed(folder, old, new):
    path = write(folder)
    stoch = folder / "stall.sto"
    stoch.write_text(stoch.read_text().replace(old, new))
    return path


@pytest.mark.parametrize(("old", "new"), [("ENDATA", "ENDATA STALL"), ("0.5\n", "0.5 $ half\n")])
def test_a_stoch_file_may_have_the_remarks_of_a_core(old, new, tmp_path):
    instance = stochastic.read(with_stoch_changed(tmp_path, old, new))
    assert stochastic.solve(instance).primal_value == pytest.approx(20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DISCRETE", "DISCRETE ADD MULTIPLY", "sto:2: ADD and MULTIPLY exclude each other"),
        ("RIGHT     SALES", "UI BND LATE", "sto:3: .* 'LATE' is continuous in the core"),
    ],
)
def test_a_stoch_file_with_two_meanings_is_refused(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        stochastic.read(with_stoch_changed(tmp_path, old, new))
