"""Blocks on threads, and on a real Dask cluster on loopback."""

import json
import os
import signal
import threading
import time

import numpy as np
import pytest

from duals import Volume
from lagrange import Answer, Decomposition, InputError, OracleError
from subproblems import Knapsack


def model_of(wrap=lambda oracle: oracle):
    """Four knapsacks that share twelve items."""
    random, model = np.random.default_rng(0), Decomposition("max")
    blocks = [
        model.add_block(wrap(Knapsack(random.integers(2, 9, 12), 11)), random.uniform(1, 9, 12))
        for _ in range(4)
    ]
    model.dualize(sum(blocks) <= 1)
    return model


def test_threads_work_side_by_side_and_change_no_result():
    meeting = threading.Barrier(2, timeout=10)

    def in_pairs(oracle):
        def solve(cost):
            if calls.append(1) or len(calls) <= 4:
                meeting.wait()
            return oracle.solve(cost).solution

        return solve

    calls, alone = [], model_of().bound([Volume()], max_iterations=30)
    together = model_of(in_pairs).bound([Volume()], max_iterations=30, threads=2)
    assert together.dual_bound == pytest.approx(alone.dual_bound)


def test_a_cluster_gets_each_oracle_once_and_changes_no_result(client):
    sent = []

    class Counted:
        def __init__(self, oracle):
            self.oracle, self.calls = oracle, 0

        def __getstate__(self):
            sent.append(1)
            return vars(self)

        def solve(self, cost, request):
            self.calls += 1
            return self.oracle.solve(cost, request)

    model = model_of(Counted)
    result = model.bound([Volume()], max_iterations=15, scheduler=client)
    assert result.dual_bound == model_of().bound([Volume()], max_iterations=15).dual_bound
    assert len(sent) == 4
    assert [block.oracle.calls for block in model.blocks.values()] == [0] * 4


def test_fixings_reach_the_workers(client):
    def small():
        model = Decomposition("max")
        x, y = (model.add_block(Knapsack([3, 3, 4], 5), [4, 5, c]) for c in (6, 7))
        model.dualize([2, 2, 2] @ x + [2, 2, 2] @ y <= 3)
        return model

    result = small().solve([Volume(patience=3)], scheduler=client)
    assert (result.status, result.primal_value) == ("optimal", 7)


def test_failures_on_a_worker_and_on_the_way_there_are_named(client):
    with pytest.raises(OracleError, match=r"block 'block\d'.*ZeroDivisionError"):
        model_of(lambda _: lambda cost: 1 / 0).bound([Volume()], scheduler=client)
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        model_of(lambda _: lambda cost: lock and cost < 0).bound([Volume()], scheduler=client)


def test_a_slow_worker_does_not_hold_up_the_time_limit(client):
    class Slow:
        def solve(self, cost, request):
            threading.Event().wait(1.5)
            return Answer(np.zeros(12), -1e3)

    result = model_of(lambda _: Slow()).bound([Volume()], scheduler=client, time_limit=0.2)
    assert (result.status, result.dual_bound) == ("time_limit", np.inf)


@pytest.mark.slow
def test_the_command_line_takes_an_address(client, cli):
    cli("model", "generate", "--out", "m.lp", "--sites", 3, "--clients", 8, check=True)
    run = ["model", "bound", "m.lp", "--json", "--max-iterations", 5]
    there = cli(*run, "--scheduler", client.scheduler.address)
    assert there.returncode == 0, there.stderr
    assert json.loads(there.stdout)["dual_bound"] == json.loads(cli(*run).stdout)["dual_bound"]


class SlowToUnpickle(Knapsack):
    """Fails if another is unpickled meanwhile, as the first import of a library may."""

    importing = threading.Lock()

    def __setstate__(self, state):
        assert self.importing.acquire(blocking=False), "two threads unpickle at once"
        time.sleep(0.05)
        vars(self).update(state)
        self.importing.release()


def test_the_threads_of_a_worker_unpickle_their_oracles_in_turn():
    distributed = pytest.importorskip("distributed")
    model = Decomposition("max")
    blocks = [model.add_block(SlowToUnpickle([2, 3, 4], 5), [3, 4, 6]) for _ in range(4)]
    model.dualize(sum(blocks) <= 1)
    shape = {"n_workers": 1, "threads_per_worker": 4, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, set_as_default=False, **shape) as threaded:
        result = model.bound([Volume()], max_iterations=5, scheduler=threaded)
    assert result.dual_bound == model.bound([Volume()], max_iterations=5).dual_bound


@pytest.mark.slow
def test_killed_workers_lose_nothing(client, caplog):
    """This leaves the cluster without workers, so it comes last."""
    workers = list(client.run(os.getpid).values())

    def kill(progress):
        if progress.iteration in (5, 10):
            os.kill(workers.pop(), signal.SIGKILL)

    result = model_of().bound([Volume()], max_iterations=15, scheduler=client, callbacks=[kill])
    assert result.dual_bound == model_of().bound([Volume()], max_iterations=15).dual_bound
    assert "rebuilding its blocks elsewhere" in caplog.text
    assert "no worker" in caplog.text
