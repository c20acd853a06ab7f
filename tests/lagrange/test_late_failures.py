"""Whatever fails late, the user gets the best result so far. Huge sizes are refused at once."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from lagrange import Decomposition, InputError, OracleError, Result, files
from problems import sst, stochastic
from subproblems import Knapsack


def assignment(wrapped=lambda oracle: oracle):
    random, model = np.random.default_rng(0), Decomposition()
    weights, costs = random.integers(5, 26, (4, 16)), random.integers(10, 50, (4, 16))
    agents = [wrapped(Knapsack(row, row.sum() // 5)) for row in weights]
    model.dualize(sum(map(model.add_block, agents, costs)) == 1)
    return model


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler's process with one worker on loopback, and a client of it."""
    distributed = pytest.importorskip("distributed")
    dask, address = [sys.executable, "-m", "dask"], ["--scheduler-file", tmp_path / "address.json"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--port", "0", *address, *local]]
    commands += [[*dask, "worker", "--nthreads", "1", "--no-nanny", *address, *local]]
    processes = [subprocess.Popen(c, cwd=tmp_path, stderr=subprocess.DEVNULL) for c in commands]
    try:
        client = distributed.Client(scheduler_file=str(address[1]), timeout=60)
        client.wait_for_workers(1, timeout=60)
        yield processes[0], client
        client.close()
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("end", ["kill", "terminate", "close"])
@pytest.mark.slow
def test_a_run_goes_on_here_once_its_scheduler_has_gone(end, scheduler, caplog):
    process, client = scheduler

    def at_the_third_iteration(progress):
        if progress.iteration == 3:
            getattr(client if end == "close" else process, end)()

    given = client.scheduler.address if end == "kill" else client
    result = assignment().solve(scheduler=given, callbacks=[at_the_third_iteration])
    assert (result.status, result.primal_value) == ("optimal", assignment().solve().primal_value)
    assert "Lost the Dask scheduler" in caplog.text
    if end == "close":
        with pytest.raises(InputError, match="its client is closed"):
            assignment().solve(scheduler=client)


def test_an_encrypted_address_asks_for_certificates():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match=r"tls://127\.0\.0\.1:1: .* needs certificates"):
        assignment().bound(scheduler="tls://127.0.0.1:1")


def failing_later(error):
    def wrapped(knapsack):
        def oracle(cost):
            calls.append(cost)
            if len(calls) > 40:
                raise error
            return knapsack.solve(cost).solution

        return oracle

    calls = []
    return assignment(wrapped)


def test_a_run_without_memory_ends_with_its_best_bound(caplog):
    result = failing_later(MemoryError()).bound()
    assert (result.status, result.details["stalled"]) == ("interrupted", "the memory has run out")
    assert 0 < result.dual_bound <= assignment().solve().primal_value


def test_the_checkpoint_has_the_best_bound_from_before_an_error(tmp_path):
    with pytest.raises(OracleError, match="ZeroDivisionError"):
        failing_later(ZeroDivisionError()).bound(checkpoint=tmp_path / "run.json")
    assert Result.load(tmp_path / "run.json").iterations == 10


OUTPUTS = {"--out": "run.json", "--csv": "tree.csv", "--plot": "plot.svg", "--draw": "tree.svg"}


@pytest.mark.parametrize("lost", OUTPUTS)
@pytest.mark.sweep
def test_an_output_whose_folder_has_gone_costs_no_other(lost, command, tmp_path, monkeypatch):
    def solve(*arguments, original=sst.solve, **options):
        shutil.rmtree(tmp_path / "gone")
        return original(*arguments, **options)

    (tmp_path / "gone").mkdir()
    monkeypatch.setattr(sst, "solve", solve)
    command("sst", "generate", "--vertices", 8, "--out", "tree.gcc")
    paths = OUTPUTS | {lost: f"gone/{OUTPUTS[lost]}"}
    with pytest.raises(InputError, match=f"{paths[lost]}: cannot write"):
        command("sst", "solve", "tree.gcc", *(word for pair in paths.items() for word in pair))
    assert [option for option, path in paths.items() if not (tmp_path / path).exists()] == [lost]


@pytest.mark.parametrize("nameless", [True, False])
def test_a_killed_writer_leaves_no_file_for_good(nameless, python, tmp_path):
    program = f"""
import os, pathlib
from lagrange import files
if not {nameless}: files._open_nameless = lambda folder: None
files.AtomicFile(pathlib.Path("run.json")).stream.write(b"half")
os._exit(9)
"""
    assert python("-c", program).returncode == 9
    assert nameless or len(os.listdir(tmp_path)) == 1
    (tmp_path / ".run.json.20240101").touch()  # A user's own copy.
    files.write_atomically(tmp_path / "run.json", b"{}")
    assert sorted(os.listdir(tmp_path)) == [".run.json.20240101", "run.json"]


def test_another_writer_s_draft_is_left_alone(python, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_open_nameless", lambda folder: None)
    draft = files.AtomicFile(tmp_path / "run.json")
    draft.stream.write(b"[1]")
    python(
        "-c", "from lagrange import files; files.write_atomically('run.json', b'[2]')", check=True
    )
    draft.commit()
    assert json.loads((tmp_path / "run.json").read_text()) == [1]


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory")
@pytest.mark.slow
def test_sizes_past_the_limits_are_refused_within_a_cap_on_memory(python):
    program = """
import resource
from lagrange import Decomposition, InputError
from subproblems import Box
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for oracle, sizes in [
    (Box(3), {"count": 10**9}), (Box(10**5), {"count": 10**5}), (abs, {"shape": (10**6, 10**6)})
]:
    try:
        Decomposition().add_block(oracle, name="x", **sizes)
    except InputError as error:
        print(error)
"""
    assert python("-c", program, timeout=300).stdout.splitlines() == [
        "block 'x': count is 1,000,000,000, and the limit is 100,000",
        "block 'x': the model would have 10,000,000,000 variables, and the limit is 50,000,000",
        "block 'x': the model would have 1,000,000,000,000 variables, and the limit is 50,000,000",
    ]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.sweep
def test_gurobi_gets_an_environment_for_each_thread_and_none_outlasts_the_run(
    threads, gurobi, command, monkeypatch
):
    import gurobipy

    class Counted(gurobipy.Env):
        def __init__(self, **options):
            super().__init__(**options)
            made.append(self)

        def dispose(self):
            disposed.append(self)
            super().dispose()

    made, disposed = [], []
    command("stochastic", "generate", "--out", "sites", "--scenarios", 6, "--clients", 5)
    expected = stochastic.solve("sites.cor").primal_value
    monkeypatch.setattr(gurobipy, "Env", Counted)
    result = stochastic.solve("sites.cor", oracle="gurobi", threads=threads)
    assert result.primal_value == pytest.approx(expected)
    assert 1 <= len(made) <= threads
    assert set(made) == set(disposed)
