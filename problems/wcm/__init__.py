"""Maximum-weight connected matchings: the matched vertices induce a connected subgraph.

>>> import networkx as nx
>>> from problems import wcm
>>> path = nx.path_graph(5)
>>> nx.set_edge_attributes(path, dict(zip(path.edges, [3, -9, -9, 2])), "weight")
>>> wcm.solve(wcm.Instance.from_networkx(path)).solution
[(0, 1)]
"""

from problems.wcm.files import read
from problems.wcm.instance import Instance, generate
from problems.wcm.solving import bound, solve

__all__ = ["Instance", "bound", "generate", "read", "solve"]
