"""Maximum cliques, by weight or by size.

>>> import networkx as nx
>>> from problems import clique
>>> clique.solve(nx.wheel_graph(6)).primal_value
3.0
"""

from problems.clique.solving import solve

__all__ = ["solve"]
