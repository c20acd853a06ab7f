"""Oracles for common subproblems, to plug into a `lagrange.Decomposition`."""

from subproblems.assignment import Assignment
from subproblems.box import Box
from subproblems.cardinality import Cardinality
from subproblems.knapsack.oracle import Knapsack
from subproblems.kstab.oracle import KStab
from subproblems.mip.block import MipBlock
from subproblems.quadratic.oracle import BooleanQuadratic
from subproblems.shortest_path import ShortestPath
from subproblems.spanning_tree import SpanningTree
from subproblems.sweeps import Sweeps

__all__ = [
    "Assignment",
    "BooleanQuadratic",
    "Box",
    "Cardinality",
    "KStab",
    "Knapsack",
    "MipBlock",
    "ShortestPath",
    "SpanningTree",
    "Sweeps",
]
