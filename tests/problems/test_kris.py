import csv
import dataclasses
import json

import networkx as nx
import numpy as np
import pytest

from duals import Bundle, DualAscent, Subgradient, Volume
from lagrange import Deadline, InputError
from lagrange.verification import check
from problems import kris
from problems.formats import read_graph
from problems.kris import spectral
from problems.kris.edge_models import cover_cuts, incompatible_edges
from problems.kris.instance import Instance, reduce_to_core
from problems.kris.specification import specify
from subproblems import BooleanQuadratic
from subproblems.graph import numbered, numbered_simple
from tests.reference import all_subgraphs, hull_optimum, regular_subgraphs


def findings(result, graph, deadline):
    return check(result, specify(reduce_to_core(graph, result.settings["k"])), deadline)


def tiny(seed):
    """A random graph; every third has twins."""
    graph = nx.gnp_random_graph(11 - 2 * (seed % 3 == 0), 0.2 + 0.1 * (seed % 6), seed=seed)
    while len(graph) < 11:
        graph.add_edges_from([(len(graph), v) for v in [0, *graph[0]]])
    return graph


def optimum(graph, k):
    return regular_subgraphs(graph, k)[:, : len(graph)].sum(axis=1).max()


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("k", range(5))
def test_the_search_alone_agrees_with_enumeration(seed, k, monkeypatch):
    monkeypatch.setattr("problems.kris.solving.regular_subgraph", lambda g, k, start, *_: start)
    result = kris.solve(tiny(seed), k, algorithm="search")
    assert (result.status, result.primal_value) == ("optimal", optimum(tiny(seed), k))
    assert all(f.holds is not False for f in findings(result, tiny(seed), Deadline()))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("algorithm", "k"), [("ip", 0), ("ip", 3), ("matching", 1), ("cycles", 2)])
@pytest.mark.sweep
def test_the_integer_programs_alone_agree_with_enumeration(seed, algorithm, k, monkeypatch):
    monkeypatch.setattr("problems.kris.solving.regular_subgraph", lambda g, k, start, *_: start)
    result = kris.solve(tiny(seed), k, algorithm=algorithm)
    assert (result.status, result.primal_value) == ("optimal", optimum(tiny(seed), k))


@pytest.mark.parametrize("k", [1, 2])
def test_the_search_agrees_with_the_integer_program_beyond_one_word(k):
    graph = nx.disjoint_union_all([kris.almost_tree(24, 12, seed=seed) for seed in range(4)])
    searched, programmed = (kris.solve(graph, k, algorithm=name) for name in ("search", "ip"))
    assert searched.rounded_bound == searched.primal_value == programmed.primal_value


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("k", range(4))
def test_the_chain_of_theorem_2_1(seed, k):
    graph = tiny(seed)
    results = [
        kris.bound(graph, k, relaxation=name) for name in ("lagrangean", "qip", "spectral", "lp")
    ]
    dual, qip, convex, lp = (result.dual_bound for result in results)
    assert optimum(graph, k) - 1e-9 <= dual <= qip + 1e-9 <= convex + 1e-6
    assert optimum(graph, k) <= min(result.rounded_bound for result in results)
    assert all(result.rounded_bound % 2 == 0 for result in results if k % 2)
    assert dual <= lp * 1.001 or results[0].status == "optimal"
    assert all(f.holds is not False for f in findings(results[0], graph, Deadline()))


@pytest.mark.parametrize("method", [Bundle(), Volume(), Subgradient(), DualAscent()], ids=repr)
def test_every_method_stays_above_the_dual_value_and_most_reach_it(method):
    graph = nx.gnp_random_graph(9, 0.6, seed=3)
    points, (model, start) = all_subgraphs(graph), kris.decompose(graph, 2)
    x = points[:, :9]
    rows = (x * (x @ nx.to_numpy_array(graph) - 2)).T
    value = -hull_optimum([x], [-np.ones(9)], equal=(rows, np.zeros(9)))
    result = model.bound([method], start=start, max_iterations=1500)
    assert result.dual_bound >= optimum(graph, 2)
    if not isinstance(method, DualAscent):
        assert (
            value - 1e-9
            <= result.dual_bound
            <= (value + 1 if result.status == "optimal" else 1.01 * value)
        )
    assert model.solve([method], start=start).primal_value == optimum(graph, 2)


def test_an_unfinished_or_eigenvalue_free_spectral_bound_is_weaker_but_proved(monkeypatch):
    graph = numbered(nx.gnp_random_graph(30, 0.3, seed=1), "")[0]
    finished, shift = spectral.spectral_bound(graph, 1, Deadline()), spectral.tau(graph)
    assert spectral.spectral_bound(graph, 1, Deadline(0)) > finished
    monkeypatch.setattr(spectral, "_DENSE_ORDER", 0)
    assert spectral.tau(graph) >= shift


@pytest.mark.parametrize("run", [kris.bound, kris.solve])
@pytest.mark.parametrize(
    ("graph", "k", "value"),
    [
        (nx.Graph(), 0, 0),
        (nx.empty_graph(3), 0, 3),
        (nx.path_graph(9), 2, 0),
        (nx.complete_graph(4), 10**30, 0),
    ],
)
def test_trivial_graphs(run, graph, k, value):
    result = run(graph, k)
    assert (result.status, result.dual_bound, len(result.solution)) == ("optimal", value, value)


