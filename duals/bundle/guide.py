"""What a bundle does differently when a search guides it from node to node.

The constants were tuned on capacity planning and server location, in scenarios.
"""

import math

from duals.bundle.planes import Notes, Planes
from lagrange import DualFunction, Evaluation

_MEAGRE, _LOOSEST = 2, 1e-4
"""A climb ends after so many predicted gains in a row below its slack, which is at most this share
of the bound."""
_SHY = 0.3
"""A node starts with this share of the root's stride. Handed down, a stride would wither."""


class Guide:
    """The bundle's side of `DualFunction.guidance`. Without that, it changes nothing."""

    def __init__(self, dual: DualFunction) -> None:
        self._dual, self._guidance, self._meagre = dual, dual.guidance, 0
        notes = None if dual.guidance is None else dual.guidance.notes
        self._notes = notes if isinstance(notes, Notes) else None
        self._share = 0.0 if dual.guidance is None else dual.guidance.share

    def __bool__(self) -> bool:
        return self._guidance is not None

    def recall(self, planes: Planes) -> None:
        """Begin with the planes of the node's parent."""
        if self._guidance is not None and (notes := self._notes) is not None:
            planes.recall(notes._replace(points=self._guidance.move(notes.points, notes.part)))

    def first_step_size(self, usual: float) -> float:
        return usual if self._notes is None else _SHY * self._notes.stride

    def bring(self, planes: Planes, centre: Evaluation) -> None:
        """Add the solutions that were found elsewhere."""
        while self._guidance is not None and self._guidance.solutions:
            planes.take(centre._replace(x=self._guidance.solutions.pop()), always=True)

    def note(self, planes: Planes, stride: float) -> None:
        if self._guidance is not None:
            at_the_root = stride if self._notes is None else self._notes.stride
            self._guidance.notes = Notes(planes.points, planes.part, planes.weights, at_the_root)

    def slack(self, level: float) -> float:
        """Return the gain that is not worth an iteration, given the gap to the incumbent."""
        if not self._share:
            return math.inf
        size = self._dual.magnitude(level)
        return min(max(self._share * (self._dual.run.goal - level), 1e-9 * size), _LOOSEST * size)

    def has_had_enough(self, level: float, gain: float) -> bool:
        """Take note of the gain that the planes predict."""
        self._meagre = self._meagre + 1 if self._share and gain < self.slack(level) else 0
        return self._meagre >= _MEAGRE
