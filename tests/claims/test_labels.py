"""A pandas object goes by its labels wherever there are names, or else warns that it does not."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from lagrange import Decomposition, InputError
from problems import boxqp, gap, kpc, mip, pmedian, scp, stochastic, uc, vrp
from subproblems import KStab, Matching, MipBlock, ShortestPath, SpanningTree, StableSet

NAMES = {"variables": ["a", "b"], "rows": ["oven", "labour"]}
MODEL = mip.Model([3, 2], [[1, 0], [1, 2]], [0, 1], [4, 6], upper=[9, 8], sense="max", **NAMES)


def backwards(values, names):
    return pd.Series(values, names)[::-1]


def test_a_model_s_vectors_and_matrix_go_by_its_names(caplog):
    variables, rows = NAMES.values()
    model = mip.Model(
        backwards([3, 2], variables),
        pd.DataFrame([[1, 0], [1, 2]], rows, variables).iloc[::-1, ::-1],
        backwards([0, 1], rows),
        backwards([4, 6], rows),
        upper=backwards([9, 8], variables),
        sense="max",
        **NAMES,
    )
    assert (model.hash, caplog.text) == (MODEL.hash, "")


def test_a_change_goes_by_the_names_and_may_leave_some_out():
    changed = MODEL.changed(cost=backwards([5, 7], ["a", "b"]), row_upper=pd.Series({"labour": 9}))
    assert changed.hash == MODEL.changed(cost=[5, 7], row_upper=[4, 9]).hash
    with pytest.raises(InputError, match="did you mean 'labour'"):
        MODEL.changed(row_upper=pd.Series({"labor": 9}))


def test_a_mask_a_start_and_a_solution_go_by_the_names():
    mask = backwards([True, False], NAMES["rows"])
    start = backwards([2.0, 0.5], NAMES["rows"])
    assert list(mip.bound(MODEL, mask).prices) == ["oven"]
    assert mip.prices.checked_start(MODEL, start) == {"oven": 2.0, "labour": 0.5}
    assert MODEL.judge(backwards([4, 1], ["a", "b"])).sum() == 14


@pytest.mark.parametrize(
    ("cost", "names", "warning"),
    [
        (pd.Series([3, 2]), NAMES, ""),
        (pd.Series({"a": 3, "c": 2}), NAMES, "its label 'c' is none of the names"),
        (pd.Series([3, 2], ["a", "a"]), NAMES, "its labels repeat"),
    ],
)
def test_position_counts_where_the_labels_are_not_the_names(cost, names, warning, caplog):
    matrix = pd.DataFrame([[1, 0], [1, 2]], columns=["a", "b"])
    assert mip.Model(cost, matrix, **names).cost.tolist() == [3, 2]
    assert warning in caplog.text if warning else not caplog.text


def bakery(demand):
    return mip.Model([2, 5], [[1, 1]], [demand], variables=["bake", "buy"])


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_probabilities_go_by_the_scenarios_names(kind):
    scenarios = kind({"many": bakery(30), "few": bakery(10)})
    instance = stochastic.Instance(scenarios, ["bake"], pd.Series({"few": 0.9, "many": 0.1}))
    assert stochastic.solve(instance).primal_value == pytest.approx(2 * 10 + 0.1 * 5 * 20)


def test_probabilities_go_by_the_numbers_of_listed_scenarios():
    scenarios = [bakery(30), bakery(10)]
    for given in pd.Series({2: 0.9, 1: 0.1}), pd.Series([0.1, 0.9]):
        assert stochastic.Instance(scenarios, ["bake"], given).probabilities.tolist() == [0.1, 0.9]


@pytest.mark.parametrize(
    "make", [SpanningTree, Matching, lambda graph: ShortestPath(graph, "a", "c")]
)
def test_the_costs_of_edges_go_by_their_ends_in_either_order(make):
    graph = nx.Graph([("a", "b"), ("a", "c"), ("b", "c")])
    cost = pd.Series({("c", "b"): 3, ("a", "b"): 1, ("c", "a"): 2})
    assert Decomposition().add_block(make(graph), cost).cost.tolist() == [1, 2, 3]
    assert Decomposition().add_block(make(graph), cost, count=2).cost.tolist() == [1, 2, 3]


def test_the_costs_of_nodes_go_by_their_labels_unless_the_index_is_the_default(caplog):
    block = Decomposition().add_block(KStab(nx.path_graph([2, 0, 1]), 1))
    block.cost = pd.Series([5, 6, 7], np.arange(3))
    assert (block.cost.tolist(), caplog.text) == ([7, 5, 6], "")
    block.cost = pd.Series([5, 6, 7])
    assert block.cost.tolist() == [5, 6, 7]
    assert "counts by position" in caplog.text


@pytest.mark.parametrize(
    "total",
    [
        lambda fee, x: fee @ x,
        lambda fee, x: x @ fee,
        lambda fee, x: (fee * x).sum(),
        lambda fee, x: (x / (1 / fee)).sum(),
        lambda fee, x: dict(fee) @ x,
        lambda fee, x: (x * dict(fee)).sum(),
        lambda fee, x: (x - fee + dict(fee)) @ fee,
    ],
)
def test_the_factors_of_a_labelled_block_go_by_label(total):
    model = Decomposition("max")
    x = model.add_block(Matching(nx.Graph(["ab", "cd", "ef"])), [9, 1, 4])
    fee = pd.Series({("d", "c"): 1.0, ("e", "f"): 6.0, ("a", "b"): 100.0})
    model.dualize(total(fee, x) <= 5)
    result = model.solve()
    assert (result.primal_value, result.solution[x.name]) == (1, [("c", "d")])
    assert type(result.solution) is dict  # Libraries such as PyYAML refuse to write a subclass.


def test_tied_blocks_whose_labels_have_nothing_in_common_get_a_warning(caplog):
    model, conflicts = Decomposition(), nx.Graph([("c-d", "a-b")])
    x = model.add_block(Matching(nx.Graph(["ab", "cd"])))
    model.dualize(x == model.add_block(StableSet(nx.path_graph(2))))
    assert caplog.text == ""
    model.dualize(x == model.add_block(StableSet(conflicts)))
    assert "their labels differ, such as ('a', 'b') and 'c-d'" in caplog.text


def table(rows, index, columns):
    return pd.DataFrame(rows, list(index), list(columns))


def series(values, index):
    return pd.Series(values, list(index))


ROADS = table([[0, 1, 9], [2, 0, 5], [8, 4, 0]], "dab", "dab")
JOBS = table([[1, 2, 3], [4, 5, 6]], "mn", "xyz")
THREE, TWO = series([0, 1, 2], "dab"), series([7, 8], "mn")
BUILDERS = {
    "kpc": lambda turned: kpc.Instance(THREE, turned(THREE + 1), 2).hash,
    "gap": lambda turned: gap.Instance(JOBS, turned(JOBS + 1), turned(TWO)).hash,
    "scp": lambda turned: scp.Instance(ROADS > 0, turned(THREE)).hash,
    "boxqp": lambda turned: boxqp.Instance(turned(ROADS).loc[[*"dab"]], turned(THREE)).hash,
    "pmedian": lambda turned: pmedian.Instance(ROADS, 1, turned(THREE)).hash,
    "pmedian, named": lambda turned: (
        pmedian.Instance(turned(ROADS).loc[[*"dab"]], 1, turned(THREE), "dab").hash
    ),
    "vrp": lambda turned: (
        vrp.Instance(THREE, 3, distances=turned(ROADS), service_times=turned(THREE)).hash
    ),
    "uc": lambda turned: uc.Instance(THREE + 200, uc.generate(3, 3).units, turned(THREE)).hash,
    "model": lambda turned: (
        mip.Model(JOBS.loc["m"], turned(JOBS).loc[[*"mn"]], row_upper=turned(TWO)).hash
    ),
    "block": lambda turned: [
        (
            program := MipBlock(JOBS, 0, turned(TWO), upper=turned(JOBS.loc["n"])).program
        ).upper.tolist(),
        program.rows.upper.tolist(),
    ],
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_arguments_with_the_same_labels_take_the_order_of_the_first(build, caplog):
    def turned(values):
        return values[::-1] if values.ndim == 1 else values.iloc[::-1, ::-1]

    assert build(turned) == build(lambda values: values)
    assert not caplog.text


def test_two_orders_get_a_warning_if_the_first_argument_has_no_labels(caplog):
    gap.Instance(JOBS.to_numpy(), JOBS, TWO[::-1])
    assert "`capacities` and `weights` have their labels in different orders" in caplog.text


def test_an_array_of_xarray_goes_by_its_labels_too():
    pytest.importorskip("xarray")
    cost = backwards([3, 2], NAMES["variables"]).to_xarray()
    assert mip.Model(cost, [[1, 0], [1, 2]], **NAMES).cost.tolist() == [3, 2]
    block = Decomposition().add_block(StableSet(nx.Graph([("a", "b")])), cost)
    assert block.cost.tolist() == [3, 2]


def test_the_transpose_of_a_vector_keeps_its_labels():
    model = Decomposition("max")
    x = model.add_block(StableSet(nx.Graph([("a", "b")])), [1, 0], "x")
    y = model.add_block(StableSet(nx.Graph([("b", "a")])), [0, 1], "y")
    model.dualize(x.T == y.T)
    assert model.solve().solution == {"x": ["a"], "y": ["a"]}


@pytest.mark.parametrize(
    ("rows", "columns"), [([5, 6, 7], "567"), ([5, 6, 7], None), (None, [5, 6, 7]), ("567", "xyz")]
)
def test_both_axes_of_the_distances_follow_the_demands(rows, columns, caplog):
    """A CSV file has texts in its header, and may lack the header or the first column."""
    axes = (None if labels is None else list(labels) for labels in (rows, columns))
    distances = pd.DataFrame(ROADS.to_numpy(), *axes)
    instance = vrp.Instance(series([0, 1, 1], [7, 5, 6]), 2, distances=distances)
    assert instance.distances.tolist() == [[0, 8, 4], [9, 0, 1], [5, 2, 0]]
    assert not caplog.text


def test_a_renewable_generator_s_hours_follow_the_demand():
    instance = uc.Instance(THREE + 200, uc.generate(3, 3).units, 0, {"wind": THREE[::-1]})
    assert instance.renewable_maximum.tolist() == [[0, 1, 2]]


def test_a_mask_chooses_the_first_stage_by_label():
    mask = backwards([True, False], NAMES["variables"])
    assert stochastic.Instance([MODEL], mask).first_stage == ["a"]
