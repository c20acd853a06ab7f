"""An instance as a run, a resumed run and `verify` see it."""

import numpy as np

from lagrange import Deadline, Result, Run, RunOptions, Specification
from lagrange.verification import Recomputed
from problems.common.graphs import vertex_sets
from problems.common.proofs import implied_bounds, linear_proof
from problems.kris.covers import proved_order
from problems.kris.decomposition import model_of
from problems.kris.instance import Instance
from problems.kris.programs import linear_form
from problems.kris.spectral import spectral_bound


def specify(instance: Instance) -> Specification:
    def spectral(run: Result, deadline: Deadline) -> Recomputed:
        """An earlier iterate, at which a run was stopped, may have been luckier than the last."""
        bound = -spectral_bound(instance.graph, instance.k, deadline)
        return Recomputed("the eigenvalues", bound, bound + 1e-4 * abs(bound))

    def cover(run: Result, deadline: Deadline) -> Recomputed:
        if instance.k != 1 or "cover" not in run.evidence:
            return Recomputed.refuted("there is no saved cover that bounds this problem")
        bound = -proved_order(instance.graph, run.evidence["cover"].ravel())
        return Recomputed.exactly("the sets of the cover", bound)

    return Specification(
        problem="kris",
        sense="max",
        instance_hash=instance.hash,
        parameters={"k": instance.k},
        step=instance.step,
        first_bound=(float(instance.graph.order), "k-core"),
        decomposition=lambda: model_of(instance, "native")[0],
        proofs={
            "lp": linear_proof(lambda _: linear_form(instance)),
            "spectral": spectral,
            "cover": cover,
        },
        further=lambda run, _: implied_bounds(run, "spectral_bound", "qip_bound"),
        **vertex_sets(instance.labels, instance.judge, instance.graph),
    )


def start_run(instance: Instance, options: RunOptions) -> Run:
    """Return a run that has tried the two trivial solutions: no vertex, and all of the core."""
    run = Run.of(specify(instance), **options)
    run.offer(0.0, [])
    instance.offer(run, np.ones(instance.graph.order))
    return run
