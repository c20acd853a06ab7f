"""An instance as a run, a resumed run and `verify` see it."""

import math

import numpy as np

from lagrange import Result, Specification
from lagrange.arrays import common_step
from problems.common.proofs import linear_proof
from problems.common.saved_points import is_point, marked
from problems.gap.decomposition import decompose, linear_form
from problems.gap.instance import Instance


def specify(instance: Instance) -> Specification:
    def point_fits(run: Result, agents: list[int]) -> bool:
        places = np.subtract(agents, instance.first) * len(agents) + np.arange(len(agents))
        return is_point(run, marked(places, instance.costs.size))

    return Specification(
        problem="gap",
        sense=instance.sense,
        point_fits=point_fits,
        instance_hash=instance.hash,
        judge=instance.judge,
        step=common_step(instance.costs.ravel(), terms=instance.costs.shape[1]),
        first_bound=(
            instance.sign * math.fsum((instance.sign * instance.costs).min(axis=0)),
            "cheapest agents",
        ),
        decomposition=lambda: decompose(instance),
        proofs={"lp": linear_proof(lambda _: linear_form(instance))},
    )
