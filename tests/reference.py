"""Independent references: enumeration, and linear programs over enumerated solutions."""

import itertools
import math

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from lagrange import Answer, Decomposition
from problems import sst


def indicators(sets, size):
    points = np.zeros((len(sets), size))
    for row, members in enumerate(sets):
        points[row, list(members)] = 1
    return points


def all_kstabs(graph, k):
    nodes = list(graph)
    stable = [
        chosen
        for chosen in itertools.combinations(range(len(nodes)), k)
        if not any(
            graph.has_edge(nodes[u], nodes[v])
            for u, v in itertools.combinations_with_replacement(chosen, 2)
        )
    ]
    return indicators(stable, len(nodes))


def all_trees(graph):
    edges, trees = list(graph.edges()), []
    for chosen in itertools.combinations(range(len(edges)), len(graph) - 1):
        parts = nx.utils.UnionFind(graph)
        for e in chosen:
            parts.union(*edges[e])
        if len({parts[v] for v in graph}) == 1:
            trees.append(chosen)
    return indicators(trees, len(edges))


def least(points, cost):
    return float((points @ cost).min()) if len(points) else math.inf


def within(points, lower, upper):
    return points[((points >= lower) & (points <= upper)).all(axis=1)]


def random_fixings(random, size, share=0.12):
    draw = random.random(size)
    return (draw < share / 2) * 1.0, (draw < 1 - share) * 1.0


def random_costs(random, size):
    """Whole, tied, negative, real, tiny or huge costs, by chance."""
    whole = random.integers(1, 30, size).astype(float)
    real = random.normal(size=size)
    kinds = [whole, whole % 3, whole - 15, real, 1e-6 * whole, 1e9 * real, 1e6 + whole / 7]
    return kinds[random.integers(len(kinds))]


def crowded(seed, vertices=24, edges=70, conflicts=240):
    """An instance with no planted tree. The defaults are near the threshold of having none."""
    graph = sst.generate(vertices, edges, 0, seed=seed).to_networkx()[0]
    named, pairs = list(graph.edges), nx.gnm_random_graph(edges, conflicts, seed=seed).edges
    return sst.Instance.from_networkx(graph, [(named[e], named[f]) for e, f in pairs])


class TinySst:
    """A random instance, often infeasible, with all its trees, kstabs and stable trees."""

    def __init__(self, seed, vertices=6, edges=11, integral=False):
        random = np.random.default_rng(seed)
        self.graph = nx.gnm_random_graph(vertices, edges, seed=seed)
        self.weights = random.integers(1, 30, edges) if integral else random_costs(random, edges)
        named = list(self.graph.edges)
        nx.set_edge_attributes(self.graph, dict(zip(named, self.weights, strict=True)), "weight")
        conflicts = nx.gnm_random_graph(edges, int(random.integers(4, 18)), seed=seed + 1)
        self.conflicts = nx.relabel_nodes(conflicts, dict(enumerate(named)))
        self.instance = sst.Instance.from_networkx(self.graph, self.conflicts.edges)
        self.trees, self.kstabs = all_trees(self.graph), all_kstabs(self.conflicts, vertices - 1)
        stable = {point.tobytes() for point in self.kstabs}
        self.solutions = self.trees[[tree.tobytes() in stable for tree in self.trees]]
        self.optimum = least(self.solutions, self.weights)
        self.tolerance = 1e-9 * float(np.abs(self.weights).sum())

    def dual_value(self):
        """The optimum over the intersection of the two hulls (Guignard and Kim)."""
        rows = np.hstack([self.trees.T, -self.kstabs.T])
        blocks, costs = [self.trees, self.kstabs], [self.weights, 0 * self.weights]
        return hull_optimum(blocks, costs, equal=(rows, np.zeros(len(rows))))


def hull_optimum(blocks, costs, equal=None, at_most=(None, None)):
    """Minimise over convex combinations of each block's points; the rows act on their weights."""
    if not all(map(len, blocks)):
        return math.inf
    convex = np.repeat(np.eye(len(blocks)), [len(points) for points in blocks], axis=1)
    rows, rhs = convex, np.ones(len(blocks))
    if equal is not None:
        rows, rhs = np.vstack([convex, equal[0]]), np.append(rhs, equal[1])
    values = np.concatenate([points @ cost for points, cost in zip(blocks, costs, strict=True)])
    solved = linprog(values, *at_most, rows, rhs)
    return solved.fun if solved.success else math.inf


