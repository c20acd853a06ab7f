"""An instance as a run, a resumed run and `verify` see it."""

import functools

import numpy as np
from scipy import sparse

from lagrange import Deadline, Result, Specification
from lagrange.programs import LinearForm
from problems.boxqp.instance import Instance
from problems.boxqp.relaxation import Lifted
from problems.common.proofs import linear_proof


def specify(instance: Instance) -> Specification:
    lifted = functools.cache(lambda: Lifted(instance))

    def cut_limit(row: sparse.csr_array, limit: float, deadline: Deadline) -> float:
        return lifted().cut_limit(row, limit, deadline)

    def form_of(run: Result) -> LinearForm:
        return lifted().form(extended=bool(run.settings.get("extended")))

    gains = instance.q.clip(min=0).sum() / 2 + instance.c.clip(min=0).sum()

    def point_fits(run: Result, x: list[float]) -> bool:
        """A point of the lifted model has further variables after these."""
        return np.array_equal(np.asarray(run.point)[: len(x)], x)

    return Specification(
        problem="boxqp",
        sense="max",
        point_fits=point_fits,
        instance_hash=instance.hash,
        judge=instance.judge,
        first_bound=(float(gains), "terms"),
        decomposition=lambda: lifted().decomposition(),
        proofs={"lp": linear_proof(form_of, cut_limit)},
        cut_limit=cut_limit,
    )
