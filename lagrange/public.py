"""The names that `lagrange` offers."""

import logging

from lagrange.clock import Deadline
from lagrange.decomposition import Decomposition
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.evaluation import Evaluation, Steps, Trial
from lagrange.engine.hints import Hint
from lagrange.errors import InputError, LagrangeError, OracleError, SolverError
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import (
    Answer,
    Answers,
    Checking,
    CutPricing,
    Describing,
    Estimating,
    Fixing,
    Identifiable,
    Labelling,
    NonRobustCut,
    Oracle,
    Penalising,
    Probing,
    Receding,
    Request,
    Separable,
)
from lagrange.results.plotting import plot_convergence
from lagrange.results.progress import Progress
from lagrange.results.result import Result
from lagrange.running.options import RunOptions
from lagrange.running.run import Run
from lagrange.running.specification import Sense, Specification
from lagrange.search.settings import Search
from lagrange.shadowing import PACKAGES, obstacle
from lagrange.studies.rows import StudyRow
from lagrange.studies.study import Study, study

__all__ = [
    "Answer",
    "Answers",
    "Block",
    "Checking",
    "CutPricing",
    "Deadline",
    "Decomposition",
    "Describing",
    "DualFunction",
    "DualMethod",
    "Estimating",
    "Evaluation",
    "Fixing",
    "Hint",
    "Identifiable",
    "InputError",
    "Labelling",
    "LagrangeError",
    "NonRobustCut",
    "Oracle",
    "OracleError",
    "Penalising",
    "Probing",
    "Progress",
    "Receding",
    "Request",
    "Result",
    "Run",
    "RunOptions",
    "Search",
    "Sense",
    "Separable",
    "SolverError",
    "Specification",
    "Steps",
    "Study",
    "StudyRow",
    "Trial",
    "plot_convergence",
    "study",
]

if (_message := obstacle(*PACKAGES)) is not None:  # No error, as the program may not need it.
    logging.getLogger("lagrange").warning(f"{_message}.")
