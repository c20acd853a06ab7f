import json
import subprocess
import sys
import time

import networkx as nx
import pytest

from duals import Volume
from lagrange import InputError, Result
from lagrange.running.record import Record
from lagrange.running.run import Run
from problems import gap, kris, mip, pmedian, scp, sst
from problems.mip.generator import facility_location

RUNS = {
    "gap": lambda **options: gap.bound(gap.generate(), **options),
    "scp": lambda **options: scp.bound(scp.generate(60, 200, 12), **options),
    "pmedian": lambda **options: pmedian.bound(pmedian.generate(), **options),
    "model": lambda **options: mip.bound(facility_location(4, 9, 1), **options),
    "kris": lambda **options: kris.bound(nx.petersen_graph(), 2, **options),
    "sst": lambda **options: sst.bound(sst.generate(vertices=20, seed=1), [Volume()], **options),
}


@pytest.mark.parametrize("problem", RUNS)
def test_a_resumed_run_starts_where_the_saved_one_ended(problem, tmp_path):
    first = RUNS[problem](max_iterations=12)
    first.save(tmp_path / "run.json")
    second = RUNS[problem](max_iterations=1, resume=tmp_path / "run.json")
    sign = 1 if first.sense == "min" else -1
    assert sign * (second.dual_bound - first.dual_bound) >= -2e-4 * abs(first.dual_bound)
    assert sign * second.primal_value <= sign * first.primal_value
    assert first.iterations <= second.iterations <= first.iterations + 1
    assert second.history[: len(first.history)] == first.history


def test_a_resumed_run_trusts_neither_bound_nor_solution(tmp_path):
    first = RUNS["gap"](max_iterations=30)
    first.save(path := tmp_path / "run.json")
    forged = json.loads(path.read_text()) | {"dual_bound": 1e6, "primal_value": 1.0}
    forged["point"] |= {"columns": [0], "values": [1.0]}
    path.write_text(json.dumps(forged))
    second = RUNS["gap"](max_iterations=1, resume=path)
    assert second.dual_bound == first.dual_bound
    assert second.primal_value is None or second.primal_value >= first.dual_bound


def test_another_instance_is_refused():
    saved = RUNS["kris"](max_iterations=1)
    with pytest.raises(InputError, match="run of 'kris', not of 'gap'"):
        RUNS["gap"](resume=saved)
    with pytest.raises(InputError, match="another instance"):
        kris.bound(nx.cycle_graph(10), 2, resume=saved)
    with pytest.raises(InputError, match="another k"):
        kris.bound(nx.petersen_graph(), 1, resume=saved)


@pytest.mark.slow
def test_a_killed_command_goes_on_from_its_checkpoint(cli, tmp_path):
    cli("gap", "generate", "--out", "g.txt", "--agents", 20, "--jobs", 400, check=True)
    command = [sys.executable, "-m", "lagrange", "gap", "solve", "g.txt", "--out", "run.json"]
    with subprocess.Popen([*command, "--quiet"], cwd=tmp_path) as process:
        while not (tmp_path / "run.json").exists() and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    saved = Result.load(tmp_path / "run.json")
    assert saved.status == "interrupted"
    same_file = ["--resume", "run.json", "--out", "run.json"]
    cli("gap", "bound", "g.txt", *same_file, "--max-iterations", 5, check=True)
    assert Result.load(tmp_path / "run.json").iterations == saved.iterations + 5
    assert cli("verify", "run.json", "g.txt").returncode == 0


@pytest.mark.parametrize("problem", RUNS)
def test_a_resumed_run_with_no_time_keeps_the_solution_in_its_checkpoint(problem, tmp_path):
    first = RUNS[problem](max_iterations=12, checkpoint=(path := tmp_path / "run.json"))
    RUNS[problem](time_limit=0, resume=path, checkpoint=path)
    assert Result.load(path).primal_value == first.primal_value is not None


def test_a_search_that_closes_while_it_is_saved_leaves_its_open_bound_with_a_tree(monkeypatch):
    run, read_bounds = Run(), Record.bounds
    run.prove(1.0, "costs")
    run.offer(5.0, None)
    run.tree = lambda: {"bounds": [1.0]}

    def read_then_close(record):
        bounds = read_bounds(record)
        run.prove(5.0, "costs")
        return bounds

    monkeypatch.setattr(Record, "bounds", read_then_close)
    saved = run._snapshot()
    assert (saved.dual_bound, saved.tree) == (1.0, {"bounds": [1.0]})
