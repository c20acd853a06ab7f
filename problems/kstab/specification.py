"""An instance as a run, a resumed run and `verify` see it."""

import functools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from lagrange import Deadline, Decomposition, Request, Result, Specification
from lagrange.arguments import check_whole
from lagrange.arrays import Bools, Floats, common_step, finite_vector
from lagrange.figures import in_digits
from lagrange.programs import LinearForm
from lagrange.verification import Finding, Recomputed
from problems.common import checker
from problems.common.certified import certified
from problems.common.graphs import LabelledGraph, vertex_sets
from problems.common.proofs import linear_proof
from problems.kstab.matchings import matching_bound
from problems.kstab.theta import proved_bound
from problems.stable_set.specification import stable_limit
from subproblems import Box, Inequalities, KStab, Program


def specify(named: LabelledGraph, k: int) -> Specification:
    check_whole("k", k)
    graph, weights, _ = named
    oracle = functools.cache(lambda: KStab(graph, k))

    def judge(chosen: Bools) -> Floats | str:
        return named.judge_stable(chosen) if chosen.sum() == k else f"it does not have {k} vertices"

    def cut_limit(row: sparse.csr_array, limit: float, deadline: Deadline) -> float:
        """Most cuts hold for all stable sets. The others need the count."""
        if (most := stable_limit(graph, row, deadline)) <= limit:
            return most
        return (
            -oracle().solve(-row.toarray().ravel(), Request(deadline=deadline, cutoff=-limit)).bound
        )

    def matched(run: Result, deadline: Deadline) -> Recomputed:
        bounds = (matching_bound(graph, weights, k, among, deadline) for among in (k, graph.order))
        return Recomputed.exactly("the matchings", max(bounds))

    def theta(run: Result, deadline: Deadline) -> Recomputed:
        if not {"level", "edge_entries"} <= run.evidence.keys():
            return Recomputed.unknown("its matrix is not saved")
        (level,) = finite_vector(run.evidence["level"], "the saved level", 1)
        entries = finite_vector(run.evidence["edge_entries"], "the saved matrix")
        bound = proved_bound(graph, weights, k, float(level), entries)
        return Recomputed.exactly("the saved entries", bound)

    def propagated(run: Result, deadline: Deadline) -> Recomputed:
        feasible = oracle().selection(weights)[1] is not None
        return Recomputed.exactly("the degrees", -math.inf if feasible else math.inf)

    def further(run: Result, deadline: Deadline) -> Iterator[Finding]:
        if (claimed := run.details.get("theorem_11")) is not None:
            proved = matching_bound(graph, weights, k, k, deadline)
            holds = claimed <= proved or (None if deadline.expired else False)
            yield Finding("theorem 11", holds, f"its bound is {in_digits(proved)}")

    def certificate(run: Result, path: Path, deadline: Deadline) -> Finding:
        instance = checker.Instance("kstab", named.hash, weights, int(k), graph.ends)
        return certified(instance, run, path, deadline)

    cheapest = np.sort(weights)[:k]
    return Specification(
        problem="kstab",
        sense="min",
        instance_hash=named.hash,
        parameters={"k": k},
        step=common_step(weights, terms=int(k)),
        first_bound=(math.fsum(cheapest) if len(cheapest) == k else math.inf, "weights"),
        decomposition=lambda: decompose(named, k),
        proofs={
            "lp": linear_proof(lambda _: linear_form(named, k), cut_limit),
            "matching": matched,
            "propagation": propagated,
            "theta": theta,
        },
        cut_limit=cut_limit,
        further=further,
        certificate=certificate,
        **vertex_sets(named.labels, judge),
    )


def decompose(named: LabelledGraph, k: int) -> Decomposition:
    """Return the model that relax-and-cut starts from: the block `x`, and its count dualised."""
    model = Decomposition(label=lambda parts: named.names(parts["x"]))
    model.dualize(model.add_block(Box(named.graph.order), named.weights, "x").sum() == k)
    return model


def linear_form(named: LabelledGraph, k: int) -> LinearForm:
    """Return the program that cuts start from, whose one row is the count."""
    count = Inequalities.of_sets([range(named.graph.order)], k, named.graph.order)
    return LinearForm(Program.binary(count._replace(lower=count.upper)), named.weights)
