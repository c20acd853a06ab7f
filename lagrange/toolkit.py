"""What the project's methods, oracles and problems use of the engine beyond its public names.

Nothing outside `lagrange` imports its subpackages, so they can be rearranged behind this list. The
names are described in docs/architecture.md. They are no promise to users.
"""

from lagrange.checks import check_literal, check_whole, nearest
from lagrange.clock import CLOCK
from lagrange.engine.cluster import connect, threads_of
from lagrange.engine.dual import Standstill
from lagrange.engine.evaluation import Steps
from lagrange.engine.methods import checked_chain
from lagrange.files import Draft, write_atomically
from lagrange.labels import by_name, in_order, is_labelled, warn_unless_alike
from lagrange.modelling.expression import Constraint, Linear
from lagrange.modelling.oracle import Completion
from lagrange.results.display import csv_text, in_digits
from lagrange.results.evidence import CutLimit, PricedCuts
from lagrange.results.findings import Recomputed, Unprovable
from lagrange.results.plotting import image_format, literal, new_axes, save_figure
from lagrange.results.storage import plain
from lagrange.rounding import MODEL_OPTIMALITY, cutoff_below, noise_at_zero, round_up
from lagrange.running.limits import Share, ration
from lagrange.running.options import ignore, takes_options
from lagrange.running.resources import when_runs_end
from lagrange.running.specification import Recompute, Reduced, Sense
from lagrange.search.lasting import Lasting
from lagrange.search.linked import LinkedSession, Linking
from lagrange.search.session import Session
from lagrange.search.spreading import Errand, Report, Spreading
from lagrange.search.tree import SearchTree

__all__ = [
    "CLOCK",
    "MODEL_OPTIMALITY",
    "Completion",
    "Constraint",
    "CutLimit",
    "Draft",
    "Errand",
    "Lasting",
    "Linear",
    "LinkedSession",
    "Linking",
    "PricedCuts",
    "Recompute",
    "Recomputed",
    "Reduced",
    "Report",
    "SearchTree",
    "Sense",
    "Session",
    "Share",
    "Spreading",
    "Standstill",
    "Steps",
    "Unprovable",
    "by_name",
    "check_literal",
    "check_whole",
    "checked_chain",
    "connect",
    "csv_text",
    "cutoff_below",
    "ignore",
    "image_format",
    "in_digits",
    "in_order",
    "is_labelled",
    "literal",
    "nearest",
    "new_axes",
    "noise_at_zero",
    "plain",
    "ration",
    "round_up",
    "save_figure",
    "takes_options",
    "threads_of",
    "warn_unless_alike",
    "when_runs_end",
    "write_atomically",
]
