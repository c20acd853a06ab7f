import csv
import dataclasses
import math

import networkx as nx
import numpy as np
import pytest

from duals import Volume
from lagrange import Deadline, InputError
from lagrange.verification import check
from problems import sst
from problems.sst.preprocessing import preprocess, untouched
from problems.sst.specification import specify
from subproblems.selection.problem import FREE, IN, OUT
from subproblems.selection.refutation import FOUND, OPEN, new_trail, refute
from tests.reference import TinySst, crowded, least, within


def verdicts(result, instance):
    return {f.subject: f.holds for f in check(result, specify(instance), Deadline(60))}


@pytest.mark.parametrize("seed", range(80))
def test_solve_agrees_with_enumeration(seed):
    tiny = TinySst(seed)
    result = sst.solve(tiny.instance, preprocess=seed % 2 == 0)
    assert result.status == ("optimal" if tiny.optimum < math.inf else "infeasible")
    assert result.dual_bound <= tiny.optimum + 1e-3 * tiny.tolerance
    assert result.dual_bound == pytest.approx(tiny.optimum, abs=2 * tiny.tolerance)
    assert False not in verdicts(result, tiny.instance).values()


@pytest.mark.parametrize("seed", range(40))
def test_each_relaxation_is_what_it_says(seed):
    tiny = TinySst(seed)
    mst, kstab, lp, lagrangean = (
        sst.bound(tiny.instance, relaxation=name, preprocess=False)
        for name in ("mst", "kstab", "lp", "lagrangean")
    )
    assert mst.dual_bound == pytest.approx(least(tiny.trees, tiny.weights))
    assert kstab.dual_bound == pytest.approx(
        least(tiny.kstabs, tiny.weights) if len(tiny.trees) else math.inf
    )
    assert mst.dual_bound - tiny.tolerance <= lp.dual_bound <= tiny.optimum + tiny.tolerance
    assert (
        lp.dual_bound - 100 * tiny.tolerance
        <= lagrangean.dual_bound
        <= tiny.optimum + tiny.tolerance
        or lagrangean.status == "optimal"
    )
    for result in mst, kstab, lp, lagrangean, sst.bound(tiny.instance, paper=True):
        assert result.rounded_bound <= tiny.optimum + tiny.tolerance
        assert False not in verdicts(result, tiny.instance).values()


@pytest.mark.parametrize("seed", range(80))
def test_preprocessing_keeps_every_stable_tree(seed):
    tiny = TinySst(seed)
    _, state, implied = preprocess(tiny.instance, Deadline())
    kept = [] if state is None else within(tiny.solutions, state == IN, state != OUT)
    assert len(kept) == len(tiny.solutions)
    assert not tiny.solutions[:, implied].all(axis=2).any()


@pytest.mark.parametrize("seed", range(80))
def test_the_refutation_is_right_when_resumed_node_by_node(seed):
    tiny = TinySst(seed, vertices=7, edges=12)
    problem, state = tiny.instance.selection, untouched(tiny.instance).state
    outcome = None
    if state is not None:
        trail = new_trail(problem, state)
        while (outcome := refute(problem, trail, np.empty(1, np.int32))[0]) == OPEN:
            assert 0 <= trail.explored + 1e-9 <= 1
    assert (outcome == FOUND) == (len(tiny.solutions) > 0)


def test_the_refutation_and_the_branch_and_cut_agree_near_the_threshold(monkeypatch):
    monkeypatch.setattr("problems.sst.search.Refuter", lambda *_: None)
    verdicts = []
    for seed in range(30):
        instance = crowded(seed, conflicts=240 + 5 * seed)
        trail = new_trail(instance.selection, np.full(70, FREE, np.int8))
        found = refute(instance.selection, trail, np.empty(10**7, np.int32))[0] == FOUND
        assert found == (sst.solve(instance, preprocess=False).status == "optimal")
        verdicts.append(found)
    assert 5 < sum(verdicts) < 25


@pytest.mark.parametrize("seed", range(4))
def test_a_real_search_is_blind_to_units_numbering_threads_and_early_stops(seed):
    instance = sst.generate(30, 120, 750, seed=seed)
    optimum = sst.solve(instance).primal_value
    graph, _, conflicts = instance.to_networkx()
    shuffled = nx.Graph(sorted(graph.edges(data=True), key=lambda edge: hash(edge[:2])))
    other = sst.Instance.from_networkx(shuffled, conflicts)
    assert sst.solve(other, threads=2, seed=5).primal_value == optimum
    for scale in 1e-6, 1e9:
        scaled = sst.solve(dataclasses.replace(instance, weights=scale * instance.weights))
        assert (scaled.status, scaled.primal_value) == ("optimal", pytest.approx(scale * optimum))
    for nodes in 0, 1, 5, 20:
        assert sst.solve(instance, max_iterations=nodes).rounded_bound <= optimum


