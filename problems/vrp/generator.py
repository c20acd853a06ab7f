"""Random routing instances."""

import numpy as np

from lagrange.arguments import check_whole
from problems.vrp.instance import Instance, check_customers

_SIDE, _CAPACITY, _MOST_DEMAND = 100, 100, 25
_HORIZON, _SERVICE, _WIDEST_WINDOW = 400, 10, 120


def generate(customers: int = 30, *, windows: bool = False, seed: int = 0) -> Instance:
    """Return customers at random places in a square, with the depot in its middle.

    Parameters
    ----------
    customers
        Their number. About eight fit into a vehicle.
    windows
        Whether each has a time window. The distances then keep their tenths, as Solomon's do.
    seed
        The random seed.
    """
    check_whole("the number of customers", customers, 1)
    check_whole("the seed", seed)
    check_customers(customers)
    random = np.random.default_rng(seed)
    places = np.vstack([[_SIDE // 2] * 2, random.integers(0, _SIDE + 1, (customers, 2))])
    demands = np.append(0, random.integers(1, _MOST_DEMAND + 1, customers))
    if not windows:
        return Instance(demands, _CAPACITY, coordinates=places, rounding="nearest")
    way = np.ceil(np.hypot(*(places - places[0]).T))
    middle = random.integers(way, _HORIZON - _SERVICE - way)
    reach = random.integers(_SERVICE, _WIDEST_WINDOW // 2, customers + 1)
    times = np.column_stack([middle - reach, middle + reach]).clip(0, _HORIZON)
    times[0] = 0, _HORIZON
    return Instance(
        demands,
        _CAPACITY,
        coordinates=places,
        windows=times,
        service_times=_SERVICE,
        rounding="tenths",
    )
