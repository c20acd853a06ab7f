"""Relax-and-cut."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from duals import Bundle, Subgradient, Volume
from lagrange import Decomposition, OracleError
from subproblems import Box, Sweeps
from tests.reference import indicators


def stable_sets(graph, weights, rows):
    """The model with no row of its own: the separator finds them all."""
    model = Decomposition("max")
    x = model.add_block(Box(len(graph)), weights, "x")

    def violated(hint):
        found = rows[rows @ hint.point[x] > 1 + 1e-3]
        return found[:8] @ x <= 1

    model.add_separator(violated, every=5)
    return model


@pytest.mark.parametrize(
    ("method", "accuracy"),
    [(Subgradient(), 0.02), (Volume(), 0.01), (Bundle(), 0.002), (Sweeps(), 0.002)],
    ids=repr,
)
@pytest.mark.sweep
def test_each_method_reaches_the_bound_of_all_the_cuts(method, accuracy):
    for seed in range(5):
        graph, weights = nx.gnp_random_graph(18, 0.4, seed=seed), 1 + np.arange(18) % 5 / 7
        rows = indicators(list(nx.find_cliques(graph)), len(graph))
        value = -linprog(-weights, rows, np.ones(len(rows)), bounds=(0, 1)).fun
        result = stable_sets(graph, weights, rows).bound([method], max_iterations=4000)
        assert value - 1e-9 <= result.dual_bound <= value * (1 + accuracy)
        assert result.proof == "cuts"
        assert result.solution is None or (rows @ result.solution["x"] <= 1).all()


@pytest.mark.slow
def test_idle_cuts_retire():
    model, counts = Decomposition("max"), []
    x = model.add_block(Box(2), [1.0, 1.3])
    model.dualize([2, 2] @ x <= 3)
    useless = itertools.count(3)
    model.add_separator(lambda hint: x.sum() <= next(useless), every=1)

    class Watching(Volume):
        def steps(self, dual, start):
            yield from super().steps(dual, start)
            counts.append(len(dual.rows.rhs))

    model.bound([Watching()])
    assert next(useless) > 100
    assert max(counts) <= 5


def test_branching_respects_rows_that_only_the_separator_knows():
    graph = nx.petersen_graph()
    model = stable_sets(graph, np.ones(10), indicators(list(graph.edges), 10))
    result = model.solve([Volume()])
    assert (result.status, result.primal_value) == ("optimal", 4)


def test_a_separator_that_returns_no_rows_is_named():
    model = Decomposition()
    model.add_block(Box(1), [-1])
    model.add_separator(lambda hint: [1, 2])
    with pytest.raises(OracleError, match="separator '<lambda>' must return rows"):
        model.bound([Volume()])
