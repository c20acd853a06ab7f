"""An instance as a run, a resumed run and `verify` see it."""

import math

import numpy as np
from scipy import sparse

from lagrange import Deadline, Specification
from lagrange.arguments import check_whole
from lagrange.arrays import Bools, Floats
from lagrange.programs import LinearForm
from problems.common.graphs import LabelledGraph, vertex_sets
from problems.common.proofs import linear_proof, solver_limit
from problems.densest.programs import decompose, edge_cost, mip1
from subproblems import Inequalities
from subproblems.graph import from_edges
from subproblems.quadratic.linear import product_program


def specify(named: LabelledGraph, k: int) -> Specification:
    check_whole("k", k)
    graph = named.graph

    def judge(chosen: Bools) -> Floats | str:
        if chosen.sum() != k:
            return f"it does not have {k} vertices"
        return np.ones(len(named.edges_within(chosen)))

    def cut_limit(row: sparse.csr_array, limit: float, deadline: Deadline) -> float:
        """Only the cut's own edges matter."""
        edges = row.indices[row.indices >= graph.order]
        program = product_program(from_edges(graph.order, graph.ends[edges - graph.order]))
        count = Inequalities.of_sets([range(graph.order)], k, len(program.lower))
        program = program._replace(rows=program.rows.followed_by(count._replace(lower=count.upper)))
        return solver_limit(program, row[:, np.append(np.arange(graph.order), edges)], deadline)

    degrees = np.sort(np.diff(graph.start))[::-1][:k].clip(max=k - 1)
    return Specification(
        problem="densest",
        sense="max",
        instance_hash=named._replace(weights=np.ones(graph.order)).hash,
        parameters={"k": k},
        step=1.0,
        first_bound=(int(degrees.sum()) / 2, "degrees")
        if k <= graph.order
        else (-math.inf, "counting"),
        decomposition=lambda: decompose(named, k),
        proofs={
            "lp": linear_proof(lambda _: LinearForm(mip1(graph, k), edge_cost(graph)), cut_limit)
        },
        cut_limit=cut_limit,
        **vertex_sets(named.labels, judge, graph),
    )
