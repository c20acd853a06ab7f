"""An instance as a run, a resumed run and `verify` see it."""

import functools
import math
from collections.abc import Hashable

import numpy as np
from scipy import sparse

from lagrange import Deadline, Result, Specification
from problems.common.names import Names
from problems.common.proofs import linear_proof, solver_limit
from problems.common.saved_points import is_point
from problems.pmedian.decomposition import Service, decompose
from problems.pmedian.instance import Instance
from problems.pmedian.odd_cycles import Digraph
from problems.pmedian.programs import linear_form


def specify(instance: Instance) -> Specification:
    digraph = functools.cache(lambda: Digraph(instance))

    def cut_limit(row: sparse.csr_array, limit: float, deadline: Deadline) -> float:
        return solver_limit(digraph().program, row, deadline)

    def point_fits(run: Result, medians: list[Hashable]) -> bool:
        sites = np.asarray(Names(instance.labels).numbers(medians))
        return is_point(run, Service(instance).solution(sites))

    return Specification(
        problem="pmedian",
        sense="min",
        point_fits=point_fits,
        instance_hash=instance.hash,
        parameters={"p": instance.p},
        judge=instance.judge,
        restore=Names(instance.labels).restore_vertices,
        step=instance.step,
        first_bound=(_nearest_and_cheapest(instance), "counting"),
        decomposition=lambda: decompose(instance),
        proofs={"lp": linear_proof(lambda run: linear_form(instance, run.settings), cut_limit)},
    )


def _nearest_and_cheapest(instance: Instance) -> float:
    """Return the cost if each vertex had its nearest site, and the cheapest sites were opened."""
    if instance.p > len(instance.labels):
        return math.inf
    return math.fsum([*instance.distances.min(axis=1), *np.sort(instance.opening)[: instance.p]])
