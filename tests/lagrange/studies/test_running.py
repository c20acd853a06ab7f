"""Studies whose runs have real processes: resuming, failures, limits and the command."""

import csv
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from lagrange import InputError, Study, study
from problems import sst


def length(file, seed):
    return {"status": "optimal", "primal_value": len(file.read_text()), "process": os.getpid()}


def written(folder):
    with (folder / "runs.csv").open() as stream:
        return list(csv.DictReader(stream))


def wait_for(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


@pytest.fixture
def files(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text(name)
    return [tmp_path / "a.txt", tmp_path / "b.txt"]


def test_only_the_runs_whose_definition_has_changed_are_repeated(files, tmp_path):
    def scaled(factor):
        return lambda file: {"dual_bound": factor, "process": os.getpid()}

    def new_runs(factor=0.5):
        rows = made.run(files, {"length": length, "scaled": scaled(factor)}, seeds=2)
        new = [row for row in rows if row.details["process"] not in seen]
        seen.update(row.details["process"] for row in rows)
        return {(row.instance, row.configuration) for row in new}

    seen, out = set(), tmp_path / "out"
    with Study(out) as made:
        assert len(new_runs()) == 4
        assert len(seen) == 8
        assert new_runs() == set()
        assert new_runs(0.25) == {("a", "scaled"), ("b", "scaled")}
        files[1].with_suffix(".dec").write_text("a part of the instance")
        assert new_runs() == {("b", "length"), ("b", "scaled")}
        with pytest.raises(InputError, match="another study is running"):
            Study(out)
    assert len(written(out)) == 8
    assert b"Type3" not in (out / "profile.pdf").read_bytes()
    with Study(out, version="next") as made:
        assert len(new_runs()) == 4


def test_a_failure_is_a_row_and_not_the_end(files, tmp_path):
    def kill_the_server_once(file):
        if not (mark := file.with_name("killed")).exists():
            mark.touch()
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)
        return {"status": "converged"}

    configurations = {
        "raises": lambda file: 1 / 0,
        "dies": lambda file: os.kill(os.getpid(), signal.SIGKILL),
        "says nothing": lambda file: None,
        "grows": lambda file: (np.ones(10**8), time.sleep(60)),
        "kills": kill_the_server_once,
        "works": length,
    }
    rows = study(files[:1], configurations, out=tmp_path / "out", memory_limit=500).rows
    statuses = ["error", "crashed", "error", "memory_limit", "converged", "optimal"]
    assert [row.status for row in rows] == statuses
    assert rows[0].message == "ZeroDivisionError: division by zero"
    assert "signal 9" in rows[1].message


@pytest.mark.slow
def test_a_run_that_ignores_its_time_limit_is_stopped(files, tmp_path):
    (row,) = study(files[0], {"x": lambda _: time.sleep(60)}, out=tmp_path, time_limit=0.01).rows
    assert row.status == "time_limit"


@pytest.mark.slow
def test_a_killed_driver_ends_its_run_and_loses_no_row(files, tmp_path):
    (tmp_path / "driver.py").write_text(
        """
import os, time
from pathlib import Path
from lagrange import study
def run(file, seed):
    with open("log", "a") as log:
        print(file, seed, os.getpid(), file=log)
    if seed and not Path("resumed").exists():
        time.sleep(100)
    return {"status": "converged"}
study(["a.txt", "b.txt"], {"run": run}, seeds=2, out="out")
"""
    )
    log, command = tmp_path / "log", [sys.executable, "driver.py"]
    with subprocess.Popen(command, cwd=tmp_path) as driver:
        wait_for(lambda: log.exists() and len(log.read_text().split()) == 6)
        driver.kill()
    wait_for(lambda: not os.path.exists(f"/proc/{log.read_text().split()[-1]}"))
    (tmp_path / "resumed").touch()
    subprocess.run(command, cwd=tmp_path, check=True)
    assert [line[:7] for line in log.read_text().splitlines()].count("a.txt 0") == 1
    assert [row["instance"] + row["seed"] for row in written(tmp_path / "out")] == [
        *("a0", "a1", "b0", "b1")
    ]


@pytest.mark.slow
def test_a_killed_worker_loses_no_row(client, files, tmp_path):
    workers = set(client.run(os.getpid).values())

    def kill_a_worker_once(file, seed):
        if seed == 1 and file.stem == "a" and not (mark := file.with_name("killed")).exists():
            mark.touch()
            with open(f"/proc/{os.getppid()}/stat") as stream:
                worker = int(stream.read().rpartition(")")[2].split()[1])
            assert worker in workers
            os.kill(worker, signal.SIGKILL)
            time.sleep(60)
        return length(file, seed)

    study(files, {"x": kill_a_worker_once}, seeds=3, out=tmp_path / "out", scheduler=client)
    rows = written(tmp_path / "out")
    assert len(client.nthreads()) == 1
    assert [row["instance"] + row["seed"] for row in rows] == [a + b for a in "ab" for b in "012"]
    assert {row["status"] for row in rows} == {"optimal"}


def test_the_command(command, tmp_path):
    instance = sst.generate(12, seed=1)
    sst.write(instance, tmp_path / "my tree.gcc")
    (tmp_path / "broken.gcc").write_text("nothing")
    optimum = sst.solve(instance).primal_value
    runs = "--run", "exact; $(x): sst solve", "--run", "mst: sst bound --relaxation mst"
    words = "study", "my tree.gcc", "broken.gcc", *runs, "--seeds", 2, "--out", "out"
    assert "| mst | 4 |" in command(*words)
    rows = written(tmp_path / "out")
    assert [float(row["primal_value"]) for row in rows[:4:2]] == [optimum] * 2
    assert all(row["status"] == "error" and "broken.gcc" in row["message"] for row in rows[4:])
    (tmp_path / "values.csv").write_text(f"instance,value\nmy tree,{optimum + 1:g}\n")
    command(*words, "--values", "values.csv", status=1)
    assert [row["seconds"] for row in written(tmp_path / "out")] == [r["seconds"] for r in rows]
    assert "Contradictions" in (tmp_path / "out" / "table.md").read_text()


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ("sst solve", "expected a name and a command"),
        ("a: sts solve", "did you mean 'sst'"),
        ("a: sst generate", "no command that makes a run"),
        ("a: sst solve --metod volume", "--metod"),
        ("a: kris solve", "--k"),
        ("a: sst solve --out=x", "leave out --out"),
        ("a: sst solve 'x", "no closing quotation"),
    ],
)
def test_a_bad_configuration_is_refused_before_any_run(run, message, command, files, tmp_path):
    with pytest.raises(InputError, match=message):
        command("study", *files, "--run", run, "--out", "out")
    assert not (tmp_path / "out").exists()


def test_bad_arguments_are_refused(files, tmp_path):
    (tmp_path / "table.tex").write_text("the user's own")
    for given, options, message in [
        ((files, {"x": length}), {"out": tmp_path}, "no study wrote this"),
        (([tmp_path / "a.col"], {"x": length}), {}, "a.col: cannot read"),
        ((files, {"x": lambda: 0}), {}, "must take an instance"),
        ((files, {"x": length}), {"seeds": 0}, "the number of seeds"),
        ((files, {"x": length}), {"timelimit": 1}, "did you mean 'time_limit'"),
    ]:
        with pytest.raises(InputError, match=message):
            study(*given, **{"out": tmp_path / "out"} | options)
