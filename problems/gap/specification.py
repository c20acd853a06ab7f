"""An instance as a run, a resumed run and `verify` see it."""

import math

from lagrange import Specification
from lagrange.arrays import common_step
from problems.common.proofs import linear_proof
from problems.gap.decomposition import decompose, linear_form
from problems.gap.instance import Instance


def specify(instance: Instance) -> Specification:
    return Specification(
        problem="gap",
        sense=instance.sense,
        instance_hash=instance.hash,
        judge=instance.judge,
        step=common_step(instance.costs.ravel()),
        first_bound=(
            instance.sign * math.fsum((instance.sign * instance.costs).min(axis=0)),
            "cheapest agents",
        ),
        decomposition=lambda: decompose(instance),
        proofs={"lp": linear_proof(lambda _: linear_form(instance))},
    )
