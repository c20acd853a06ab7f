"""Time limits and Ctrl-C while one call of a kernel goes on and on. No test here is timed:
without a way to stop it, each call would outlast the test's timeout many times over."""

import os
import threading
import time

import networkx as nx
import numpy as np
import pytest

from lagrange import Run
from lagrange.clock import TIME_IS_UP
from problems import sst
from subproblems import KStab
from subproblems.selection.tabu import tabu_search

posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")

ENDLESS = """
import os, signal, threading, networkx as nx, numpy as np
from lagrange import Run
from subproblems import KStab
from subproblems.selection.tabu import tabu_search
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
problem, state = KStab(nx.cycle_graph(301), 100).selection(np.arange(301.0) / 100)
search = lambda moves: tabu_search(problem, state, np.arange(301), moves, 0)
search(1)
with Run(time_limit={limit}) as run:
    if {limit} is None:
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    found = search(10**15)[1]
print(run.result().status, found)
"""


@posix
@pytest.mark.parametrize(("limit", "status"), [(0.2, "time_limit"), (None, "interrupted")])
@pytest.mark.sweep
def test_an_endless_kernel_returns_its_best_solution(limit, status, python):
    assert python("-c", ENDLESS.format(limit=limit), timeout=300).stdout == f"{status} True\n"


def test_a_run_in_another_thread_stops_its_kernel_but_not_while_another_run_has_time():
    problem, state = KStab(nx.cycle_graph(301), 100).selection(np.arange(301.0) / 100)
    tabu_search(problem, state, np.arange(301), 1, 0)
    expired = threading.Event()

    def search():
        with Run(time_limit=0) as run:
            expired.set()
            tabu_search(problem, state, np.arange(301), 10**15, 0)
        statuses.append(run.result().status)

    statuses, thread = [], threading.Thread(target=search, daemon=True)
    with Run():
        thread.start()
        expired.wait()
        thread.join(0.3)
        assert thread.is_alive()
    thread.join(100)
    assert (statuses, TIME_IS_UP.value) == (["time_limit"], 0)


DEAF = """
import os, signal, sys, threading
from typing import NamedTuple
import numba, numpy as np
from lagrange import Decomposition
from lagrange.jit import kernel
class Pair(NamedTuple):
    values: np.ndarray
    total: float
class Nested(NamedTuple):
    first: Pair
    second: Pair
def slow(steps):
    total = 0.0
    for step in range(steps):
        total = np.sin(total + step)
    return Nested(Pair(np.zeros(3), total), Pair(np.ones(3), total))
"""


@posix
@pytest.mark.slow
def test_a_user_s_deaf_kernel_is_broken_off_between_its_calls(python):
    program = """
slow = numba.njit(nogil=True)(slow)
slow(1)
def oracle(cost):
    while True:
        slow(5_000_000)
model = Decomposition()
model.add_block(oracle, [1.0, 2.0])
print(model.bound(time_limit=0.1).status, sys.getprofile())
"""
    done = python("-c", DEAF + program, timeout=300)
    assert (done.returncode, done.stdout) == (0, "time_limit None\n")


@posix
@pytest.mark.slow
def test_ctrl_c_outside_a_run_is_a_plain_keyboard_interrupt(python):
    program = """
Pair.__module__ = Nested.__module__ = "problems.mine"
sys.modules["problems.mine"] = sys.modules["__main__"]
signal.signal(signal.SIGINT, signal.default_int_handler)
slow = kernel(slow)
slow(1)
threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    while True:
        slow(20_000_000)
except KeyboardInterrupt:
    print("caught", slow(0).second.values.sum())
"""
    done = python("-c", DEAF + program, timeout=300)
    assert (done.returncode, done.stdout) == (0, "caught 3.0\n")


@pytest.mark.slow
def test_a_large_tree_has_a_result_whenever_its_time_runs_out():
    instance = sst.generate(vertices=8000, edges=24_000, conflicts=48_000)
    for limit in 0.1, 1.0:
        result = sst.solve(instance, time_limit=limit)
        assert result.status == "time_limit"
        assert 0 < result.dual_bound <= (result.primal_value or np.inf)


def test_an_inner_run_s_overrun_is_no_ctrl_c_to_the_outer():
    with Run() as outer:
        with Run(time_limit=0) as inner:
            time.sleep(60)
        time.sleep(0.2)
    assert (inner.result().status, outer.result().status) == ("time_limit", "converged")
