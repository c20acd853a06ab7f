"""What the project's methods, oracles and problems use of the engine beyond its public names.

Nothing outside `lagrange` imports its subpackages, so they can be rearranged behind this list. The
names are described in docs/architecture.md. They are no promise to users.
"""

from lagrange.checks import nearest
from lagrange.clock import CLOCK
from lagrange.engine.cluster import connect, threads_of
from lagrange.engine.dual import Standstill
from lagrange.engine.methods import checked_chain
from lagrange.files import AtomicFile, write_atomically
from lagrange.labels import as_square, by_name, in_common_order, in_order, is_labelled
from lagrange.modelling.expression import Constraint, Linear
from lagrange.modelling.oracle import Completion
from lagrange.results.display import csv_text
from lagrange.results.evidence import CutLimit, PricedCuts
from lagrange.results.storage import plain
from lagrange.rounding import MODEL_OPTIMALITY, cutoff_below, round_up
from lagrange.running.shared_resources import when_runs_end
from lagrange.running.specification import Recompute
from lagrange.search.benders.decomposition import BendersDecomposition
from lagrange.search.benders.subproblems import BendersCut, Subproblems
from lagrange.search.checkpoint import TreeCheckpoint
from lagrange.search.concurrent import ConcurrentSolve
from lagrange.search.consensus.linking import Linking
from lagrange.search.distributed import DistributedSearch, SubtreeReport, SubtreeTask
from lagrange.search.scenario_decomposition import ScenarioDecomposition
from lagrange.search.session import Session
from lagrange.search.settings import checked_search
from lagrange.search.tree import SearchTree

__all__ = [
    "CLOCK",
    "MODEL_OPTIMALITY",
    "AtomicFile",
    "BendersCut",
    "BendersDecomposition",
    "Completion",
    "ConcurrentSolve",
    "Constraint",
    "CutLimit",
    "DistributedSearch",
    "Linear",
    "Linking",
    "PricedCuts",
    "Recompute",
    "ScenarioDecomposition",
    "SearchTree",
    "Session",
    "Standstill",
    "Subproblems",
    "SubtreeReport",
    "SubtreeTask",
    "TreeCheckpoint",
    "as_square",
    "by_name",
    "checked_chain",
    "checked_search",
    "connect",
    "csv_text",
    "cutoff_below",
    "in_common_order",
    "in_order",
    "is_labelled",
    "nearest",
    "plain",
    "round_up",
    "threads_of",
    "when_runs_end",
    "write_atomically",
]
