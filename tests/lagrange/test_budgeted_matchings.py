"""The choice of the search for a matching with conflicts and a budget."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from lagrange import Decomposition
from subproblems import Matching, StableSet


def budgeted(conflict_share, name=None):
    """Return the model, and its optimum by HiGHS."""
    graph, random = nx.gnm_random_graph(14, 36, seed=1), np.random.default_rng(1)
    values, fees = random.integers(1, 100, (2, 36))
    conflicts = nx.gnp_random_graph(36, conflict_share, seed=1)
    model = Decomposition("max")
    x = model.add_block(Matching(graph), values)
    model.dualize(x == model.add_block(StableSet(conflicts)))
    model.dualize(fees @ x <= 90, name)
    packing = [nx.incidence_matrix(graph).toarray(), nx.incidence_matrix(conflicts).toarray().T]
    rows = [LinearConstraint(np.vstack(packing), ub=1), LinearConstraint(fees, ub=90)]
    return model, -milp(-values, constraints=rows, integrality=1, bounds=(0, 1)).fun


@pytest.mark.parametrize(("share", "algorithm"), [(0.05, "native"), (0.5, "native bitset")])
def test_the_rows_of_a_matching_do_not_count_as_dense_conflicts(share, algorithm):
    model, optimum = budgeted(share)
    result = model.solve()
    assert (result.details["algorithm"], result.primal_value) == (algorithm, round(optimum))


def test_a_named_row_gets_its_price_and_the_model_still_the_native_search():
    model, optimum = budgeted(0.05, "budget")
    result, root = model.solve(), model.bound()
    assert (result.details["algorithm"], result.status) == ("native", "optimal")
    assert result.primal_value == round(optimum)
    assert result.details["price_bound"] == pytest.approx(root.dual_bound, rel=0.01)
    assert result.prices["budget"] == pytest.approx(root.prices["budget"], rel=0.2)
