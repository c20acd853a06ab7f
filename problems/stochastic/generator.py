"""A random instance to try the commands on, as SMPS files."""

from pathlib import Path

import numpy as np
from scipy import sparse

from problems.common.random_graphs import check_size, generator
from problems.formats.files import write_lines
from problems.mip.files import write
from problems.mip.model import Model
from problems.stochastic.smps.files import MOST_SCENARIOS
from problems.stochastic.smps.names import names_beside

_OVERTIME_COST = 40
"""The cost of a unit of work beyond a site's capacity."""
_ABSENCE_PROBABILITY = 0.4
"""The probability that a client is absent from a scenario."""


def write_site_location(path: Path, sites: int, clients: int, scenarios: int, seed: int) -> None:
    """Write a random site location problem.

    Sites are opened in the first stage, before it is known which clients are present. In the
    second, each client who is present is assigned to one site.
    """
    check_size("the number of sites", sites, 1)
    check_size("the number of clients", clients, 1, 10**6 // sites)
    check_size("the number of scenarios", scenarios, 1, min(MOST_SCENARIOS, 10**7 // clients))
    random = generator(seed)
    work = random.integers(1, 10, clients)
    capacity = np.ceil(random.uniform(1.0, 1.6, sites) * max(work.sum() / sites, work.max()))
    distance = np.linalg.norm(random.random((sites, 1, 2)) - random.random((clients, 2)), axis=2)
    identity = sparse.eye_array(sites)
    matrix = sparse.block_array(
        [
            [np.ones((1, sites)), None, None],
            [sparse.diags_array(-capacity), sparse.block_diag([work[None]] * sites), -identity],
            [None, sparse.hstack([sparse.eye_array(clients)] * sites), None],
        ]
    )
    costs = 12 * np.sqrt(capacity), (10 * distance * work).ravel(), np.full(sites, _OVERTIME_COST)
    integer = np.arange(matrix.shape[1]) < sites + sites * clients
    core = Model(
        np.round(np.concatenate(costs)),
        matrix,
        np.repeat([1, -np.inf, 1], [1, sites, clients]),
        np.repeat([np.inf, 0, 1], [1, sites, clients]),
        upper=np.where(integer, 1, np.inf),
        integer=integer,
        variables=[
            *(f"open_{i}" for i in range(sites)),
            *(f"serves_{i}_{j}" for i in range(sites) for j in range(clients)),
            *(f"overtime_{i}" for i in range(sites)),
        ],
        rows=[
            "some",
            *(f"capacity_{i}" for i in range(sites)),
            *(f"client_{j}" for j in range(clients)),
        ],
    )
    changes = []
    for number, absent in enumerate(random.random((scenarios, clients)) < _ABSENCE_PROBABILITY, 1):
        changes.append(f" SC S{number} ROOT {1 / scenarios!r} LATER")
        changes += [f"    RHS client_{client} 0" for client in np.flatnonzero(absent)]
    periods = ["    open_0 some NOW", "    serves_0_0 capacity_0 LATER"]
    core_file, time_file, stoch_file = names_beside(path)
    write(core, core_file)
    write_lines(["TIME sites", "PERIODS IMPLICIT", *periods, "ENDATA"], time_file)
    write_lines(["STOCH sites", "SCENARIOS DISCRETE", *changes, "ENDATA"], stoch_file)
