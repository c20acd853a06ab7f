import math
import os
import signal
import threading
import time

import pytest

from duals import Volume
from lagrange import Decomposition
from lagrange.clock import Clock
from lagrange.rounding import cutoff_below, round_up


def model_with(hook=lambda calls: None):
    """A model with the dual bound 1.5, whose oracle calls `hook` with the number of its calls."""
    calls = []

    def oracle(cost):
        calls.append(None)
        hook(len(calls))
        return cost < 0

    model = Decomposition()
    x = model.add_block(oracle, cost=[1, 1, 1])
    model.dualize([[1, 1, 0], [0, 1, 1], [1, 0, 1]] @ x >= 1)
    return model


def test_the_iteration_limit_is_exact():
    result = model_with().bound([Volume()], max_iterations=7)
    assert (result.status, result.iterations) == ("iteration_limit", 7)


def test_no_time_gives_no_bound_and_no_error():
    result = model_with().bound([Volume()], time_limit=0)
    assert (result.status, result.dual_bound, result.gap) == ("time_limit", -math.inf, None)


def test_a_callback_sees_the_history_and_can_stop_the_run():
    seen = []
    callbacks = [seen.append, lambda progress: progress.iteration == 5]
    result = model_with().bound([Volume()], callbacks=callbacks)
    assert (result.status, result.iterations) == ("interrupted", 5)
    assert seen == result.history[:-1]


def test_the_time_limit_breaks_into_an_oracle_that_hangs():
    model = model_with(lambda calls: calls == 10 and time.sleep(600))
    result = model.bound([Volume()], time_limit=0.5)
    assert (result.status, result.iterations) == ("time_limit", 9)
    assert 0 < result.dual_bound <= 1.5


def test_ctrl_c_in_an_oracle_that_hangs_keeps_the_bound_and_the_handler():
    def hook(calls):
        if calls == 10:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(600)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = model_with(hook).bound([Volume()])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.status == "interrupted"
    assert 0 < result.dual_bound <= 1.5


def test_an_overrun_after_a_long_compiled_call_stays_inside_its_run():
    def deaf(calls):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            time.sleep(1.2)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])

    threads = threading.active_count()
    assert model_with(deaf).bound([Volume()], time_limit=0.05).status == "time_limit"
    assert threading.active_count() <= threads
    assert model_with().bound([Volume()]).status == "converged"


def test_a_run_works_outside_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(model_with().bound([Volume()])))
    thread.start()
    thread.join()
    assert results[0].dual_bound == pytest.approx(1.5, abs=0.01)


def test_a_paused_clock_stands_still():
    clock = Clock()
    clock.pause()
    clock.pause()
    before = clock.now()
    clock.resume()
    assert clock.now() == before
    clock.resume()
    assert clock.now() >= before


@pytest.mark.parametrize("step", [1.0, 2.0, 0.5])
@pytest.mark.parametrize("value", [0.0, -8.0, 1324.0, 4e10, 4e12])
def test_rounding_forgives_noise_and_agrees_with_the_cutoff(value, step):
    assert round_up(value + 1e-9, step) == value
    assert round_up(value + 0.3 * step, step) == value + step
    assert round_up(cutoff_below(value, step), step) == value
