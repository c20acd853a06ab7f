"""A pool of Gurobi environments.

Each environment may take a licence, and none may be used by two threads at once. The pool therefore
grows only to the largest number of simultaneous calls, and is disposed of after the run.
"""

import threading
import weakref
from typing import Any

from lagrange.toolkit import when_runs_end


class GurobiEnvironment:
    """A Gurobi environment with its models. The caller of `borrow` must call `give_back`."""

    def __init__(self) -> None:
        import gurobipy

        self._handle = gurobipy.Env(params={"OutputFlag": 0})
        self._models: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()

    def new_model(self, owner: object) -> Any:
        """Return an empty model, which is kept for as long as its owner lives."""
        import gurobipy

        self._models[owner] = model = gurobipy.Model(env=self._handle)
        return model

    def give_back(self) -> None:
        with _lock:
            _idle.append(self)
        when_runs_end(_dispose_of_idle)

    def dispose(self) -> None:
        for model in list(self._models.values()):
            model.dispose()
        self._handle.dispose()


_lock = threading.Lock()
_idle: list[GurobiEnvironment] = []


def borrow(preferred: GurobiEnvironment | None) -> GurobiEnvironment:
    """Return the preferred environment if it is idle, or else another idle one, or a new one."""
    with _lock:
        if preferred in _idle:
            return _idle.pop(_idle.index(preferred))
        if _idle:
            return _idle.pop()
    return GurobiEnvironment()


def _dispose_of_idle() -> None:
    with _lock:
        while _idle:
            _idle.pop().dispose()
