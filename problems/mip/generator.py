"""A random model to try the commands on."""

import numpy as np
from scipy import sparse

from problems.common.random_graphs import check_size, generator
from problems.mip.model import Model


def facility_location(sites: int, clients: int, seed: int) -> Model:
    """Return a capacitated facility location model in which each client has a single source."""
    check_size("the number of sites", sites, 1)
    check_size("the number of clients", clients, 1, 10**6 // sites)
    random = generator(seed)
    demand = random.integers(5, 36, clients)
    capacity = np.ceil(random.uniform(2, 4, sites) * max(demand.sum() / sites, demand.max()))
    distance = np.linalg.norm(random.random((sites, 1, 2)) - random.random((clients, 2)), axis=2)
    matrix = sparse.block_array(
        [
            [None, sparse.hstack([sparse.eye_array(clients)] * sites)],
            [sparse.diags_array(-capacity), sparse.block_diag([demand[None]] * sites)],
        ]
    )
    return Model(
        np.round(np.append(30 * np.sqrt(capacity), 10 * distance * demand)),
        matrix,
        np.repeat([1, -np.inf], [clients, sites]),
        np.repeat([1, 0], [clients, sites]),
        upper=1,
        integer=True,
        variables=[
            *(f"open_{i}" for i in range(sites)),
            *(f"serves_{i}_{j}" for i in range(sites) for j in range(clients)),
        ],
        rows=[*(f"assign_{j}" for j in range(clients)), *(f"capacity_{i}" for i in range(sites))],
    )
