"""A run must not keep its model's arrays alive: a loop of runs would pile them up."""

import gc
import weakref

import pytest

from duals import Auto, Volume
from lagrange import Decomposition


class Signs:
    def __call__(self, cost):
        return cost < 0


@pytest.mark.parametrize("method", [Auto, Volume])
def test_a_model_is_freed_after_bound_without_the_garbage_collector(method):
    """The collector counts objects and not bytes, so it comes late for a few large arrays."""

    def bound():
        oracle, model = Signs(), Decomposition("max")
        x = model.add_block(oracle, cost=[5, 4, 3])
        model.dualize([2, 3, 4] @ x <= 4)
        return model.bound(method()), weakref.ref(oracle)

    bound()  # Loading kernels makes cycles of its own.
    gc.disable()
    try:
        result, oracle = bound()
        assert oracle() is None
    finally:
        gc.enable()
    assert result.primal_value == 5
