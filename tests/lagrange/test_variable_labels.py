"""Variables with labels: ties, costs, `loc`, known solutions and results."""

import networkx as nx
import numpy as np
import pytest

from duals import Volume
from lagrange import Decomposition, InputError
from subproblems import Assignment, Box, KStab, ShortestPath, SpanningTree, StableSet

WEIGHTS = {("a", "b"): 1, ("a", "c"): 1, ("a", "d"): 5, ("b", "c"): 9, ("c", "d"): 2}
GRAPH = nx.Graph([(*edge, {"weight": weight}) for edge, weight in WEIGHTS.items()])


def tied(labels, cost="weight"):
    """Tie the trees to a conflict graph whose nodes come in another order than the edges."""
    conflicts = nx.Graph([(labels[0], labels[-1])])
    conflicts.add_nodes_from(labels)
    model = Decomposition()
    x = model.add_block(SpanningTree(GRAPH), cost, "tree")
    y = model.add_block(KStab(conflicts, 3), name="stable")
    return model, x, y


@pytest.mark.parametrize("labels", [list(WEIGHTS), [edge[::-1] for edge in WEIGHTS]])
@pytest.mark.parametrize("tie", [lambda x, y: x == y, lambda x, y: 2 * y - 2 * x == 0])
def test_blocks_are_tied_by_label_in_any_order_and_direction_of_the_edges(labels, tie, caplog):
    model, x, y = tied(labels)
    model.dualize(tie(x, y))
    result = model.solve()
    assert (result.status, result.primal_value) == ("optimal", 7)
    tree, stable = (set(map(frozenset, edges)) for edges in result.solution.values())
    assert tree == stable
    assert not caplog.records


def test_labels_that_differ_are_named(caplog):
    _, x, y = tied([*list(WEIGHTS)[:4], ("c", "z")])
    assert (x == y) is not None
    assert "paired by position, though ('c', 'd') is a variable of block 'tree'" in caplog.text
    _, x, y = tied(list(WEIGHTS)[:4])
    with pytest.raises(InputError, match=r"\('c', 'd'\) is a variable of block 'tree' alone"):
        x - y


def test_an_index_pairs_by_position_without_a_warning(caplog):
    model, x, y = tied(list(WEIGHTS))
    model.dualize(x[:] == y[:])
    assert (model.rows.matrix.toarray() == np.hstack([np.eye(5), -np.eye(5)])).all()
    assert not caplog.records


def test_costs_come_from_an_attribute_or_a_mapping():
    backwards = {edge[::-1]: weight for edge, weight in reversed(WEIGHTS.items())}
    for cost in "weight", backwards:
        x = tied(list(WEIGHTS), cost)[1]
        assert x.by_label(x.cost) == WEIGHTS


@pytest.mark.parametrize(
    ("oracle", "cost", "message"),
    [
        (SpanningTree(GRAPH), "wieght", r"\('a', 'b'\) has no attribute 'wieght'.*weight"),
        (SpanningTree(GRAPH), {("a", "b"): 1}, r"no value for \('a', 'c'\)"),
        (SpanningTree(GRAPH), WEIGHTS | {("b", "d"): 1}, r"no variable \('b', 'd'\)"),
        (SpanningTree(GRAPH), WEIGHTS | {("b", "a"): 3}, "two values"),
        (Box(2), "weight", "the oracle has no graph"),
        (Box(2), {0: 1, 1: 2}, "variable_labels"),
    ],
)
def test_costs_by_label_that_do_not_fit_are_refused(oracle, cost, message):
    with pytest.raises(InputError, match=message):
        Decomposition().add_block(oracle, cost)


def test_loc_takes_one_label_or_several():
    model, x, y = tied(list(WEIGHTS))
    model.dualize(x == y)
    model.dualize(x.loc[[("b", "a"), ("a", "c")]].sum() <= 1)
    assert model.solve().primal_value == 12
    model.dualize(y.loc["a", "d"] == 1)
    assert model.solve().primal_value == 15
    with pytest.raises(InputError, match="loc: block 'tree' has no variable 'a'"):
        x.loc["a"]


def test_an_arc_is_not_its_reverse_and_a_cell_has_its_row_and_column():
    model = Decomposition()
    path = model.add_block(ShortestPath(nx.DiGraph([(0, 1), (1, 2)]), 0, 2))
    with pytest.raises(InputError, match=r"no variable \(1, 0\)"):
        path.loc[1, 0]
    cells = model.add_block(Assignment(2), {(1, 1): 4, (1, 0): 3, (0, 1): 2, (0, 0): 1})
    assert cells.cost.ravel().tolist() == [1, 2, 3, 4]


def test_solutions_averages_and_prices_go_by_label():
    model, x, y = tied(list(WEIGHTS))
    ties = model.dualize(y == x)
    edges = [("a", "d"), ("c", "b"), ("a", "c")]
    known = {x: edges, y: [("a", "d"), ("b", "c"), ("a", "c")]}
    assert model.solve(solution=known, max_iterations=0).primal_value <= 15
    with pytest.raises(InputError, match="solution: "):
        model.solve(solution=known | {x: [("a", "d"), ("c", "b"), ("a", "b")]})
    result = model.bound([Volume()], max_iterations=3)
    assert list(ties.by_label(result.prices[ties])) == y.oracle.variable_labels()
    assert sum(x.by_label(result.average["tree"]).values()) == pytest.approx(3)


def test_a_weighted_graph_in_a_model_without_costs_gets_a_warning(caplog):
    model = Decomposition()
    model.add_block(StableSet(nx.path_graph(2)))
    model.bound()
    assert not caplog.records
    model.add_block(SpanningTree(GRAPH), name="tree")
    model.bound()
    assert "the graph of block 'tree' has weights" in caplog.text


def tied_tree(graph, conflicts):
    model = Decomposition()
    x = model.add_block(SpanningTree(graph), "weight")
    model.dualize(x == model.add_block(StableSet(conflicts)))
    return model, x


def test_parallel_edges_are_told_apart_by_their_keys():
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from([(0, 1, 1), (0, 1, 3), (1, 2, 1)])
    conflicts = nx.Graph([((1, 0, 0), (2, 1, 0))])
    conflicts.add_node((0, 1, 1))
    assert tied_tree(graph, conflicts)[0].solve().primal_value == 4


def test_an_edge_may_be_a_set_and_one_block_gives_a_tied_solution(caplog):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
    conflicts = nx.Graph([(frozenset("ab"), frozenset("bc"))])
    conflicts.add_node(frozenset("ac"))
    model, x = tied_tree(graph, conflicts)
    known = {x: [("b", "c"), ("a", "c")]}
    assert model.solve(solution=known, max_iterations=0).primal_value <= 6
    assert model.solve().primal_value == 5
    assert not caplog.text
    tied_tree(graph, nx.empty_graph([(1, 2), (2, 3), (1, 3)]))
    assert "their labels differ" in caplog.text
