"""Oracles to plug into a `lagrange.Decomposition`, and families of cuts.

Each name loads on first use, so that a program imports only the oracles that it needs.
"""

import importlib
from typing import TYPE_CHECKING

from lagrange.shadowing import require

require("duals")

_MODULE_OF = {
    "Assignment": "subproblems.assignment",
    "BooleanQuadratic": "subproblems.quadratic.oracle",
    "Box": "subproblems.box",
    "Cardinality": "subproblems.cardinality",
    "Cliques": "subproblems.cuts.stable_sets",
    "ConnectedSubgraph": "subproblems.connected",
    "Hooks": "lagrange.programs",
    "Inequalities": "lagrange.programs",
    "KStab": "subproblems.kstab.oracle",
    "Knapsack": "subproblems.knapsack.oracle",
    "Matching": "subproblems.matching",
    "MipBlock": "subproblems.mip.block",
    "Neighbourhoods": "subproblems.cuts.neighbourhoods",
    "OddCycles": "subproblems.cuts.stable_sets",
    "Program": "lagrange.programs",
    "Ranks": "subproblems.cuts.ranks",
    "ResourcePath": "subproblems.paths.oracle",
    "ShortestPath": "subproblems.shortest_path",
    "SpanningTree": "subproblems.spanning_tree",
    "StableSet": "subproblems.stable_set",
    "SubsetRows": "subproblems.paths.subset_rows",
    "Subtours": "subproblems.cuts.trees",
    "Sweeps": "duals",  # The first release has it here.
    "ThermalUnits": "subproblems.thermal.oracle",
    "Wheels": "subproblems.cuts.wheels",
    "backend_named": "subproblems.mip.backends",
    "cutting_planes": "subproblems.cuts.loop",
    "relax_and_cut": "subproblems.cuts.separators",
    "together": "subproblems.cuts.separators",
}

if TYPE_CHECKING:
    from duals import Sweeps as Sweeps
    from lagrange.programs import Hooks as Hooks
    from lagrange.programs import Inequalities as Inequalities
    from lagrange.programs import Program as Program
    from subproblems.assignment import Assignment as Assignment
    from subproblems.box import Box as Box
    from subproblems.cardinality import Cardinality as Cardinality
    from subproblems.connected import ConnectedSubgraph as ConnectedSubgraph
    from subproblems.cuts.loop import cutting_planes as cutting_planes
    from subproblems.cuts.neighbourhoods import Neighbourhoods as Neighbourhoods
    from subproblems.cuts.ranks import Ranks as Ranks
    from subproblems.cuts.separators import relax_and_cut as relax_and_cut
    from subproblems.cuts.separators import together as together
    from subproblems.cuts.stable_sets import Cliques as Cliques
    from subproblems.cuts.stable_sets import OddCycles as OddCycles
    from subproblems.cuts.trees import Subtours as Subtours
    from subproblems.cuts.wheels import Wheels as Wheels
    from subproblems.knapsack.oracle import Knapsack as Knapsack
    from subproblems.kstab.oracle import KStab as KStab
    from subproblems.matching import Matching as Matching
    from subproblems.mip.backends import backend_named as backend_named
    from subproblems.mip.block import MipBlock as MipBlock
    from subproblems.paths.oracle import ResourcePath as ResourcePath
    from subproblems.paths.subset_rows import SubsetRows as SubsetRows
    from subproblems.quadratic.oracle import BooleanQuadratic as BooleanQuadratic
    from subproblems.shortest_path import ShortestPath as ShortestPath
    from subproblems.spanning_tree import SpanningTree as SpanningTree
    from subproblems.stable_set import StableSet as StableSet
    from subproblems.thermal.oracle import ThermalUnits as ThermalUnits
else:
    __all__ = list(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'subproblems' has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULE_OF[name]), name)

    def __dir__() -> list[str]:
        return sorted({*_MODULE_OF, *globals()})
