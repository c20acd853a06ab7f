"""Offering a point of an instance to its run."""

from lagrange import Run
from lagrange.arrays import Floats, dot
from problems.stochastic.derived import RiskAverse
from problems.stochastic.instance import Instance


def offer(run: Run, instance: Instance, point: Floats, value: float | None = None) -> bool:
    """Offer a point, with its value if that is known, and tell whether it is the new incumbent."""
    if isinstance(instance, RiskAverse):
        point = instance.extended(instance.given_point(point))
    if value is None:
        value = instance.sign * dot(instance.probabilities, instance._objectives(point))
    return run.offer(value, instance.label(point), point)
