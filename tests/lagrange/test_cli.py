import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from problems import sst

KEYS = {
    "format_version", "problem", "sense", "status", "dual_bound", "rounded_bound", "primal_value",
    "solution", "gap", "seconds", "iterations", "oracle_calls",
}  # fmt: skip


@pytest.fixture
def small(tmp_path):
    sst.write(sst.generate(15, 40, 120, seed=2), tmp_path / "small.gcc")
    return "small.gcc"


@pytest.mark.slow
def test_generate_bound_verify_and_plot(cli, tmp_path):
    assert cli("sst", "generate", "--vertices", 14, "--out", "g.gcc.gz").returncode == 0
    done = cli("sst", "bound", "g.gcc.gz", "--json", "--out", "run.json", "--plot", "a.png")
    assert set(json.loads(done.stdout)) - {"details"} == KEYS
    assert "preprocessing" in done.stderr
    checked = cli("verify", "run.json", "g.gcc.gz")
    assert checked.returncode == 0
    assert "saved multipliers prove" in checked.stdout
    assert cli("plot", "run.json", "--out", "b.svg", "--reference", "mine=300").returncode == 0
    assert "mine 300" in (tmp_path / "b.svg").read_text()
    assert (tmp_path / "a.png").exists()


@pytest.mark.slow
def test_verify_fails_with_status_1(cli, small, tmp_path):
    cli("sst", "solve", small, "--out", "run.json")
    run = json.loads((tmp_path / "run.json").read_text())
    run["solution"][0] = run["solution"][1]
    (tmp_path / "run.json").write_text(json.dumps(run))
    checked = cli("verify", "run.json", small)
    assert (checked.returncode, "not a spanning tree" in checked.stdout) == (1, True)


@pytest.mark.slow
def test_kstab_from_standard_input(cli, tmp_path):
    path = "p edge 4 3\ne 1 2\ne 2 3\ne 3 4\nn 1 5\nn 3 0.5\n"
    done = cli("kstab", "solve", "-", "--k", 2, "--json", "--quiet", "--out", "r.json", input=path)
    assert json.loads(done.stdout)["solution"] == [2, 4]
    assert "ok           solution" in cli("verify", "r.json", "-", input=path).stdout


@pytest.mark.slow
def test_gurobi_leaves_standard_output_to_the_json(cli, small, gurobi):
    done = cli(
        "sst", "bound", small, "--oracle", "gurobi", "--paper", "--json", "--max-iterations", 5
    )
    assert json.loads(done.stdout)["iterations"] == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.gcc"], "missing.gcc: cannot read"),
        (["small.gcc", "--method", "newton"], "'newton' is not one of"),
        (["small.gcc", "--time-limit", "-1"], "time limit"),
        (["small.gcc", "--plot", "a.txt"], "must end in"),
        (["small.gcc", "--out", "nowhere/run.json"], "no folder"),
        (["small.gcc", "--out", "small.gcc"], "overwrite"),
    ],
)
@pytest.mark.sweep
def test_bad_input_gives_one_line_and_status_2(cli, small, arguments, message):
    done = cli("sst", "bound", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_help_imports_no_problem(python):
    code = (
        "from lagrange.cli.main import *\ntry: main()\nexcept SystemExit: print(list(sys.modules))"
    )
    done = python("-c", code, "--help")
    assert "Stable spanning trees" in done.stdout
    assert not any(f"'{name}'" in done.stdout for name in ("numba", "matplotlib", "problems.sst"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("command", "phase"), [("solve", "branching"), ("bound", "ascent")])
@pytest.mark.sweep
def test_ctrl_c_prints_and_saves_the_best_so_far(command, phase, tmp_path):
    sst.write(sst.generate(80, 500, 7000), tmp_path / "hard.gcc")
    arguments = ["-m", "lagrange", "sst", command, "hard.gcc", "--json", "--out", "run.json"]
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=tmp_path,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if phase in line)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, printed["status"]) == (130, "interrupted")
    assert (
        json.loads((tmp_path / "run.json").read_text())["dual_bound"] == printed["dual_bound"] > 0
    )


@pytest.mark.slow
def test_the_fixture_of_format_1_still_verifies(cli):
    run = Path(__file__).parent.parent / "fixtures" / "run-format-1.json"
    assert "saved multipliers prove" in cli("verify", run, run.with_suffix(".gcc")).stdout


def test_the_version_is_shown(command):
    assert command("--version").count(".") == 2
