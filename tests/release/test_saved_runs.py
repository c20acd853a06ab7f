"""What version 0.2.0 saved goes on: a tree of each kind of search, and a certificate."""

from pathlib import Path

import pytest

from lagrange import Result
from problems import stochastic
from tests.release.saved_models import assignment, two_stage

SAVED = Path(__file__).parents[1] / "fixtures" / "0.2.0"


def check_resumed(result, saved, optimum):
    assert result.details["resumed_nodes"] == len(saved.tree["bounds"]) > 1
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("words", ["gap solve gap.txt", "kstab solve kstab.col --k 21"])
def test_a_command_s_tree_goes_on(words, command, tmp_path):
    problem, verb, name, *options = words.split()
    arguments, run = [problem, verb, SAVED / name, *options, "--out"], SAVED / f"{problem}.json"
    assert "FAILED" not in command("verify", run, SAVED / name)
    command(*arguments, "resumed.json", "--resume", run)
    command(*arguments, "fresh.json")
    resumed, fresh = (Result.load(tmp_path / f"{kind}.json") for kind in ("resumed", "fresh"))
    check_resumed(resumed, Result.load(run), fresh.primal_value)


def test_the_tree_of_a_user_s_model_goes_on_unless_its_constant_has_changed():
    saved, optimum = Result.load(SAVED / "custom.json"), assignment().solve().primal_value
    check_resumed(assignment().solve(resume=saved), saved, optimum)
    other = assignment(constant=-43).solve(resume=saved)
    assert (other.primal_value, other.details.get("resumed_nodes")) == (optimum - 50, None)


@pytest.mark.slow
def test_the_tree_of_a_stochastic_program_goes_on():
    saved = Result.load(SAVED / "stochastic.json")
    check_resumed(stochastic.solve(two_stage(), resume=saved), saved, -34.65)


def test_a_certificate_still_proves_its_bound(command):
    proof = "--certificate", SAVED / "kstab.proof"
    checked = command("verify", SAVED / "kstab.json", SAVED / "kstab.col", *proof, "--strict")
    assert checked.endswith("verdict: verified\n")