class Listed:
    """An exact oracle over listed 0-1 points, which can fix variables."""

    def __init__(self, points):
        self.points = self.allowed = np.asarray(points, dtype=float)
        self.size = self.points.shape[1]

    def solve(self, cost, request):
        if not len(self.allowed):
            return Answer(None, math.inf)
        best = self.allowed[np.argmin(self.allowed @ cost)]
        return Answer(best, float(cost @ best))

    def fix(self, lower, upper):
        self.allowed = within(self.points, lower, upper)


class TinyModel:
    """Two listed blocks under ==, <= and >= rows, in either sense, solved by enumeration."""

    def __init__(self, seed, oracle=Listed, scale=1.0):
        random = np.random.default_rng(seed)
        points = [random.integers(0, 2, (12, 5)).astype(float) for _ in range(2)]
        costs = [scale * random.integers(-9, 20, 5) for _ in range(2)]
        matrix, self.sign = random.integers(-3, 4, (3, 10)), 1 if seed % 2 else -1
        rhs = matrix @ np.append(points[0][0], points[1][0]) + [0, 1, -1]
        rhs += random.integers(-4, 5, 3) * (seed % 5 == 0)
        constant = 100.0 * scale * (seed % 3)
        self.model = Decomposition("min" if self.sign > 0 else "max", constant=constant)
        x, y = (self.model.add_block(oracle(p), c) for p, c in zip(points, costs, strict=True))
        left = matrix[:, :5] @ x + matrix[:, 5:] @ y
        self.model.dualize(left[0] == rhs[0])
        self.model.dualize(left[1] <= rhs[1])
        self.model.dualize(left[2] >= rhs[2])

        pairs = np.array([np.append(*pair) for pair in itertools.product(*points)])
        excess = pairs @ matrix.T - rhs
        feasible = pairs[(excess[:, 0] == 0) & (excess[:, 1] <= 0) & (excess[:, 2] >= 0)]
        signed = [self.sign * cost for cost in costs]
        self.optimum = constant + self.sign * least(feasible, np.concatenate(signed))
        rows = np.hstack([matrix[:, :5] @ points[0].T, matrix[:, 5:] @ points[1].T])
        flip = np.array([1, -1])
        at_most = (rows[1:] * flip[:, None], rhs[1:] * flip)
        hull = hull_optimum(points, signed, (rows[:1], rhs[:1]), at_most)
        self.dual_value = constant + self.sign * hull


def all_subgraphs(graph):
    """Every node set of a graph on 0, 1, ..., with its induced edges."""
    x = (np.arange(2 ** len(graph))[:, None] >> np.arange(len(graph)) & 1).astype(float)
    tail, head = np.array(graph.edges, dtype=int).reshape(-1, 2).T
    return np.hstack([x, x[:, tail] * x[:, head]])


def regular_subgraphs(graph, k):
    points = all_subgraphs(graph)
    x = points[:, : len(graph)]
    return points[((x @ nx.to_numpy_array(graph, weight=None) - k) * x == 0).all(axis=1)]


def all_stable_sets(graph):
    cliques = nx.enumerate_all_cliques(nx.complement(nx.convert_node_labels_to_integers(graph)))
    return indicators([[], *cliques], len(graph))


def subdivided_wheel(seed):
    """A 1-wheel with odd or even spokes, and both sides of Perscheid's inequality."""
    random, odd = np.random.default_rng(seed), seed % 2
    ends = 5 if seed % 4 == 1 else 3
    graph = nx.empty_graph(1 + ends)
    for v in range(1, ends + 1):
        for u, inner in (0, 1 - odd), (v % ends + 1, 0):
            inner += 2 * (random.random() < 0.25)
            nx.add_path(graph, [u, *range(len(graph), len(graph) + inner), v])
    weights, k = np.ones(len(graph)), ends // 2
    weights[0] = k + 1 - odd
    return graph, weights, k + (len(graph) - 1 - ends + 1 - odd) / 2
