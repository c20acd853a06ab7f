"""Densest subgraphs: the k vertices with most edges among them.

>>> import networkx as nx
>>> from problems import densest
>>> densest.solve(nx.petersen_graph(), k=5).primal_value
5.0
"""

from problems.densest.bounds import bound
from problems.densest.curves import curve, plot_curve
from problems.densest.solving import solve

__all__ = ["bound", "curve", "plot_curve", "solve"]
