import math

import networkx as nx
import numpy as np
import pytest

from problems import kstab
from tests.reference import all_kstabs, least


@pytest.mark.parametrize("oracle", ["native", "highs"])
@pytest.mark.parametrize("k", range(6))
def test_solve_agrees_with_enumeration(oracle, k):
    graph = nx.relabel_nodes(nx.petersen_graph(), str)
    nx.set_node_attributes(graph, {"0": -2.5, "3": 7, "4": 0}, "weight")
    weights = np.array([weight for _, weight in graph.nodes(data="weight", default=1)])
    optimum, result = least(all_kstabs(graph, k), weights), kstab.solve(graph, k, oracle=oracle)
    assert result.status == ("optimal" if optimum < math.inf else "infeasible")
    assert result.dual_bound == pytest.approx(optimum)
    assert not graph.subgraph(result.solution or []).edges
