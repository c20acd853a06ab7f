"""Warm starts and early stopping for a bundle method that runs at each node of a search.

The constants were tuned on stochastic capacity planning and server location.
"""

import math

from duals.bundle.planes import ParentBundle, Planes
from lagrange import DualFunction, Evaluation

_TAILING_OFF_ITERATIONS = 2
"""The method stops at a node after this many consecutive negligible predicted gains."""
_MIN_NEGLIGIBLE = 1e-9
"""A gain below this fraction of the bound is always negligible."""
_MAX_NEGLIGIBLE = 1e-4
"""A gain above this fraction of the bound is never negligible."""
_NODE_STEP_FRACTION = 0.3
"""A node starts with this fraction of the root's step size. Inheriting the parent's step size would
shrink it at every level."""


class SearchGuidance:
    """Applies `DualFunction.guidance` to the bundle method. Without guidance it does nothing."""

    def __init__(self, dual: DualFunction) -> None:
        self._dual = dual
        self._guidance = dual.guidance
        self._negligible_gains = 0
        notes = None if dual.guidance is None else dual.guidance.warm_start
        self._parent = notes if isinstance(notes, ParentBundle) else None
        self._share = 0.0 if dual.guidance is None else dual.guidance.share

    def __bool__(self) -> bool:
        return self._guidance is not None

    def warm_start(self, planes: Planes) -> None:
        """Begin with the planes of the node's parent."""
        parent = self._parent
        if self._guidance is not None and parent is not None:
            planes.warm_start(
                parent._replace(points=self._guidance.move(parent.points, parent.part))
            )

    def first_step_size(self, usual: float) -> float:
        return usual if self._parent is None else _NODE_STEP_FRACTION * self._parent.step_size

    def add_outside_solutions(self, planes: Planes, centre: Evaluation) -> None:
        """Add a plane for each solution that the search has found outside the bundle method."""
        while self._guidance is not None and self._guidance.solutions:
            planes.add_solutions(centre._replace(x=self._guidance.solutions.pop()), always=True)

    def save_for_children(self, planes: Planes, step_size: float) -> None:
        """Leave the present planes and the root's step size as the children's warm start."""
        if self._guidance is not None:
            root_step_size = step_size if self._parent is None else self._parent.step_size
            self._guidance.warm_start = ParentBundle(
                planes.points, planes.part, planes.weights, root_step_size
            )

    def negligible_gain(self, level: float) -> float:
        """Return the gain below which an iteration is not worthwhile, given the remaining gap.

        It is infinite if the search has set no `share`, and so does not tighten the method's
        accuracy.
        """
        if not self._share:
            return math.inf
        size = self._dual.magnitude(level)
        share_of_gap = self._share * (self._dual.run.goal - level)
        return min(max(share_of_gap, _MIN_NEGLIGIBLE * size), _MAX_NEGLIGIBLE * size)

    def is_tailing_off(self, level: float, gain: float) -> bool:
        """Record the predicted gain, and tell whether it has been negligible for long enough."""
        negligible = self._share and gain < self.negligible_gain(level)
        self._negligible_gains = self._negligible_gains + 1 if negligible else 0
        return self._negligible_gains >= _TAILING_OFF_ITERATIONS