@pytest.mark.parametrize("seed", range(30))
def test_a_forest_has_a_cover_as_large_as_its_matching(seed):
    forest = nx.random_labeled_rooted_forest(13, seed=seed)
    matching, cover = kris.forest_matching(forest)
    ends = {v for edge in cover for v in edge}
    assert all(ends & {u, v} for u, v in forest.edges)
    assert all(forest.has_edge(*edge) for edge in cover)
    assert (
        2 * len(cover)
        == 2 * len(matching)
        == optimum(forest, 1)
        == kris.solve(forest, 1).primal_value
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_dynamic_program_on_cacti_agrees_with_the_search(seed):
    random, graph = np.random.default_rng(seed), nx.empty_graph(2)
    while len(graph) < 30:
        nx.add_cycle(
            graph,
            [
                int(random.integers(len(graph))),
                *range(len(graph), len(graph) + random.integers(1, 5)),
            ],
        )
    graph = nx.Graph(random.permutation(graph.edges).tolist())
    chosen = graph.subgraph(kris.cactus_cycles(graph))
    assert all(degree == 2 for _, degree in chosen.degree)
    assert (
        len(chosen)
        == kris.solve(graph, 2, algorithm="search").primal_value
        == kris.solve(graph, 2).primal_value
    )


@pytest.mark.parametrize("seed", range(15))
def test_inequalities_17_and_18_hold_and_weighted_cycles_are_optimal(seed):
    graph, random = tiny(seed), np.random.default_rng(seed)
    (compiled, labels), cycles = numbered_simple(graph), regular_subgraphs(graph, 2)[:, 11:]
    conflicts = incompatible_edges(Instance(compiled, 2, labels, ""))
    assert not cycles[:, conflicts.ends].all(axis=2).any()
    cuts = cover_cuts(compiled, conflicts, random.random(graph.size()) ** 4)
    assert len(cuts.upper) > 0
    assert (cuts.matrix @ cycles.T <= 0).all()

    weights = random.integers(-3, 10, graph.size())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    result = kris.induced_cycles(graph)
    assert (result.status, result.primal_value) == ("optimal", (cycles @ weights).max())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kris.solve(nx.Graph([(0, 0)]), 1), "no loops"),
        (lambda: kris.solve(nx.path_graph(3), -1), "k must be"),
        (lambda: kris.solve(nx.path_graph(3), 2, algorithm="forest"), "is for k = 1"),
        (lambda: kris.solve(nx.cycle_graph(5), 1, algorithm="forest"), "not a forest"),
        (lambda: kris.cactus_cycles(nx.complete_graph(4)), "two cycles"),
        (lambda: kris.random_graph(5, 2), "density"),
        (lambda: kris.solve(nx.star_graph(3000), 1, algorithm="matching"), "over the limit"),
        (lambda: kris.draw(nx.path_graph(2), [9]), "9 is not in the graph"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_empty_core_has_a_model_and_a_hub_rules_out_the_edge_models():
    model, start = kris.decompose(nx.petersen_graph(), 5)
    assert model.bound([Volume()], start=start).primal_value == 0
    hub = nx.star_graph(3000)
    hub.add_edges_from([(1, 2), (3, 4)])
    assert kris.solve(hub, 1, max_iterations=0).settings["algorithm"] == "ip"


def test_verification_catches_forgeries():
    graph = kris.random_graph(16, 0.4)
    result = kris.bound(graph, 1, relaxation="qip")
    for subject, change in (
        ("solution", {"solution": [1]}),
        ("bound", {"multipliers": np.zeros(16)}),
    ):
        found = findings(dataclasses.replace(result, **change), graph, Deadline())
        assert next(f.subject for f in found if f.holds is False) == subject


@pytest.mark.slow
def test_the_commands(cli, python, tmp_path, request):
    cli("kris", "generate", "--vertices", 14, "--out", "g.col", check=True)
    done = cli("kris", "bound", "g.col", "--k", 1, "--json", "--out", "r.json", "--draw", "d.png")
    assert json.loads(done.stdout)["sense"] == "max"
    assert cli("verify", "r.json", "g.col").returncode == 0
    assert (tmp_path / "d.png").exists()
    table = python(request.config.rootpath / "scripts" / "kris_tables.py", "g.col", "--k", 2).stdout
    assert f"| g | 14 | {kris.solve(kris.random_graph(14), 2).primal_value} |" in table


def test_published_values(data):
    with (data / "dimacs" / "kris.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    graphs = {
        name: read_graph(data / "dimacs" / f"{name}.clq") for name in {r["instance"] for r in rows}
    }
    for row in rows:
        graph, k = graphs[row["instance"]], int(row["k"])
        convex = kris.bound(graph, k, relaxation="spectral").dual_bound
        assert convex == pytest.approx(float(row["spectral_bound"]), abs=0.01)
        if len(graph) < 50:
            assert kris.solve(graph, k).primal_value == int(row["value"])
            for name, column in ("lp", "lp_bound"), ("qip", "bound_at_lambda_star"):
                found = kris.bound(graph, k, relaxation=name).dual_bound
                assert found == pytest.approx(float(row[column]), abs=0.1)


@pytest.mark.parametrize("offset", [1e9, 1e11, 1e13])
@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
@pytest.mark.slow
def test_large_weights_that_differ_little_give_no_wrong_bound(offset, solver, request):
    if solver == "gurobi":
        request.getfixturevalue("gurobi")
    for seed in range(12):
        random, graph = np.random.default_rng(seed), nx.gnp_random_graph(11, 0.45, seed=seed)
        weights = offset + random.integers(1, 30, graph.size())
        nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
        heaviest = (regular_subgraphs(graph, 2)[:, 11:] @ weights).max()
        assert (
            heaviest
            <= kris.induced_cycles(graph, oracle=solver).rounded_bound
            <= heaviest * (1 + 1e-9)
        )
        cost = np.append(-2 * offset - random.integers(1, 30, 11), weights)
        assert (
            BooleanQuadratic(graph, solver).solve(cost).bound <= (all_subgraphs(graph) @ cost).min()
        )
