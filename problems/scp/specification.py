"""An instance as a run, a resumed run and `verify` see it."""

import math

import numpy as np

from lagrange import Result, Specification
from lagrange.arrays import common_step, exact_sum
from problems.common.proofs import linear_proof
from problems.common.saved_points import is_point, marked
from problems.scp.decomposition import decompose, linear_form
from problems.scp.instance import Instance


def specify(instance: Instance) -> Specification:
    first_bound = (math.inf, "a row without columns")
    if np.diff(instance.matrix.indptr).all():
        first_bound = (exact_sum(instance.costs.clip(max=0.0)), "costs")

    def point_fits(run: Result, columns: list[int]) -> bool:
        return is_point(run, marked(np.subtract(columns, instance.first), len(instance.costs)))

    return Specification(
        problem="scp",
        sense="min",
        point_fits=point_fits,
        instance_hash=instance.hash,
        judge=instance.judge,
        step=common_step(instance.costs),
        first_bound=first_bound,
        decomposition=lambda: decompose(instance),
        proofs={"lp": linear_proof(lambda _: linear_form(instance))},
    )
