"""An instance after the probing of Samer and Urrutia (2015), which keeps every stable tree."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Ints
from problems.sst.instance import Instance
from subproblems.selection.probing import probe
from subproblems.selection.problem import FREE, propagate

QUICK, THOROUGH = 10**7, 10**8
"""Budgets for the pairs, in probes times edges: about a quarter of a second, and a few seconds."""


class Reduction(NamedTuple):
    """The instance with its implied conflicts, and each edge's state; None if it is infeasible."""

    instance: Instance
    state: Ints | None
    implied: Ints


def pair_budget(relaxation: str | None) -> int:
    """The LP gains from every implied conflict. A search, with no `relaxation`, gains nothing.

    Zhang's relaxation has a multiplier for each of the instance's own conflicts, and takes no more.
    """
    return 0 if relaxation in (None, "zhang") else THOROUGH if relaxation == "lp" else QUICK


def untouched(instance: Instance) -> Reduction:
    """Return the instance with only what no search can do without: bridges and loops fixed."""
    state = np.full(instance.graph.size, FREE, np.int8)
    feasible = propagate(instance.selection, state)
    return Reduction(instance, state if feasible else None, np.zeros((0, 2), dtype=int))


def preprocess(
    instance: Instance,
    deadline: Deadline,
    budget: int = QUICK,
    deleted: Callable[[Ints], None] | None = None,
) -> Reduction:
    """Return the instance after `probe` with these arguments."""
    state = untouched(instance).state
    problem, state, implied = probe(instance.selection, state, deadline, budget, deleted)
    reduced = replace(instance, conflicts=problem.conflicts) if len(implied) else instance
    return Reduction(reduced, state, implied)
