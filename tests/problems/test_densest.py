import json
from typing import get_args

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline
from problems import densest
from problems.densest.cuts import Family, separator
from subproblems.graph import simple_graph
from tests.reference import all_subgraphs


def solutions(graph, k):
    points = all_subgraphs(graph)
    return points[points[:, : len(graph)].sum(axis=1) == k]


@pytest.mark.parametrize("family", get_args(Family))
def test_each_family_cuts_and_holds_for_every_solution(family):
    found = 0
    for seed in range(40):
        graph, k, random = (
            nx.gnp_random_graph(10, 0.5, seed),
            2 + seed % 7,
            np.random.default_rng(seed),
        )
        compiled, x = simple_graph(graph), (k / 10 + random.uniform(-0.15, 0.15, 10)).clip(0, 1)
        graph = nx.empty_graph(10)
        graph.add_edges_from(compiled.ends.tolist())
        point = np.append(x, x[compiled.ends].min(axis=1))
        cuts = separator(compiled, k, [family])(point, Deadline())
        assert (cuts.excess(point) > 0).all()
        assert (cuts.matrix @ solutions(graph, k).T <= cuts.upper[:, None] + 1e-9).all()
        assert (cuts.matrix[:, 10:].data >= 0).all()  # So leaving an edge out breaks no cut.
        found += len(cuts.upper) > 0
    assert found >= 8


@pytest.mark.parametrize("seed", range(26))
def test_bounds_and_optima_agree_with_enumeration(seed):
    graph, k = nx.gnp_random_graph(12, 0.15 + seed % 7 / 10, seed), seed % 13
    optimum = solutions(graph, k)[:, 12:].sum(axis=1).max()
    lp = densest.bound(graph, k, relaxation="lp").dual_bound
    every = densest.bound(graph, k, relaxation="lp", cuts=get_args(Family)).dual_bound
    assert optimum <= every <= lp + 0.01
    assert lp - 0.02 <= densest.bound(graph, k).dual_bound <= 1.05 * lp + 0.02
    for algorithm in "search", "branch-and-cut":
        result = densest.solve(graph, k, algorithm=algorithm)
        assert (result.status, result.primal_value) == ("optimal", optimum)
        assert (len(result.solution), graph.subgraph(result.solution).size()) == (k, optimum)


@pytest.mark.parametrize("algorithm", ["search", "scip", "gurobi"])
@pytest.mark.slow
def test_the_exact_methods_need_no_local_search(algorithm, monkeypatch, request):
    if algorithm == "gurobi":
        request.getfixturevalue("gurobi")
    monkeypatch.setattr("problems.densest.instance.local_search", lambda function, x, *_: x)
    options = {"algorithm": "branch-and-cut", "oracle": algorithm} if algorithm != "search" else {}
    for seed in range(8):
        graph, k = nx.gnp_random_graph(15, 0.4, seed), 3 + seed
        assert (
            densest.solve(graph, k, **options).primal_value
            == solutions(graph, k)[:, 15:].sum(1).max()
        )


def test_more_vertices_than_there_are_is_infeasible():
    assert densest.solve(nx.path_graph(3), 4).status == "infeasible"


def test_the_commands(command, tmp_path):
    command("densest", "generate", "--out", "g", "--vertices", 16)
    best = json.loads(command("densest", "solve", "g", "--k", 6, "--json", "--out", "run.json"))
    assert (
        json.loads(command("densest", "bound", "g", "--k", 6, "--json"))["dual_bound"]
        >= best["primal_value"]
    )
    assert "ok           value" in command("verify", "run.json", "g")
    rows = command("densest", "curve", "g", "--max-k", 6, "--plot", "curve.png").splitlines()
    assert (rows[1], rows[-1].split(",")[:2]) == ("2,1,1,1", ["6", f"{best['primal_value']:.0f}"])
    assert (tmp_path / "curve.png").exists()
