"""The default method."""

import collections
from dataclasses import dataclass
from typing import ClassVar

from duals.bundle import Bundle
from duals.bundle.planes import Planes
from duals.parameters import check_range
from duals.volume import Volume
from lagrange import DualFunction, Evaluation, Steps

_FEW, _ROWS_A_PART = 20, 80
"""With so few parts, and more rows than this for each, planes are slow to describe the dual."""
_PATIENCE = 100
_KEPT = 20
"""Volume's last evaluations, which become the bundle's first planes."""


@dataclass(frozen=True, kw_only=True)
class Auto:
    """`Bundle`, and where a few blocks face many rows, `Volume` before it for as long as that pays.

    `converged` means that the bundle's stopping test has passed.

    Parameters
    ----------
    tolerance
        The relative accuracy of that test.
    """

    tolerance: float = 1e-5
    name: ClassVar[str] = "auto"

    def __post_init__(self) -> None:
        check_range(self, "tolerance", 1e-9, 1)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        bundle = Bundle(tolerance=self.tolerance)
        planes = Planes(dual, bundle.size)
        if planes.parts <= _FEW and len(dual.floor) > _ROWS_A_PART * planes.parts:
            latest: collections.deque[Evaluation] = collections.deque(maxlen=_KEPT)
            steps = Volume(tolerance=max(self.tolerance, 1e-4), patience=_PATIENCE).steps(
                dual, start
            )
            try:
                trial = next(steps)
                while True:
                    latest.append((yield trial))
                    trial = steps.send(latest[-1])
            except StopIteration:
                for at in latest:
                    planes.take(at)
            start = start if dual.best is None or dual.best.x is None else dual.best
        return (yield from bundle.steps_from(dual, start, planes))
