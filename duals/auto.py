"""The default method."""

import collections
from dataclasses import dataclass
from typing import ClassVar

from duals.bundle import Bundle
from duals.bundle.planes import Planes
from duals.parameters import check_range
from duals.volume import Volume
from lagrange import DualFunction, Evaluation, Steps

_FEW_PARTS = 20
"""Volume runs first only if the model has at most this many independent parts."""
_MANY_ROWS_PER_PART = 80
"""Volume runs first only if there are more dualised rows per part than this. With few parts and
many rows, cutting planes are slow to describe the dual function."""
_VOLUME_TOLERANCE = 1e-4
"""The smallest relative tolerance with which Volume runs."""
_VOLUME_PATIENCE = 100
"""Volume hands over to the bundle method after this many iterations without progress."""
_KEPT_EVALUATIONS = 20
"""This many of Volume's last evaluations give the bundle its first cutting planes."""


@dataclass(frozen=True, kw_only=True)
class Auto:
    """Run `Bundle`. With few blocks and many dualised rows, first run `Volume` until it stalls.

    The status `converged` means that the bundle method's stopping test has passed.

    Parameters
    ----------
    tolerance
        The relative accuracy of that test.
    """

    tolerance: float = 1e-5
    name: ClassVar[str] = "auto"
    _works_on_totals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_range(self, "tolerance", 1e-9, 1)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        bundle = Bundle(tolerance=self.tolerance)
        planes = Planes(dual, None)
        has_many_rows = len(dual.floor) > _MANY_ROWS_PER_PART * planes.parts
        if planes.parts <= _FEW_PARTS and has_many_rows and not dual.further_solutions(start):
            latest: collections.deque[Evaluation] = collections.deque(maxlen=_KEPT_EVALUATIONS)
            tolerance = max(self.tolerance, _VOLUME_TOLERANCE)
            steps = Volume(tolerance=tolerance, patience=_VOLUME_PATIENCE).steps(dual, start)
            try:
                trial = next(steps)
                while True:
                    latest.append((yield trial))
                    trial = steps.send(latest[-1])
            except StopIteration:
                for at in latest:
                    planes.add_solutions(at)
            start = start if dual.best is None or dual.best.x is None else dual.best
        return (yield from bundle.steps_from(dual, start, planes))
