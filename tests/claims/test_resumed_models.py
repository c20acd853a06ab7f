"""A saved tree goes on in the model that it was saved for, and in no other."""

import argparse
import array
import functools
import operator
import os
import threading
from dataclasses import replace
from types import ModuleType

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import subproblems
from lagrange import Answer, Decomposition, InputError, Result
from lagrange.modelling.fingerprints import Fingerprints
from subproblems import Knapsack, MipBlock


class Limited:
    """A user's oracle with data, a wrapped oracle, a counter and a cache."""

    def __init__(self, weights, capacity, most):
        self.inner, self.options = Knapsack(weights, capacity), {"most": most, "calls": 0}
        self.size, self.weights, self.seen = len(weights), weights, {}

    def solve(self, cost, request):
        self.options["calls"] += 1
        self.seen[cost.tobytes()] = answer = Answer(*self.inner.solve(cost, request))
        return answer

    def fix(self, lower, upper):
        self.upper = np.where(self.weights <= self.options["most"], upper, 0)
        self.inner.fix(lower, self.upper)


def assignment(
    *,
    sense="min",
    constant=0,
    step=None,
    tolerance=0.0,
    extra_cost=0,
    room=0,
    covering=False,
    limit=None,
    own=None,
    instance_hash=None,
):
    random = np.random.default_rng(0)
    weights, costs = random.integers(5, 26, (4, 16)), random.integers(10, 50, (4, 16))
    costs[0, 0] += extra_cost
    options = {"objective_step": step, "tolerance": tolerance, "instance_hash": instance_hash}
    model, agents = Decomposition(sense, constant=constant, **options), []
    for weight, cost in zip(weights, costs, strict=True):
        capacity = weight.sum() // 5 + room
        oracle = Knapsack(weight, capacity) if own is None else Limited(weight, capacity, own)
        agents.append(model.add_block(oracle, cost))
    model.dualize(sum(agents) >= 1 if covering else sum(agents) == 1)
    if limit is not None:
        first = agents[0]
        model.add_separator(
            lambda hint: first.sum() <= limit if hint.point[first].sum() > limit + 1e-6 else None, 1
        )
    return model


def stopped(model):
    """Return a run that has stopped with open nodes."""

    def in_the_search(progress):
        seen.append(progress.phase == "branching")
        return sum(seen) > 1

    seen = []
    result = model.solve(callbacks=[in_the_search])
    assert result.tree
    return result


@functools.cache
def saved_for(**arguments):
    return stopped(assignment(**arguments))


CHANGES = [
    ({}, {"constant": -50}),
    ({}, {"constant": 50}),
    ({}, {"sense": "max"}),
    ({}, {"step": 0.5}),
    ({}, {"tolerance": 1e-3}),
    ({}, {"extra_cost": 1}),
    ({}, {"room": 5}),
    ({}, {"covering": True}),
    ({"instance_hash": "mine"}, {"covering": True}),
    ({"instance_hash": "mine"}, {"constant": -50}),
    ({"limit": 5}, {"limit": None}),
    ({"limit": 5}, {"limit": 6}),
    ({}, {"limit": 5}),
    ({"own": 24}, {"own": 25}),
    ({"own": 25}, {"room": 5}),
    ({"own": 25}, {"own": None}),
]


@pytest.mark.parametrize(("before", "change"), CHANGES, ids=str)
def test_a_tree_is_of_no_use_once_any_argument_has_changed(before, change, caplog):
    saved = saved_for(**before)
    assert assignment(**before).solve(resume=saved, max_iterations=0).details["resumed_nodes"]
    try:
        result = assignment(**before | change).solve(resume=saved)
    except InputError:
        assert change.keys() & {"sense", "extra_cost", "covering"}
        return
    assert "another model" in caplog.text
    assert "resumed_nodes" not in result.details
    assert result.primal_value == assignment(**before | change).solve().primal_value
    assert max(moment.dual_bound for moment in result.history) <= result.primal_value


def test_the_counters_and_caches_of_an_oracle_are_no_change():
    model = assignment(own=25, limit=5)
    saved, whole = stopped(model), model.solve()
    result = model.solve(resume=saved)
    assert result.details["resumed_nodes"]
    assert result.primal_value == whole.primal_value


def test_the_warning_names_the_attribute(caplog):
    model = assignment(own=25)
    saved = stopped(model)
    model.blocks["block2"].oracle.options["most"] = 24
    model.solve(resume=saved, max_iterations=0)
    assert "blocks[2].oracle.options.most differs" in caplog.text


