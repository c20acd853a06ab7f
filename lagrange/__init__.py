"""The engine of Lagrangean decomposition: models, oracle protocols, runs, results and plots."""

from lagrange.block import Block
from lagrange.clock import Deadline
from lagrange.dual import DualFunction, DualMethod, Evaluation, Trial
from lagrange.errors import InputError, LagrangeError, OracleError, SolverError
from lagrange.hints import Hint
from lagrange.model import Decomposition
from lagrange.oracle import (
    Answer,
    Checking,
    Estimating,
    Fixing,
    Labelling,
    Oracle,
    Penalising,
    Probing,
    Receding,
    Request,
)
from lagrange.plotting import plot_convergence
from lagrange.result import Progress, Result
from lagrange.run import Run, RunOptions

__all__ = [
    "Answer",
    "Block",
    "Checking",
    "Deadline",
    "Decomposition",
    "DualFunction",
    "DualMethod",
    "Estimating",
    "Evaluation",
    "Fixing",
    "Hint",
    "InputError",
    "Labelling",
    "LagrangeError",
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
    "SolverError",
    "Trial",
    "plot_convergence",
]
