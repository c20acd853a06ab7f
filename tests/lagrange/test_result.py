import json
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from duals import DualAscent, Volume
from lagrange import InputError, Result, plot_convergence
from tests.reference import TinyModel

FIXTURES = Path(__file__).parent.parent / "fixtures"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("seed", range(21))
@pytest.mark.parametrize("limit", [0, 60])
def test_a_saved_run_loads_whole(seed, limit, tmp_path):
    result = TinyModel(seed).model.bound([DualAscent(), Volume()], max_iterations=limit)
    result.save(tmp_path / "run.json")
    strict((tmp_path / "run.json").read_text())
    np.testing.assert_equal(vars(Result.load(tmp_path / "run.json")), vars(result))


def test_the_fixture_of_format_1_opens_whole(tmp_path):
    result = Result.load(FIXTURES / "run-format-1.json")
    result.save(tmp_path / "again.json")
    saved, again = (
        strict(p.read_text()) for p in (FIXTURES / "run-format-1.json", tmp_path / "again.json")
    )
    assert again.items() >= saved.items()
    assert result.history[-1].dual_bound == result.dual_bound


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "run.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space"):
        Result.load(FIXTURES / "run-format-1.json").save(tmp_path / "run.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{\n"a"', "run.json:2: not a saved run"),
        (b"\xff\xfe\xfd", "not a saved run"),
        (b"[]", "no format_version"),
        (b'{"format_version": 99}', "upgrade"),
        (b'{"format_version": 1}', "'problem' is missing"),
    ],
)
def test_a_bad_saved_run_is_explained(content, message, tmp_path):
    (tmp_path / "run.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Result.load(tmp_path / "run.json")


def test_the_plot_shows_bound_incumbent_phases_and_references():
    result = Result.load(FIXTURES / "run-format-1.json")
    ax = result.plot(ax=Figure().add_subplot(), x="iteration", references={"paper": 300})
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert labels >= {"lower bound", "best solution", "paper 300", "volume"}
    assert ax.lines[0].get_ydata()[-1] == result.dual_bound


def test_runs_without_a_bound_and_odd_names_can_be_plotted(tmp_path):
    empty = TinyModel(1).model.bound([Volume()], max_iterations=0)
    assert empty.dual_bound == -math.inf
    plot_convergence(
        {"a $_$": empty, "b $^$": TinyModel(1).model.bound([Volume()])}, tmp_path / "p.svg"
    )
    empty.plot(tmp_path / "p.png")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_saved_run_with_the_optional_keys_opens_whole(tmp_path):
    saved = FIXTURES / "run-format-1-model.json"
    Result.load(saved).save(tmp_path / "again.json")
    before, after = strict(saved.read_text()), strict((tmp_path / "again.json").read_text())
    assert {"point", "details"} <= before.keys()
    assert {key: after[key] for key in before} == before
