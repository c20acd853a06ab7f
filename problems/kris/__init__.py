"""Largest k-regular induced subgraphs.

The methods are those of Agra, Dahl, Haufmann and Pinheiro, and a compiled exact search.

>>> import networkx as nx
>>> from problems import kris
>>> kris.solve(nx.petersen_graph(), k=2).primal_value
6.0
"""

from problems.kris.bounds import bound
from problems.kris.cactus import cactus_cycles
from problems.kris.decomposition import decompose
from problems.kris.drawing import draw
from problems.kris.edge_models import induced_cycles
from problems.kris.forest import forest_matching
from problems.kris.generator import almost_tree, random_graph
from problems.kris.solving import solve

__all__ = [
    "almost_tree",
    "bound",
    "cactus_cycles",
    "decompose",
    "draw",
    "forest_matching",
    "induced_cycles",
    "random_graph",
    "solve",
]
