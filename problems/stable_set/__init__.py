"""Stable sets of greatest weight.

>>> import networkx as nx
>>> from problems import stable_set
>>> round(stable_set.bound(nx.cycle_graph(5), relaxation="theta").dual_bound, 2)
2.24
"""

from problems.stable_set.bounds import bound
from problems.stable_set.solving import solve

__all__ = ["bound", "solve"]
