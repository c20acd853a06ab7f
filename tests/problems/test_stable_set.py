import csv
import itertools
import json

import networkx as nx
import numpy as np
import pytest

from lagrange import InputError
from problems import clique, stable_set
from problems.common.graphs import complement
from problems.formats.graphs import read_labelled
from tests.reference import all_stable_sets, random_costs, subdivided_wheel


def weighted(graph, weights):
    nx.set_node_attributes(graph, dict(zip(graph, weights, strict=True)), "weight")
    return graph


def value(graph, relaxation, **options):
    return stable_set.bound(graph, relaxation=relaxation, **options).dual_bound


@pytest.mark.parametrize("seed", range(15))
def test_the_bounds_lie_in_their_order_above_the_optimum(seed):
    weights = random_costs(np.random.default_rng(seed), 12)
    graph = weighted(nx.relabel_nodes(nx.gnp_random_graph(12, 0.45, seed), str), weights)
    optimum, unit = max(all_stable_sets(graph) @ weights), np.abs(weights).max()
    for chain in ("edge", "odd-cycle", "wheel"), ("edge", "clique", "rank"), ("clique", "theta"):
        bounds = [value(graph, relaxation) for relaxation in chain]
        assert (np.diff(bounds) <= 1e-3 * unit).all()
        assert bounds[-1] >= optimum - 1e-12 * unit
    assert (
        optimum - 1e-12 * unit <= value(graph, "lagrangean") <= value(graph, "clique") + unit / 20
    )
    for algorithm in "search", "branch-and-cut":
        best = stable_set.solve(graph, algorithm=algorithm)
        assert best.primal_value == pytest.approx(optimum)
        assert best.dual_bound == pytest.approx(optimum)
        assert not graph.subgraph(best.solution).edges


def test_the_chvatal_graph():
    graph = nx.chvatal_graph()
    assert value(graph, "clique") == pytest.approx(6)
    assert value(graph, "theta") == pytest.approx(4.8929, abs=1e-4)  # The paper has 4.895.
    assert value(graph, "rank", max_rank=3) == pytest.approx(4.5, abs=1e-3)


@pytest.mark.parametrize("formulation", ["direct", "yannakakis", "compact"])
def test_each_odd_cycle_formulation_agrees_with_separation(formulation):
    for seed in range(8):
        weights = np.random.default_rng(seed).uniform(1, 1.5, 14)
        graph = weighted(nx.gnp_random_graph(14, 0.1 + 0.05 * seed, seed), weights)
        extended = value(graph, "odd-cycle", extended=formulation)
        assert extended == pytest.approx(value(graph, "odd-cycle"), abs=1e-4)


@pytest.mark.parametrize(
    ("formulation", "seed"), [("yannakakis", 4), *itertools.product(["compact", "dense"], range(4))]
)
@pytest.mark.slow
def test_each_wheel_formulation_agrees_with_separation(formulation, seed):
    graphs = [subdivided_wheel(s)[:2] for s in range(40)]
    graphs = [min(graphs[s::4], key=lambda pair: len(pair[0])) for s in (0, 1)]
    graphs += [(nx.complete_graph(5), np.ones(5)), (nx.gnp_random_graph(6, 0.8, 1), np.ones(6))]
    graph = weighted(*[*graphs, (nx.complete_graph(4), [1, 1.1, 1.2, 1.3])][seed])
    assert value(graph, "wheel", extended=formulation) == pytest.approx(
        value(graph, "wheel"), abs=1e-3
    )


def test_a_formulation_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"about 32,400,000,000 rows and needs [\d,]+ GiB"):
        value(nx.cycle_graph(300), "wheel", extended="dense")
    with pytest.raises(InputError, match="'clique' has no formulation 'dense'"):
        value(nx.cycle_graph(5), "clique", extended="dense")


@pytest.mark.parametrize("name", ["MANN_a9", "hamming6-4"])
def test_published_bounds(name, data):
    with (data / "dimacs" / "stable-set.csv").open() as table:
        (row,) = (row for row in csv.DictReader(table) if row["instance"] == name)
    named = read_labelled(data / "dimacs" / f"{name}.clq")
    named = named._replace(graph=complement(named.graph))
    assert value(named, "clique") == pytest.approx(float(row["clique_bound"]), abs=0.01)
    assert value(named, "theta") == pytest.approx(float(row["theta"]), abs=0.01)


@pytest.mark.parametrize("algorithm", ["auto", "1", "2", "3", "4"])
def test_each_clique_algorithm_agrees_with_networkx(algorithm):
    for seed in range(40):
        graph = nx.gnp_random_graph(seed, 0.1 + seed % 9 / 11, seed)
        result = clique.solve(graph, algorithm=algorithm)
        assert (result.status, result.primal_value) == (
            "optimal",
            nx.max_weight_clique(graph, None)[1],
        )
        assert nx.density(graph.subgraph(result.solution)) == (len(result.solution) > 1)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sweep
def test_weighted_cliques_agree_with_networkx_beyond_one_word(seed):
    weights = np.random.default_rng(seed).integers(-5, 60, 150) if seed % 2 else np.ones(150, int)
    graph = weighted(nx.gnp_random_graph(150, 0.35, seed), weights.tolist())
    graph.add_edges_from((u, v) for u in range(70) for v in range(u) if seed < 2 and u - v != 35)
    positive = graph.subgraph(np.flatnonzero(weights > 0))
    assert clique.solve(graph).primal_value == nx.max_weight_clique(positive)[1]


def test_a_search_that_is_cut_short_keeps_a_bound():
    result = clique.solve(nx.gnp_random_graph(120, 0.9, 0), max_iterations=500)
    assert (result.status, result.iterations) == ("iteration_limit", 500)
    assert result.primal_value < 40 < result.dual_bound < 60


def test_the_commands(command):
    command("stable-set", "generate", "--out", "g", "--vertices", 25, "--max-weight", 9)
    best = json.loads(command("clique", "solve", "g", "--json", "--out", "clique.json"))
    same = command("stable-set", "solve", "g", "--complement", "--json", "--out", "stable.json")
    above = command("stable-set", "bound", "g", "--complement", "--json", "--max-rank", 3)
    assert (
        best["primal_value"] == json.loads(same)["primal_value"] <= json.loads(above)["dual_bound"]
    )
    command("kstab", "bound", "g", "--k", 4, "--out", "kstab.json")
    for run in "clique.json", "stable.json", "kstab.json":
        assert "ok           solution" in command("verify", run, "g")
