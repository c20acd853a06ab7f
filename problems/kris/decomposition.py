"""The Lagrangean relaxation of the degree rows, whose subproblem is boolean quadratic."""

import math
from dataclasses import dataclass
from typing import ClassVar

import networkx as nx
import numpy as np
from scipy import sparse

from lagrange import Block, Decomposition, DualFunction, Evaluation, Hint, Steps, Trial
from lagrange.arrays import Floats
from problems.kris.heuristics import regular_subgraph
from problems.kris.instance import Instance, reduce_to_core
from problems.kris.spectral import tau
from subproblems import BooleanQuadratic
from subproblems.graph import incidence
from subproblems.mip.backends import SolverName
from subproblems.quadratic.linear import with_products


def decompose(
    graph: nx.Graph, k: int, *, oracle: SolverName = "native"
) -> tuple[Decomposition, Floats]:
    """Return the model on the k-core and the multipliers 1 / (k + tau) to start it from.

    Its one block, `subgraph`, has the core's vertices and then its edges. Each vertex has a row.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The degree of every chosen vertex.
    oracle
        The boolean quadratic solver.
    """
    return model_of(reduce_to_core(graph, k), oracle)


def model_of(instance: Instance, oracle: SolverName) -> tuple[Decomposition, Floats]:
    graph, k, labels, _ = instance
    model = Decomposition(
        "max", objective_step=instance.step, label=lambda x: [labels[v] for v in x["subgraph"]]
    )
    subgraph = model.add_block(BooleanQuadratic(graph, oracle), order_cost(instance), "subgraph")
    model.dualize(degree_rows(instance) @ subgraph == 0)

    def repair(hint: Hint) -> dict[Block, Floats] | None:
        if subgraph not in hint.solution or graph.order == 0:
            return None
        start, seed = hint.solution[subgraph][: graph.order], int(hint.random.integers(2**20))
        x = regular_subgraph(graph, k, start, (40 if hint.improved else 4) * graph.order, seed)
        return {subgraph: with_products(graph, x)}

    model.add_heuristic(repair)
    return model, np.full(graph.order, 1 / (k + tau(graph)))


def order_cost(instance: Instance) -> Floats:
    """Return the objective over the vertices and then the edges."""
    return np.append(np.ones(instance.graph.order), np.zeros(instance.graph.size))


def degree_rows(instance: Instance) -> sparse.csr_array:
    """Return the rows that count a vertex's edges, less k if the vertex is chosen."""
    vertices = sparse.eye_array(instance.graph.order)
    return sparse.hstack([-float(instance.k) * vertices, incidence(instance.graph)], format="csr")


@dataclass(frozen=True)
class Uniform:
    """Scale all multipliers by one factor: on a vertex-transitive graph, that finds the optimum.

    Along that line the dual is concave, and each trial is where the two nearest tangents meet.
    """

    tolerance: float = 1e-4
    name: ClassVar[str] = "uniform"

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        at, factor, stride, best = start, 1.0, 0.1, start.bound
        tangents: dict[bool, tuple[float, float]] = {}
        for _ in range(30):
            if at.subgradient is None:
                return
            slope = float(at.subgradient @ start.multipliers)
            tangents[slope > 0] = (at.value - slope * factor, slope)
            margin = self.tolerance * dual.magnitude(best)
            if slope == 0:
                return
            if len(tangents) == 1:
                factor, stride = factor * math.exp(math.copysign(stride, slope)), 1.2 * stride
            else:
                (low, rising), (high, falling) = tangents[True], tangents[False]
                factor = (high - low) / (rising - falling)
                if low + rising * factor <= best + 2 * margin:
                    return
            at = yield Trial(factor * start.multipliers, threshold=best + margin, gap=margin)
            best = max(best, at.bound)
