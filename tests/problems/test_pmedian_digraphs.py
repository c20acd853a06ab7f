import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline
from problems import pmedian
from problems.pmedian.odd_cycles import Digraph


def priced(graph, p, seed):
    random = np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {arc: random.integers(0, 3) for arc in graph.edges}, "weight")
    nx.set_node_attributes(graph, {v: random.integers(0, 9) for v in graph}, "weight")
    return pmedian.Instance.from_digraph(graph, p)


def optimum(graph, p):
    def cost(medians):
        fees = sum(graph.nodes[v]["weight"] for v in medians)
        ways = (
            [graph[u][v]["weight"] for v in graph[u] if v in medians]
            for u in set(graph) - set(medians)
        )
        return fees + sum(min(way, default=math.inf) for way in ways)

    return min(map(cost, itertools.combinations(graph, p)))


def bounds(instance):
    options = (
        {"relaxation": "lp"},
        {"relaxation": "odd-cycle"},
        {"relaxation": "odd-cycle", "extended": True},
    )
    return [pmedian.bound(instance, **chosen).dual_bound for chosen in options]


@pytest.mark.parametrize("seed", range(30))
def test_separation_and_the_extended_formulation_agree(seed):
    graph, p = nx.gnp_random_graph(9, 0.22, seed, directed=True), 3 + seed % 3
    instance = priced(graph, p, seed)
    (lp, separated, extended), best = bounds(instance), optimum(graph, p)
    assert separated == pytest.approx(extended, abs=1e-4)
    assert lp - 1e-9 <= separated <= best
    result = pmedian.solve(instance)
    assert (result.status, result.rounded_bound) == (
        "optimal" if best < math.inf else "infeasible",
        best,
    )


def test_the_bound_is_tight_on_y_free_digraphs():
    """No vertex has two arcs in and one out: here, directed cycles with arcs to some sinks."""
    stronger = 0
    for seed in range(30):
        random = np.random.default_rng(seed)
        graph = nx.disjoint_union_all(nx.cycle_graph(n, nx.DiGraph) for n in (3, 3 + seed % 3))
        graph.add_edges_from(
            [(v, f"sink {random.integers(2)}") for v in graph if random.random() < 0.3]
        )
        p = len(graph) // 2 + seed % 2
        (lp, separated, _), best = bounds(priced(graph, p, seed)), optimum(graph, p)
        assert separated == pytest.approx(best)
        stronger += lp < best - 0.1
    assert stronger >= 5


def test_cuts_hold_for_every_assignment():
    graph = nx.cycle_graph(5, nx.DiGraph)
    graph.add_edges_from([(2, 0), (1, 3)])
    digraph = Digraph(pmedian.Instance.from_digraph(graph, 3))
    program, size = digraph.program, len(digraph.cost)
    on_cycle = [(v - u) % 5 == 1 for u, v in sorted(graph.edges)]
    cuts = digraph.separate(np.append(np.ones(5), on_cycle) / 2, Deadline())
    points = [
        x for x in map(np.array, itertools.product((0, 1), repeat=size)) if not program.fault(x)
    ]
    assert (len(cuts.upper), len(points) > 5) == (1, True)
    assert all((cuts.excess(x) <= 0).all() for x in points)


def test_the_commands_read_arcs_and_costs_of_selection(command, tmp_path):
    (tmp_path / "d").write_text("3 3 2\n1 2 1\n2 3 1\n3 1 1\n5 0 0\n")
    best = json.loads(command("pmedian", "solve", "d", "--arcs", "--json", "--out", "run.json"))
    assert (best["solution"], best["primal_value"]) == ([2, 3], 1)
    assert "ok           value" in command("verify", "run.json", "d")
    assert "infeasible" in command(
        "pmedian", "bound", "d", "--arcs", "--p", 1, "--relaxation", "odd-cycle"
    )
