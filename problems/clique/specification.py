"""An instance as a run, a resumed run and `verify` see it."""

import numpy as np

from lagrange import Specification
from lagrange.arrays import Bools, Floats, common_step
from lagrange.verification import Recomputed
from problems.clique.ordering import colouring_bound
from problems.common.graphs import LabelledGraph, vertex_sets
from subproblems.cores import peel
from subproblems.graph import Graph, induced


def specify(named: LabelledGraph) -> Specification:
    start, neighbour = named.graph.start, named.graph.neighbour

    def judge(chosen: Bools) -> Floats | str:
        members = np.flatnonzero(chosen)
        near = np.concatenate([members[:0], *(neighbour[start[v] : start[v + 1]] for v in members)])
        if np.count_nonzero(chosen[near]) != len(members) * (len(members) - 1):
            return "it is not a clique of the graph"
        return named.weights[members]

    return Specification(
        problem="clique",
        sense="max",
        instance_hash=named.hash,
        step=common_step(named.weights),
        proofs={"colouring": lambda *_: coloured_again(named.graph, named.weights)},
        **vertex_sets(named.labels, judge),
    )


def coloured_again(graph: Graph, weights: Floats) -> Recomputed:
    """Recompute the bound with which the search starts."""
    graph, weights = induced(graph, weights > 0)[0], weights[weights > 0]
    bound = colouring_bound(graph, weights, peel(graph)[0][::-1].copy())
    return Recomputed.exactly("the colours", -bound)