@pytest.mark.parametrize("constant", [-50, 0, 50])
@pytest.mark.parametrize("with_solution", [True, False])
@pytest.mark.sweep
def test_a_tree_without_an_identity_goes_on_with_the_same_constant(constant, with_solution):
    saved = stopped(assignment())
    tree = {name: vector for name, vector in saved.tree.items() if not name.startswith("model")}
    if not with_solution:
        saved = replace(saved, primal_value=None, solution=None, point=None)
    result = assignment(constant=constant).solve(resume=replace(saved, tree=tree))
    assert ("resumed_nodes" in result.details) == (constant == 0 and with_solution)
    assert result.primal_value == assignment().solve().primal_value + constant


@pytest.mark.parametrize("change", [{"constant": -50}, {"room": 9}], ids=str)
def test_a_checkpoint_keeps_no_bound_of_another_model(change, tmp_path):
    path = tmp_path / "run.json"
    assignment().bound(checkpoint=path)
    result = assignment(**change).bound(resume=path, checkpoint=path, max_iterations=1)
    assert Result.load(path).dual_bound == result.dual_bound


def test_a_checkpoint_keeps_no_bound_of_an_oracle_with_other_attributes(tmp_path):
    path = tmp_path / "run.json"
    assignment(own=20).bound(checkpoint=path)
    result = assignment(own=25).bound(resume=path, checkpoint=path, max_iterations=1)
    assert Result.load(path).dual_bound == result.dual_bound


@pytest.mark.parametrize("is_checkpoint", [True, False])
def test_a_file_that_keeps_its_bound_warns_unless_its_model_is_known(
    is_checkpoint, tmp_path, caplog
):
    path = tmp_path / "run.json"
    solved = assignment(own=25).solve(checkpoint=path if is_checkpoint else None)
    solved.save(path)
    result = assignment(own=25).bound(resume=path, checkpoint=path, time_limit=0)
    assert Result.load(path).dual_bound == solved.dual_bound > result.dual_bound
    assert ("run.json keeps its earlier bound" in caplog.text) is not is_checkpoint


def test_a_checkpoint_keeps_its_bound_though_the_oracles_count_their_calls(tmp_path, caplog):
    path, model = tmp_path / "run.json", assignment(own=25)
    bound = model.bound(checkpoint=path).dual_bound
    for same in model, model, assignment(own=25):
        same.bound(resume=path, checkpoint=path, time_limit=0)
        assert Result.load(path).dual_bound == bound
    assert "earlier bound" not in caplog.text


def in_a_graph(capacity):
    return nx.Graph(capacity=capacity)


def on_a_node(capacity):
    graph = nx.path_graph(12)
    graph.nodes[0]["capacity"] = capacity
    return graph


def on_a_table(capacity):
    table = pd.DataFrame({"weight": [1, 2]})
    table.attrs["capacity"] = capacity
    return table


def on_a_function(capacity):
    def function():
        pass

    function.capacity = capacity
    return function


@pytest.mark.parametrize("holder", [in_a_graph, on_a_node, on_a_table, on_a_function])
def test_data_are_seen_wherever_an_object_holds_them(holder):
    assert Fingerprints().of(holder(3)) == Fingerprints().of(holder(3))
    assert Fingerprints().of(holder(3)) != Fingerprints().of(holder(4))


def test_costs_that_an_oracle_writes_into_its_graph_do_not_hide_the_graph_s_data():
    graph = on_a_node(3)
    before = dict(Fingerprints().by_attribute(graph, "graph"))
    nx.set_node_attributes(graph, 1.5, "cost")
    after = dict(Fingerprints().by_attribute(graph, "graph"))
    path = "graph.node attribute 'capacity'"
    assert before[path] == after[path]


PATH, STAR = nx.path_graph(4), nx.star_graph(3)
ORACLES = {
    "Assignment": [(2, 3), (3, 2)],
    "BooleanQuadratic": [(PATH,), (STAR,)],
    "Box": [(2,), (2, -1), (2, 0, 2), (2, 0, 1, False)],
    "Cardinality": [(4, 1), (4, 2), (4, 1, 2)],
    "ConnectedSubgraph": [(PATH,), (STAR,)],
    "Knapsack": [([1, 2], 2), ([2, 1], 2), ([1, 2], 3)],
    "KStab": [(PATH, 1), (PATH, 2), (STAR, 2)],
    "Matching": [(PATH,), (STAR,)],
    "MipBlock": [([[1, 2]], 0, 2), ([[2, 1]], 0, 2), ([[1, 2]], 1, 2), ([[1, 2]], 0, 3)],
    "ShortestPath": [(PATH, 0, 3), (PATH, 1, 3), (PATH, 0, 2), (STAR, 0, 3)],
    "SpanningTree": [(PATH,), (STAR,)],
}