@pytest.mark.parametrize("weight", [1e12, 1e17, 1e18, 1e20, -1e20])
def test_a_bridge_of_huge_weight_leaves_the_instance_solved(weight):
    graph, _, conflicts = sst.generate(20, 70, 350).to_networkx()
    rest = sst.solve(sst.Instance.from_networkx(graph, conflicts)).primal_value
    graph.add_edge(0, "leaf", weight=weight)
    result = sst.solve(sst.Instance.from_networkx(graph, conflicts))
    assert result.status == "optimal"
    assert result.rounded_bound == pytest.approx(weight + rest, rel=2e-9 * (abs(weight) > 1e15))


@pytest.mark.parametrize("seed", range(10))
def test_solve_on_the_lagrangean_bound(seed):
    instance = sst.generate(12, 30, 90, seed=seed)
    result = sst.solve(instance, [Volume()])
    assert (result.status, result.primal_value) == ("optimal", sst.solve(instance).primal_value)


def test_a_seed_determines_the_run():
    instance = sst.generate(30, 120, 750)
    for run in sst.bound, sst.solve:
        first, second = (run(instance, max_iterations=30, seed=3) for _ in range(2))
        assert (first.dual_bound, first.solution) == (second.dual_bound, second.solution)


@pytest.mark.parametrize("preprocess", [True, False])
@pytest.mark.parametrize("run", [sst.bound, sst.solve])
def test_trivial_graphs(run, preprocess):
    apart = nx.Graph([(0, 1, {"weight": 1}), (2, 3, {"weight": 1})])
    assert run(sst.Instance.from_networkx(apart, []), preprocess=preprocess).status == "infeasible"
    alone = run(sst.Instance.from_networkx(nx.empty_graph(1), []), preprocess=preprocess)
    assert (alone.status, alone.solution) == ("optimal", [])


def test_verification_catches_forgeries():
    instance = sst.generate(15, 40, 120, seed=2)
    result = sst.bound(instance, preprocess=False)
    assert verdicts(result, instance) == dict.fromkeys(
        ("instance", "solution", "value", "bound"), True
    )
    mst = nx.minimum_spanning_tree(instance.to_networkx()[0])
    for subject, change in (
        ("value", {"primal_value": result.primal_value + 1}),
        ("solution", {"solution": list(mst.edges)}),
        ("solution", {"solution": [(0, 99)]}),
        ("bound", {"multipliers": 0 * result.multipliers}),
        ("status", {"status": "infeasible"}),
        ("instance", {"instance_hash": "other"}),
    ):
        assert verdicts(dataclasses.replace(result, **change), instance)[subject] is False


@pytest.mark.parametrize("sizes", [(1, 0, 0), (5, 10, 39), (5, 4, 0), (30, 70, 900)])
def test_generated_instances_have_their_sizes_and_a_stable_tree(sizes):
    instance = sst.generate(*sizes, seed=1)
    graph, _, conflicts = instance.to_networkx()
    assert (len(graph), graph.size(), conflicts.size()) == sizes
    assert sst.solve(instance).status == "optimal"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sst.generate(5, 11, 0), "edges must be from 4 to 10"),
        (lambda: sst.Instance.from_networkx(nx.path_graph(2), []), r"edge \(0, 1\)"),
        (
            lambda: sst.Instance.from_networkx(nx.empty_graph(2), [((0, 1), (1, 2))]),
            "not two edges",
        ),
    ],
)
def test_bad_instances_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_published_values(data):
    with (data / "sst" / "values.csv").open() as stream:
        rows = {row["instance"]: row for row in csv.DictReader(stream)}
    for name in "z50-200-995", "z100-300-897", "z50-200-type2-3903", "CMST_50_245_1196_313":
        result = sst.solve(sst.read(data / "sst" / rows[name]["file"]), threads=2)
        assert result.dual_bound == result.primal_value == float(rows[name]["upper_bound"])
    assert sst.solve(sst.read(data / "sst/zhang/z200-600-5391.gcc")).status == "infeasible"
    instance = sst.read(data / "sst/zhang/z50-200-597.gcc")
    assert sst.bound(instance, relaxation="kstab").dual_bound == 726
    assert sst.bound(instance).rounded_bound == 900
    assert np.isclose(
        sst.bound(instance, relaxation="lp", preprocess=False).dual_bound, 894.9, atol=0.1
    )
