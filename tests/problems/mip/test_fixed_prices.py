"""Prices at fixed integer variables, rows by name in prices and files, and linopy."""

import csv

import numpy as np
import pandas as pd
import pytest

from lagrange import Decomposition, InputError
from problems import mip
from problems.mip.files import write
from problems.mip.generator import facility_location
from problems.mip.structure import Structure
from subproblems import MipBlock


def two_plants(sense="min", big=100.0):
    """The cheap plant gives its 60 MW, and the dear one starts for the other 30."""
    sign = 1 if sense == "min" else -1
    return mip.Model(
        sign * np.array([10, 25, 100, 700]),
        [[1, 1, 0, 0], [1, 0, -60, 0], [0, 1, 0, -big]],
        [90, -np.inf, -np.inf],
        [120, 0, 0],
        upper=[np.inf, 100, 1, 1],
        integer=[0, 0, 1, 1],
        sense=sense,
        rows=["demand", "cheap", "dear"],
    )


@pytest.mark.parametrize(("sense", "big"), [("min", 100.0), ("max", 100.0), ("min", 1e8)])
def test_the_fixed_price_is_the_marginal_cost_and_the_dual_s_covers_the_start(sense, big):
    model, sign = two_plants(sense, big), 1 if sense == "min" else -1
    result = mip.solve(model, dualize="demand")
    expected = {"demand": 25 * sign, "cheap": -15 * sign, "dear": 0}
    assert mip.fixed_prices(model, result) == pytest.approx(expected)
    bare = mip.decompose(model, dualize="demand")
    root = bare.bound()
    assert root.prices["demand"] == pytest.approx(32 * sign, rel=1e-4)
    assert root.prices["rows2"].shape == (1,)
    assert bare.fixed_prices(bare.solve())["demand"] == pytest.approx(25 * sign)
    again = bare.bound(start={"demand": 32 * sign}, max_iterations=1)
    assert sign * again.dual_bound <= sign * root.dual_bound + 0.1


def test_the_command_writes_both_prices(command, tmp_path):
    write(two_plants(), tmp_path / "plants.lp")
    command("model", "bound", "plants.lp", "--dualize", "demand*", "--prices", "prices.csv")
    with (tmp_path / "prices.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert sum(float(row["price"]) for row in rows) == pytest.approx(32, rel=1e-4)
    assert sum(float(row["price_at_fixed_integers"]) for row in rows) == pytest.approx(25)


def test_fixed_prices_need_a_solution_of_the_model_and_the_rows_of_its_blocks():
    result = mip.solve(two_plants())
    with pytest.raises(InputError, match="not one of this model: it breaks the row demand"):
        mip.fixed_prices(two_plants().changed(row_lower={"demand": 100}), result)
    model = Decomposition()
    model.dualize(model.add_block(lambda cost: 2.5 * (cost < 0), [1.0], "own") >= 0)
    with pytest.raises(InputError, match="need the rows of block 'own'"):
        model.fixed_prices(model.bound())


def test_a_message_names_a_single_row():
    model = Decomposition()
    x = model.add_block(MipBlock([[1, 1]], 0, 9, upper=5), [1, 2])
    model.dualize(x >= 1, row_names=["east", "west"])
    with pytest.raises(InputError, match="breaks the dualised row west"):
        model.bound(solution={x: [1, 0]})
    with pytest.raises(InputError, match="row_names must list 2 texts"):
        model.dualize(x <= 4, row_names=["east"])


@pytest.mark.filterwarnings("ignore:Variable .power. has absent slots")
def test_a_linopy_model_keeps_its_names_masks_and_sense():
    linopy = pytest.importorskip("linopy")
    plants = pd.Index(["cheap", "dear"], name="plant")
    hours = pd.date_range("2030-01-01", periods=2, freq="h", name="hour")
    source = linopy.Model()
    is_there = pd.DataFrame([[True, True], [False, True]], plants, hours)
    power = source.add_variables(0, coords=[plants, hours], name="power", mask=is_there)
    on = source.add_variables(binary=True, coords=[plants, hours], name="on")
    source.add_constraints(power.sum("plant") == pd.Series([50, 90], hours), name="demand")
    source.add_constraints(
        power - pd.Series([60, 100], plants) * on <= 0, name="cap", mask=is_there
    )
    costs = (pd.Series([10, 25], plants) * power).sum() + (pd.Series([100, 700], plants) * on).sum()
    source.add_objective(-1 * costs, sense="max")
    result = mip.solve(source, dualize="demand*")
    assert result.primal_value == pytest.approx(-(500 + 100 + 600 + 100 + 750 + 700))
    assert result.solution["power[dear,2030-01-01T01:00:00]"] == pytest.approx(30)
    assert len(result.solution) == 7
    assert mip.fixed_prices(source, result)["demand[2030-01-01T01:00:00]"] == pytest.approx(-25)
    source.add_objective((power * power).sum(), overwrite=True)
    with pytest.raises(InputError, match="a quadratic objective"):
        mip.read(source)


@pytest.mark.parametrize("copies", [False, True])
def test_a_written_structure_gives_the_same_dual_function(tmp_path, monkeypatch, copies):
    model = facility_location(4, 6, 0)
    groups = (
        np.arange(len(model.rows)) % 3
        if copies
        else -np.char.startswith(model.rows, "a").astype(int)
    )
    detected = [Structure(groups, "given")]
    monkeypatch.setattr("problems.mip.detection.trial.candidates", lambda *_: iter(detected))
    first = mip.bound(model, write_dec=tmp_path / "found.dec")
    again = mip.bound(model, dec=tmp_path / "found.dec", start=first.multipliers, max_iterations=1)
    for key in "structure", "strengthened":
        assert again.settings[key] == first.settings[key]
    assert again.dual_bound == pytest.approx(first.dual_bound, rel=1e-7)
