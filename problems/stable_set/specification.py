"""An instance as a run, a resumed run and `verify` see it."""

import math

import numpy as np
from scipy import sparse

from lagrange import Deadline, Decomposition, Result, Specification
from lagrange.arrays import Ints, common_step, finite_vector
from lagrange.programs import LinearForm
from lagrange.verification import Recomputed
from problems import clique
from problems.clique.specification import coloured_again
from problems.common.graphs import MOST_FOR_COMPLEMENT, LabelledGraph, complement, vertex_sets
from problems.common.proofs import linear_proof
from problems.stable_set.formulations import extended_program
from problems.stable_set.theta import eigenvalue_bound
from subproblems import Box, Program
from subproblems.cuts.stable_sets import edge_rows
from subproblems.graph import Graph, from_edges


def specify(named: LabelledGraph) -> Specification:
    graph, weights, _ = named

    def cut_limit(row: sparse.csr_array, limit: float, deadline: Deadline) -> float:
        return stable_limit(graph, row, deadline)

    def form_of(run: Result) -> LinearForm:
        relaxation, extended = run.settings["relaxation"], run.settings["extended"]
        if extended is None:
            return LinearForm(Program.binary(edge_rows(graph)), -weights)
        return LinearForm(extended_program(graph, relaxation, extended), -weights)

    def theta(run: Result, deadline: Deadline) -> Recomputed:
        if "edge_entries" not in run.evidence:
            return Recomputed.unknown("its matrix is not saved")
        entries = finite_vector(run.evidence["edge_entries"], "the saved matrix")
        return Recomputed.exactly("the saved entries", -eigenvalue_bound(graph, weights, entries))

    return Specification(
        problem="stable-set",
        sense="max",
        instance_hash=named.hash,
        step=common_step(weights),
        first_bound=(float(weights.clip(min=0.0).sum()), "weights"),
        decomposition=lambda: decompose(named),
        proofs={
            "lp": linear_proof(form_of, cut_limit),
            "theta": theta,
            "colouring": lambda *_: coloured_again(complement(graph), weights),
        },
        cut_limit=cut_limit,
        **vertex_sets(named.labels, named.judge_stable),
    )


def decompose(named: LabelledGraph) -> Decomposition:
    """Return the model that relax-and-cut starts from: the block `x` of all vertex sets."""
    model = Decomposition("max", label=lambda parts: named.names(parts["x"]))
    model.add_block(Box(named.graph.order), named.weights, "x")
    return model


def stable_limit(graph: Graph, row: sparse.csr_array, deadline: Deadline) -> float:
    """Return a proved bound on a row's left side over all stable sets."""
    members, factors = row.indices[row.data > 0], row.data[row.data > 0]
    if len(members) > MOST_FOR_COMPLEMENT or members.max(initial=0) >= graph.order:
        return math.inf
    inside = _among(graph, members)
    if inside.size == math.comb(len(members), 2):
        return float(factors.max(initial=0.0))
    rivals = LabelledGraph(complement(inside), factors, range(len(members)))
    return clique.solve(rivals, time_limit=deadline.remaining).rounded_bound


def _among(graph: Graph, members: Ints) -> Graph:
    """Return the subgraph on some sorted vertices, in time that follows their degrees alone."""
    ends = []
    for place, v in enumerate(members.tolist()):
        near = graph.neighbour[graph.start[v] : graph.start[v + 1]]
        found = np.searchsorted(members, near).clip(max=len(members) - 1)
        ends += [(place, other) for other in found[(members[found] == near) & (near > v)].tolist()]
    return from_edges(len(members), ends)