@pytest.mark.parametrize("name", ORACLES)
def test_each_argument_of_a_built_in_oracle_shows_and_its_work_does_not(name):
    oracles = [getattr(subproblems, name)(*arguments) for arguments in ORACLES[name]]
    hashes = [Fingerprints().of(oracle) for oracle in oracles]
    assert len(set(hashes)) == len(hashes)
    oracles[0].solve(-np.ones(oracles[0].size))
    assert Fingerprints().of(oracles[0]) == hashes[0]


def test_the_keywords_of_built_in_oracles_show():
    oracles = [Knapsack([1, 2], [2, 2], **more) for more in ({}, {"parts": 1}, {"upper": 2})]
    changes = {}, {"lower": 1}, {"upper": 1}, {"integer": True}
    oracles += [MipBlock([[1, 2]], 0, 9, **more) for more in changes]
    assert len({Fingerprints().of(oracle) for oracle in oracles}) == len(oracles)


@pytest.mark.slow
def test_hashes_agree_between_processes_and_follow_code_and_globals(python, monkeypatch):
    program = """
import networkx as nx, pandas as pd
from lagrange.modelling.fingerprints import Fingerprints
NAMES, GRAPH, TABLE = {{"a", "b", "c"}}, nx.path_graph({}), pd.Series({{"a": {}}})
def oracle(cost): return [n for n in NAMES if n in {{"a", "b"}}], GRAPH, TABLE, cost {} 0
print(Fingerprints().of(oracle).hex())
"""
    printed = []
    for arguments in (3, 1, "<"), (3, 1, "<"), (4, 1, "<"), (3, 2, "<"), (3, 1, ">"):
        monkeypatch.setitem(os.environ, "PYTHONHASHSEED", str(len(printed)))
        printed.append(python("-c", program.format(*arguments)).stdout)
    assert printed[0] == printed[1]
    assert len(set(printed)) == 4


class Rule:
    def __init__(self, most):
        self.most, self.hits = most, 0

    def read(self):
        self.hits += 1
        return self.most


def in_a_module(most):
    (module := ModuleType("settings")).most = most
    return module


HOLDERS = {
    "frame": (lambda most: pd.DataFrame({"most": [most]}), lambda held: int(held.iloc[0, 0])),
    "index": (lambda most: pd.Index([most]), lambda held: int(held[0])),
    "array": (lambda most: array.array("i", [most]), lambda held: held[0]),
    "module": (in_a_module, lambda held: held.most),
    "namespace": (lambda most: argparse.Namespace(most=most), lambda held: held.most),
    "built-in": (lambda most: min if most == 5 else max, lambda held: held(5, 6)),
    "long number": (lambda most: most << 20_000, lambda held: held >> 20_000),
    "beside a counter": (lambda most: [Rule(most)] * 20, lambda held: held[0].read()),
    "by pairs": (lambda most: {(0, 1): Rule(most)}, lambda held: held[0, 1].read()),
}


def limited_by(held, read):
    model = assignment()
    first = model.blocks["block0"]

    def separator(hint):
        most = read(held)
        return first.sum() <= most if hint.point[first].sum() > most + 1e-6 else None

    model.add_separator(separator, 1)
    return model


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.sweep
def test_a_separator_s_data_are_seen_wherever_they_lie(holder, caplog):
    make, read = HOLDERS[holder]
    saved = stopped(limited_by(make(5), read))
    for most in 5, 6:
        result = limited_by(make(most), read).solve(resume=saved, max_iterations=0)
        assert ("resumed_nodes" in result.details) == (most == 5)
    assert "trusted" not in caplog.text


def test_what_cannot_be_compared_is_named(caplog):
    saved = stopped(limited_by([5, threading.Lock()], operator.itemgetter(0)))
    limited_by([5, threading.Lock()], operator.itemgetter(0)).solve(resume=saved, max_iterations=0)
    assert "although separators[0].held.1 cannot be compared" in caplog.text
