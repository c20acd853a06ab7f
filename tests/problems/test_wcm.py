import json

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, InputError
from problems import wcm
from problems.wcm.formulations import Model, blossoms
from problems.wcm.heuristics import tree_matching
from subproblems import ConnectedSubgraph, Matching, cutting_planes
from subproblems.cuts.connectivity import indegree_cut, separator_cuts
from subproblems.graph import as_networkx, simple_graph
from tests.reference import all_stable_sets, all_subgraphs, least, random_costs


def matchings(graph):
    lines = nx.empty_graph(list(graph.edges))
    lines.add_edges_from(
        (e, f) for e in graph.edges for f in graph.edges if e < f and set(e) & set(f)
    )
    return all_stable_sets(lines)


def connected_sets(graph):
    sets = all_subgraphs(graph)[:, : len(graph)]
    return sets[[not y.any() or nx.is_connected(graph.subgraph(np.flatnonzero(y))) for y in sets]]


def tiny(seed, order=12, size=15):
    graph, random = nx.gnm_random_graph(order, size, seed), np.random.default_rng(seed)
    weights = random.integers(-14, 10, size) * random.choice([1, 0.37])
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    instance, every = wcm.Instance.from_networkx(graph), matchings(graph)
    valid = [not isinstance(instance.judge(instance.label(np.flatnonzero(x))), str) for x in every]
    return instance, -least(every[valid], -weights)


@pytest.mark.parametrize("formulation", ["separators", "arborescence", "flow"])
@pytest.mark.parametrize("oracle", ["scip", "gurobi", "highs"])
@pytest.mark.sweep
def test_each_formulation_agrees_with_enumeration_without_the_heuristic(
    formulation, oracle, monkeypatch, request
):
    if oracle == "gurobi":
        request.getfixturevalue("gurobi")
    monkeypatch.setattr("problems.wcm.solving._Task._round", lambda *_: None)
    for seed in range(10):
        instance, optimum = tiny(seed)
        result = wcm.solve(instance, formulation=formulation, oracle=oracle)
        assert (result.primal_value, result.dual_bound) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize("seed", range(15))
def test_bounds_and_optima_agree_with_enumeration(seed):
    instance, optimum = tiny(seed, size=13 + seed % 6)
    lp, dual = (
        wcm.bound(instance, relaxation=r, formulation="separators") for r in ("lp", "lagrangean")
    )
    assert optimum - 1e-9 <= dual.dual_bound <= lp.dual_bound + 1e-9
    result = wcm.solve(instance)
    assert (result.status, sum(instance.judge(result.solution))) == (
        "optimal",
        pytest.approx(optimum),
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_heuristic_is_exact_on_forests(seed):
    instance, optimum = next(
        t
        for s in range(99)
        if nx.is_forest(as_networkx(13, (t := tiny(99 * seed + s, 13, 9))[0].graph.ends))
    )
    assert instance.weights[tree_matching(instance, instance.weights)].sum() == pytest.approx(
        optimum
    )


def test_cuts_hold_for_all_connected_sets_and_all_matchings():
    found = np.zeros(3)
    for seed in range(25):
        graph, random = nx.gnm_random_graph(9, 11, seed), np.random.default_rng(seed)
        compiled, y = simple_graph(graph), random.random(9).round(seed % 2)
        graph = as_networkx(9, compiled.ends)
        sets, half = connected_sets(graph), random.choice([0, 0.5], 11)
        families = (
            (separator_cuts(compiled, y, y, Deadline()), sets),
            (indegree_cut(compiled, y), sets),
            (blossoms(compiled, half), matchings(graph)),
        )
        assert all(
            (cuts.matrix @ points.T <= cuts.upper[:, None]).all() for cuts, points in families
        )
        if seed % 2 == 0:  # On 0-1 points the separators are exact.
            assert len(families[0][0].upper) or (sets == y).all(axis=1).any()
        found += [len(cuts.upper) > 0 for cuts, _ in families]
    assert (found > 5).all()


def test_directed_cuts_tighten_the_arborescence():
    gains = 0
    for seed in range(6):
        instance = wcm.generate(70, 100, seed=seed)
        optimum = wcm.solve(instance, formulation="separators").primal_value
        model = Model(instance, "arborescence")
        first, *_, last = [
            *cutting_planes(model.program, model.cost, model.cuts, Deadline(), 999)
        ] * 2
        assert -last.bound >= optimum - 1e-9
        gains += last.bound > first.bound + 0.01
    assert gains > 0


@pytest.mark.parametrize("seed", range(12))
def test_the_two_oracles_agree_with_enumeration(seed):
    graph, random = nx.gnm_random_graph(10, 12, seed), np.random.default_rng(seed)
    for oracle, points in (
        (Matching(graph), matchings(graph)),
        (ConnectedSubgraph(graph), connected_sets(graph)),
    ):
        cost = random_costs(random, oracle.size) * random.choice([-1, 1], oracle.size)
        x, bound = oracle.solve(cost)
        assert oracle.contains(x)
        assert bound <= least(points, cost) + 1e-14 * np.abs(cost).sum()
        assert (cost @ x, bound) == pytest.approx(
            [least(points, cost)] * 2, abs=1e-8 * np.abs(cost).max()
        )


STP = "SECTION Graph\nNodes 3\nEdges 2\nE 1 2{}\nE 2 3{}\nEND\nT 1 4\nT 2 -1\nEOF\n"


def test_edges_weigh_their_own_weights_or_else_those_of_their_ends(tmp_path):
    for own, weights in (("", ""), [3, -1]), ((" 7", " 8"), [7, 8]):
        (tmp_path / "g").write_text(STP.format(*own))
        assert wcm.read(tmp_path / "g").weights.tolist() == weights
    (tmp_path / "g").write_text(STP.format("", "")[:-4])
    with pytest.raises(InputError, match="cut off"):
        wcm.read(tmp_path / "g")


def test_a_published_value(data):
    result = wcm.solve(wcm.read(data / "wcm" / "dimacs-GMWCS-GAM" / "72ae15bb11d6.stp.gz"))
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(122.21, abs=0.01))


def test_the_commands(command):
    command("wcm", "generate", "--out", "g.stp")
    best = json.loads(command("wcm", "solve", "g.stp", "--json", "--out", "run.json"))
    assert (
        json.loads(command("wcm", "bound", "g.stp", "--json"))["dual_bound"]
        >= best["primal_value"]
        > 0
    )
    assert "ok           value" in command("verify", "run.json", "g.stp")
