"""Scenarios on a real Dask cluster on loopback."""

import os
import signal

import pytest

from problems import stochastic
from problems.stochastic.generator import write_site_location
from subproblems.mip.scenarios import Scenarios
from tests import two_stage


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    path = tmp_path_factory.mktemp("sites") / "sites.cor"
    write_site_location(path, 5, 8, 24, seed=1)
    instance = stochastic.read(path)
    return instance, stochastic.solve(instance).primal_value


@pytest.mark.slow
def test_scenarios_are_sent_once_and_never_solved_on_the_driver(client, sites, monkeypatch):
    (instance, optimum), sent, state = sites, [], Scenarios.__getstate__
    monkeypatch.setattr(Scenarios, "_solve", lambda *_: pytest.fail("solved on the driver"))
    monkeypatch.setattr(Scenarios, "__getstate__", lambda self: sent.append(self) or state(self))
    result = stochastic.solve(instance, scheduler=client)
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(optimum))
    assert len(sent) == len(set(sent)) == 8


@pytest.mark.slow
def test_the_bounds_of_a_search_reach_the_workers(client):
    searched = (seed for seed in range(2, 200, 4) if two_stage.searches(seed))
    assert two_stage.faults(next(searched), scheduler=client) == []


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(client, sites, caplog):
    """This leaves the cluster a worker short, so it comes last."""
    (instance, optimum), doomed = sites, [max(client.run(os.getpid).values())]

    def kill(progress):
        if progress.iteration == 2 and doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    result = stochastic.solve(instance, scheduler=client, callbacks=[kill])
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(optimum))
    assert "rebuilding its blocks elsewhere" in caplog.text
