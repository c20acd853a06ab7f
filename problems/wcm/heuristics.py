"""The best connected matching within a spanning forest, which a dynamic program finds exactly."""

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel
from problems.wcm.instance import Instance
from subproblems.graph import Graph
from subproblems.primitives import singletons, unite


def tree_matching(instance: Instance, liking: Floats) -> Ints:
    """Return the edges of the best solution in the forest that takes the most liked edges first."""
    order = np.argsort(-liking, kind="stable")
    return np.flatnonzero(_best(instance.graph, instance.weights, _forest(instance.graph, order)))


def improve(instance: Instance, edges: Ints, random: np.random.Generator) -> Ints:
    """Search a random forest that holds the solution, and so never gives a lighter one."""
    graph, covered = instance.graph, np.zeros(instance.graph.order)
    covered[graph.ends[edges]] = 1.0
    ranks = np.argsort(np.argsort(instance.weights)) / max(1, graph.size)
    liking = (
        2 * covered[graph.tail] * covered[graph.head] + ranks + 0.5 * random.random(graph.size) ** 3
    )
    liking[edges] = 9.0
    return tree_matching(instance, liking)


@kernel
def _forest(graph: Graph, order: Ints) -> Bools:
    parent, chosen = singletons(len(graph.start) - 1), np.zeros(len(order), np.bool_)
    for e in order:
        chosen[e] = unite(parent, graph.tail[e], graph.head[e])
    return chosen


@kernel
def _best(graph: Graph, weights: Floats, forest: Bools) -> Bools:
    """`lent[v]` is the most below v if v is matched upwards, and `own[v]` if to a child."""
    size = len(graph.start) - 1
    queue, above, entry = (
        np.empty(size, np.int32),
        np.full(size, -2, np.int32),
        np.empty(size, np.int32),
    )
    count = 0
    for root in range(size):
        done = count
        if above[root] == -2:
            queue[count], above[root], count = root, -1, count + 1
        while done < count:
            u, done = queue[done], done + 1
            for arc in range(graph.start[u], graph.start[u + 1]):
                v = graph.neighbour[arc]
                if forest[graph.edge[arc]] and above[v] == -2:
                    queue[count], above[v], entry[v], count = v, u, graph.edge[arc], count + 1

    lent, own, mate = np.zeros(size), np.full(size, -np.inf), np.full(size, -1, np.int32)
    top, record = -1, 0.0
    for v in queue[::-1]:
        own[v] += lent[v]  # Until now it held only the gain of the best child's edge.
        if own[v] > record:
            top, record = v, own[v]
        if above[v] >= 0:
            u, optional = above[v], max(own[v], 0.0)
            lent[u] += optional
            if weights[entry[v]] + lent[v] - optional > own[u]:
                own[u], mate[u] = weights[entry[v]] + lent[v] - optional, v

    matched, state = np.zeros(len(weights), np.bool_), np.zeros(size, np.int8)
    for v in queue:  # States: 0 uncovered, 1 matched to a child, 2 matched upwards.
        u = above[v]
        if u >= 0 and state[u] == 1 and mate[u] == v:
            state[v], matched[entry[v]] = 2, True
        elif v == top or (u >= 0 and state[u] > 0 and own[v] > 0.0):
            state[v] = 1
    return matched
