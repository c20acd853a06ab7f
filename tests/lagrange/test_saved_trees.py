"""Searches that are stopped, saved and resumed."""

import base64
import json
import zlib
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from lagrange import Decomposition, InputError, Result, Run
from problems import gap, kstab, sst, stochastic
from subproblems import Knapsack
from tests.reference import TinyModel, crowded

FIXTURES = Path(__file__).parents[1] / "fixtures"


def in_stages(solve, path, nodes):
    """Return the results of runs that each go on from the file of the one before."""
    stages = [solve(max_iterations=nodes, checkpoint=path)]
    while stages[-1].status == "iteration_limit" and len(stages) < 400:
        stages.append(solve(max_iterations=nodes, checkpoint=path, resume=path))
    return stages


def check_stages(stages, whole):
    assert (stages[-1].status, stages[-1].tree) == (whole.status, {})
    assert stages[-1].primal_value == pytest.approx(whole.primal_value, rel=1e-6)
    assert any(stage.details.get("resumed_nodes") for stage in stages)
    searched = [stage.dual_bound for stage in stages if stage.tree]
    assert searched == sorted(searched)
    assert searched[-1] <= whole.rounded_bound + 1e-6 * abs(whole.rounded_bound)


@pytest.mark.parametrize("seed", range(6))
def test_a_search_for_a_tree_ends_in_stages(seed, tmp_path):
    instance = crowded(seed, 40, 160, (840, 650)[seed % 2])
    if seed % 2:
        instance = replace(instance, weights=instance.weights / 7 + 1e9 * (np.arange(160) % 3 == 0))
    whole = sst.solve(instance)

    def solve(**options):
        return sst.solve(instance, threads=1 + seed % 2, **options)

    stages = in_stages(solve, tmp_path / "run.json", 1 + whole.iterations // 6)
    check_stages(stages, whole)
    assert seed % 2 or len(stages) < 25
    bounds = [moment.dual_bound for moment in stages[-1].history]
    assert bounds == sorted(bounds)


def test_a_refutation_ends_in_stages(tmp_path):
    instance = crowded(2, 60, 180, 700)
    whole = sst.solve(instance)
    assert whole.status == "infeasible"
    nodes = 1 + whole.iterations // 4
    stages = in_stages(lambda **options: sst.solve(instance, **options), tmp_path / "r.json", nodes)
    assert stages[-1].status == "infeasible"
    assert 3 <= len(stages) <= 5


@pytest.mark.parametrize("branching", ["strong", "balanced"])
def test_a_search_for_a_stable_set_ends_in_stages(branching, tmp_path):
    graph = nx.gnp_random_graph(120, 0.2, seed=1)
    nx.set_node_attributes(graph, {v: 1 + v * 37 % 41 for v in graph}, "weight")

    def solve(**options):
        return kstab.solve(graph, 19, branching=branching, **options)

    whole = solve()
    check_stages(in_stages(solve, tmp_path / "run.json", 1 + whole.iterations // 5), whole)


def test_branch_and_price_ends_in_stages(tmp_path):
    instance = gap.generate(5, 40, seed=0)
    whole = gap.solve(instance)
    first = gap.solve(instance, max_iterations=whole.iterations - 5, checkpoint=tmp_path / "r.json")
    check_stages([first, gap.solve(instance, resume=tmp_path / "r.json")], whole)


@pytest.mark.parametrize("seed", range(20))
def test_a_model_resumed_from_any_moment_has_its_optimum(seed):
    tiny = TinyModel(seed)
    whole = tiny.model.solve()
    for back in 1, 3, 8:
        stopped = tiny.model.solve(max_iterations=max(0, whole.iterations - back))
        resumed = tiny.model.solve(resume=stopped)
        assert resumed.status == whole.status
        assert resumed.rounded_bound == pytest.approx(tiny.optimum)


def test_a_stochastic_search_goes_on(data):
    file = data / "siplib" / "dcap243_200"
    whole = stochastic.solve(file, sample=12, gap=1e-4)
    first = stochastic.solve(file, sample=12, gap=1e-4, max_iterations=whole.iterations // 2)
    second = stochastic.solve(file, sample=12, gap=1e-4, resume=first)
    assert second.details["resumed_nodes"]
    assert first.dual_bound <= second.dual_bound <= whole.primal_value
    assert second.primal_value == pytest.approx(whole.primal_value, rel=2e-4)


@pytest.fixture(scope="module")
def stopped():
    instance = crowded(1, 60, 300, 2400)
    return instance, sst.solve(instance, max_iterations=300)


def test_the_bound_is_there_at_once_and_the_tree_outlasts_other_runs(stopped):
    instance, first = stopped
    assert sst.solve(instance, resume=first, time_limit=0).dual_bound == first.dual_bound
    bounded = sst.bound(instance, resume=first, relaxation="mst")
    assert bounded.dual_bound < first.dual_bound
    assert sst.solve(instance, resume=bounded, time_limit=0).dual_bound == first.dual_bound


def test_a_checkpoint_has_no_bound_newer_than_its_tree_and_no_solution_older():
    run = Run()
    run.prove_by_search(1.0)

    def tree_of_a_search_that_goes_on():
        arrays = {"bounds": np.array([run.bound])}
        run.prove_by_search(2.0)
        run.offer(5.0, "found meanwhile")
        run.record()
        return arrays

    run.tree = tree_of_a_search_that_goes_on
    saved = run.result()
    assert saved.dual_bound == saved.tree["bounds"].min() == 1
    assert max(moment.dual_bound for moment in saved.history) == 1
    assert saved.primal_value == 5


def test_a_tree_is_dropped_with_the_solution_that_pruned_it(stopped, caplog):
    instance, first = stopped
    second = sst.solve(instance, resume=replace(first, solution=[]), max_iterations=1)
    assert second.dual_bound < first.dual_bound
    assert "tree is dropped: it was pruned" in caplog.text


def test_a_tree_is_dropped_if_a_block_has_changed(caplog):
    def model(capacity):
        random, made = np.random.default_rng(0), Decomposition("max")
        weights = random.integers(20, 60, (3, 14))
        sacks = [
            made.add_block(Knapsack(w, capacity), w + random.integers(5, size=14)) for w in weights
        ]
        made.dualize(sum(sacks) <= 1)
        return made

    whole = model(150).solve()
    first = model(150).solve(max_iterations=whole.iterations - 2)
    assert first.tree
    assert model(170).solve(resume=first).primal_value == model(170).solve().primal_value
    assert "another model" in caplog.text


@pytest.mark.parametrize("name", ["bounds", "ends", "in", "item", "parent", "trail_trial", "value"])
def test_a_damaged_tree_is_dropped(name, stopped, caplog):
    instance, first = stopped
    vector = first.tree[name]
    for damaged in (
        vector[:1],
        np.full(len(vector) + 1, 99, vector.dtype)[: 3 * (name == "in") or None],
    ):
        caplog.clear()
        sst.solve(instance, resume=replace(first, tree=first.tree | {name: damaged}), time_limit=0)
        assert "it is damaged" in caplog.text


@pytest.mark.parametrize(
    "change",
    [
        {"type": "object"},
        {"size": 10**12},
        {"size": 3},
        {"data": "AAAA"},
        {"data": base64.b64encode(zlib.compress(bytes(10**7))).decode()},
    ],
)
def test_a_damaged_file_is_refused(change, stopped, tmp_path):
    stopped[1].save(path := tmp_path / "run.json")
    document = json.loads(path.read_text())
    document["tree"]["bounds"] |= change
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"run\.json: the saved run is damaged: .*'bounds'"):
        Result.load(path)


def test_a_tree_of_format_1_still_goes_on():
    instance = sst.read(FIXTURES / "search-format-1.gcc")
    result = sst.solve(instance, resume=FIXTURES / "search-format-1.json")
    assert result.details["resumed_nodes"] > 1
    assert result.primal_value == sst.solve(instance).primal_value
