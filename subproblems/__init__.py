"""Oracles to plug into a `lagrange.Decomposition`, and families of cuts."""

from lagrange.shadowing import require

require("duals")

from duals import Sweeps  # The first release has it here.
from lagrange.programs import Hooks, Inequalities, Program
from subproblems.assignment import Assignment
from subproblems.box import Box
from subproblems.cardinality import Cardinality
from subproblems.connected import ConnectedSubgraph
from subproblems.cuts.loop import cutting_planes
from subproblems.cuts.neighbourhoods import Neighbourhoods
from subproblems.cuts.ranks import Ranks
from subproblems.cuts.separators import relax_and_cut, together
from subproblems.cuts.stable_sets import Cliques, OddCycles
from subproblems.cuts.trees import Subtours
from subproblems.cuts.wheels import Wheels
from subproblems.knapsack.oracle import Knapsack
from subproblems.kstab.oracle import KStab
from subproblems.matching import Matching
from subproblems.mip.backends import backend_named
from subproblems.mip.block import MipBlock
from subproblems.paths.oracle import ResourcePath
from subproblems.paths.subset_rows import SubsetRows
from subproblems.quadratic.oracle import BooleanQuadratic
from subproblems.shortest_path import ShortestPath
from subproblems.spanning_tree import SpanningTree
from subproblems.stable_set import StableSet
from subproblems.thermal.oracle import ThermalUnits

__all__ = [
    "Assignment",
    "BooleanQuadratic",
    "Box",
    "Cardinality",
    "Cliques",
    "ConnectedSubgraph",
    "Hooks",
    "Inequalities",
    "KStab",
    "Knapsack",
    "Matching",
    "MipBlock",
    "Neighbourhoods",
    "OddCycles",
    "Program",
    "Ranks",
    "ResourcePath",
    "ShortestPath",
    "SpanningTree",
    "StableSet",
    "SubsetRows",
    "Subtours",
    "Sweeps",
    "ThermalUnits",
    "Wheels",
    "backend_named",
    "cutting_planes",
    "relax_and_cut",
    "together",
]
