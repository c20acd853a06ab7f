"""The linear programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats
from lagrange.programs import Inequalities, LinearForm, Program
from problems.pmedian.instance import Instance
from problems.pmedian.odd_cycles import Digraph


def linear_form(instance: Instance, settings: Mapping[str, Any]) -> LinearForm:
    """Return the program of the relaxation that a run's settings name, without cuts."""
    if settings.get("relaxation") != "odd-cycle":
        return LinearForm(*program_of(instance))
    digraph = Digraph(instance)
    return LinearForm(digraph.extended() if settings["extended"] else digraph.program, digraph.cost)


def program_of(instance: Instance) -> tuple[Program, Floats]:
    """Return the classical model and its costs: the medians, then the pairs that are allowed."""
    (clients, sites), (client, site) = (
        instance.distances.shape,
        np.nonzero(instance.distances < np.inf),
    )
    pairs, size = sparse.eye_array(len(site), format="csr"), sites + len(site)
    matrix = sparse.block_array(
        [
            [np.ones((1, sites)), None],
            [None, sparse.eye_array(clients, format="csr")[client].T],
            [-sparse.eye_array(sites, format="csr")[site], pairs],
        ],
        format="csr",
    )
    upper = np.repeat([float(instance.p), 1.0, 0.0], [1, clients, len(site)])
    rows = Inequalities(matrix, np.where(upper > 0, upper, -np.inf), upper)
    program = Program(rows, np.zeros(size), np.ones(size), np.arange(size) < sites)
    return program, np.append(instance.opening, instance.distances[client, site])
