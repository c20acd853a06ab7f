"""Searches on a real cluster. The tests share it, and the last ones kill its workers."""

import os
import signal
import subprocess
import sys
import time

import networkx as nx
import pytest

from lagrange import Deadline, Result
from lagrange.search.tree import SearchTree
from lagrange.verification import check
from problems import kstab, sst
from problems.sst.specification import specify
from tests.reference import crowded

INSTANCE = crowded(1, 60, 300, 2100)


@pytest.fixture(scope="module")
def whole():
    return sst.solve(INSTANCE, threads=2)


def certified(result, path):
    return all(found.holds for found in check(result, specify(INSTANCE), Deadline(), path))


def test_lent_nodes_stay_open_until_they_are_settled():
    tree = SearchTree("root", 0.0, lambda *_: [], lambda: 10.0)
    tree.reopen([(3.0, "c"), (1.0, "a"), (2.0, "b"), (11.0, "pruned")])
    (first, best), (second, rest) = tree.lend(2), tree.lend(2)
    assert (best, rest, tree.bound) == ([(1.0, "a"), (2.0, "b")], [(3.0, "c")], 1.0)
    tree.settle(first, [(4.0, "below a")])
    assert (tree.bound, sorted(tree.open_nodes()[1])) == (3.0, ["below a", "c"])
    tree.settle(second)
    assert (tree.bound, tree.waiting) == (3.0, 2)


@pytest.mark.slow
def test_both_workers_search_and_their_certificate_holds(client, whole, tmp_path):
    def tasks(dask_worker):
        return dask_worker.state.executed_count

    before = client.run(tasks)
    result = sst.solve(INSTANCE, scheduler=client, certificate=tmp_path / "proof")
    assert (result.status, result.primal_value) == ("optimal", whole.primal_value)
    assert certified(result, tmp_path / "proof")
    assert all(count > before[worker] + 2 for worker, count in client.run(tasks).items())


def test_limits_hold_and_the_search_goes_on_elsewhere(client, whole, tmp_path):
    options = {"scheduler": client.scheduler.address, "certificate": tmp_path / "proof"}
    first = sst.solve(INSTANCE, max_iterations=200, **options)
    assert (first.status, first.iterations) == ("iteration_limit", 200)
    assert certified(first, tmp_path / "proof")
    assert sst.solve(INSTANCE, resume=first).primal_value == whole.primal_value


@pytest.mark.slow
def test_a_full_tree_is_finished(client, whole, monkeypatch):
    monkeypatch.setattr("subproblems.selection.phases._MEMORY", 2e5)
    result = sst.solve(INSTANCE, scheduler=client)
    assert (result.status, result.primal_value) == ("optimal", whole.primal_value)


@pytest.mark.parametrize(("k", "branching"), [(19, "strong"), (19, "balanced"), (26, "strong")])
@pytest.mark.sweep
def test_stable_sets(k, branching, client):
    graph = nx.gnp_random_graph(120, 0.2, seed=1)
    nx.set_node_attributes(graph, {v: 1 + v * 37 % 41 for v in graph}, "weight")
    here, there = (kstab.solve(graph, k, branching=branching, scheduler=s) for s in (None, client))
    assert (here.status, here.primal_value) == (there.status, there.primal_value)


@pytest.mark.slow
def test_a_killed_worker_and_then_a_killed_driver_lose_no_node(client, tmp_path):
    sst.write(instance := crowded(1, 80, 480, 5000), tmp_path / "hard.gcc")
    words = f"-m lagrange sst solve hard.gcc --out run.json --scheduler {client.scheduler.address}"

    def saved_beyond(nodes, bound=0):
        patience = Deadline(120)
        while driver.poll() is None and not patience.expired:
            time.sleep(0.1)
            path = tmp_path / "run.json"
            saved = Result.load(path) if path.exists() else None
            if saved is not None and saved.iterations > nodes and saved.dual_bound > bound:
                return saved
        pytest.fail("the search stands still")

    with subprocess.Popen([sys.executable, *words.split(), "--quiet"], cwd=tmp_path) as driver:
        try:
            early = saved_beyond(100)
            os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
            late = saved_beyond(saved_beyond(early.iterations).iterations, early.dual_bound)
        finally:
            driver.kill()
    resumed = sst.solve(instance, resume=tmp_path / "run.json", max_iterations=50, scheduler=client)
    assert early.dual_bound < late.dual_bound <= resumed.dual_bound
    assert resumed.details["resumed_nodes"] >= 100


@pytest.mark.slow
def test_with_the_last_worker_gone_the_driver_finishes_the_proof(client, whole, tmp_path, caplog):
    workers = list(client.run(os.getpid).values())

    def kill(progress):
        while progress.iteration > 50 and workers:
            os.kill(workers.pop(), signal.SIGKILL)

    result = sst.solve(INSTANCE, scheduler=client, certificate=tmp_path / "p", callbacks=[kill])
    assert (result.status, result.primal_value) == ("optimal", whole.primal_value)
    assert certified(result, tmp_path / "p")
    assert "no worker" in caplog.text


def test_without_its_scheduler_the_driver_goes_on(client, whole, caplog, monkeypatch):
    # With no worker left, a quick search could end before the scheduler is asked again.
    monkeypatch.setattr("lagrange.search.distributed._WORKER_REFRESH_SECONDS", 0.01)

    def close(progress):
        if progress.iteration > 50:
            client.close()

    result = sst.solve(INSTANCE, scheduler=client, callbacks=[close])
    assert (result.status, result.primal_value) == ("optimal", whole.primal_value)
    assert "Lost the Dask scheduler" in caplog.text
