"""A routing instance, and the judge of its solutions."""

import functools
import itertools
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError
from lagrange.arguments import check_literal, check_whole
from lagrange.arrays import Floats, digest, finite_table, finite_vector, spread
from lagrange.toolkit import as_square, in_common_order

Rounding = Literal["nearest", "tenths", "down", "up", "none"]

MOST_CUSTOMERS = 300
"""The most customers of an instance."""
_TOLERANCE = 1e-13
"""A time or a load may pass its limit by this share, as sums of floats are rounded."""


class Instance:
    """A depot, which has the number 0, and customers. Travel times equal distances.

    Parameters
    ----------
    demands
        One for each place. The depot's is 0.
    capacity
        The most that the demands on one route may add up to.
    coordinates
        A pair for each place, for Euclidean distances and for drawing.
    distances
        A table from each place to each, in place of the Euclidean ones. It need not be symmetric.
    windows
        For each place, the earliest and the latest start of service. A vehicle may wait. The
        depot's window holds the whole of each route.
    service_times
        The time spent at a customer: one for all, or one for each place.
    vehicles
        The most routes. By default there is no limit.
    rounding
        What becomes of each distance: it is rounded to the `"nearest"` whole number, or `"down"` or
        `"up"` to one, or is cut off after its `"tenths"`. With `"none"` it stays as it is.
    """

    def __init__(
        self,
        demands: ArrayLike,
        capacity: float,
        *,
        coordinates: ArrayLike | None = None,
        distances: ArrayLike | None = None,
        windows: ArrayLike | None = None,
        service_times: ArrayLike = 0,
        vehicles: int | None = None,
        rounding: Rounding = "none",
    ) -> None:
        demands, coordinates, distances, windows, service_times = in_common_order(
            {
                "`demands`": (demands, 0),
                "`coordinates`": (coordinates, 0),
                "`distances`": (as_square(distances, "`distances`"), 0),
                "`windows`": (windows, 0),
                "`service_times`": (service_times, 0),
            }
        )
        distances = as_square(distances, "`distances`")  # The columns follow the rows.
        self.demands = finite_vector(demands, "the demands")
        order = len(self.demands)
        self.customers = order - 1
        check_customers(self.customers)
        self.capacity = float(finite_vector([capacity], "the capacity")[0])
        check_literal("the rounding", rounding, Rounding)
        if vehicles is not None:
            check_whole("the number of vehicles", vehicles, 1)
        self.vehicles, self.rounding = None if vehicles is None else int(vehicles), rounding
        self.coordinates = None
        if coordinates is not None:
            self.coordinates = finite_table(coordinates, "the coordinates", (order, 2))
        if distances is not None:
            table = finite_table(distances, "the distances", (order, order))
        elif self.coordinates is not None:
            table = np.sqrt(((self.coordinates[:, None] - self.coordinates) ** 2).sum(axis=2))
        else:
            raise InputError("a routing instance needs coordinates or distances")
        np.fill_diagonal(table, 0.0)
        self.distances = _rounded(table, rounding)
        self.service_times = spread(service_times, order, "the service times")
        self.service_times[0] *= np.ndim(service_times) > 0
        self.windows = np.tile([0.0, math.inf], (order, 1))
        if windows is not None:
            self.windows = finite_table(windows, "the windows", (order, 2), infinite=True)
        self._check_signs(table)

    @functools.cached_property
    def hash(self) -> str:
        numbers = self.capacity, self.vehicles or 0
        return digest(self.demands, self.distances, self.windows, self.service_times, numbers)

    @property
    def has_windows(self) -> bool:
        return bool(np.isfinite(self.windows[:, 1]).any())

    @property
    def durations(self) -> Floats:
        """The time from the start of service at each place to the arrival at each other."""
        return self.distances + self.service_times[:, None]

    @functools.cached_property
    def step(self) -> float | None:
        """A number of which every distance is a multiple, if 1 or a tenth is one."""
        for parts, limit in (1, 2**53), (10, 2**45):
            whole = np.round(self.distances * parts)
            # A solution leaves each customer once, and the depot at most once for each.
            longest = whole[1:].max(axis=1).sum() + self.customers * whole[0].max()
            if longest < limit and np.array_equal(whole / parts, self.distances):
                return 1 / parts
        return None

    def judge(self, routes: Any) -> Floats | str:
        """Return the total length of some routes as a vector of one term, or why they are wrong.

        Parameters
        ----------
        routes
            Each route as the numbers of its customers, in order.
        """
        served = [customer for route in routes for customer in route]
        is_number = all(isinstance(c, int | np.integer) and not isinstance(c, bool) for c in served)
        if not is_number or sorted(served) != list(range(1, self.customers + 1)):
            return "it does not serve each customer exactly once"
        if not all(map(len, routes)):
            return "a route is empty"
        if len(routes) > (self.vehicles or math.inf):
            return f"it has {len(routes)} routes, for {self.vehicles} vehicles"
        legs: list[float] = []
        for number, route in enumerate(routes, 1):
            if math.fsum(self.demands[list(route)]) > self.capacity * (1 + _TOLERANCE):
                return f"route {number} carries more than the capacity"
            time = self.windows[0, 0]
            for last, place in itertools.pairwise([0, *route, 0]):
                legs.append(self.distances[last, place])
                time = max(time + self.service_times[last] + legs[-1], self.windows[place, 0])
                if time > self.windows[place, 1] * (1 + _TOLERANCE):
                    return (
                        f"route {number} is late at {f'customer {place}' if place else 'the depot'}"
                    )
        total = math.fsum(legs)
        return np.array([total if self.step in (None, 1) else round(total * 10) / 10])

    def _check_signs(self, distances: Floats) -> None:
        def name(place: int) -> str:
            return f"customer {place}" if place else "the depot"

        if not self.capacity > 0:
            raise InputError(f"the capacity is {self.capacity:g}, expected a positive number")
        if self.demands[0]:
            raise InputError(f"the depot has the demand {self.demands[0]:g}, expected 0")
        for wrong, cause in (
            (self.demands < 0, "a negative demand: pickups are not solved"),
            (self.service_times < 0, "a negative service time"),
            ((distances < 0).any(axis=1), "a negative distance to another place"),
            (self.windows[:, 0] < 0, "a window that opens before time 0"),
            (np.isinf(self.windows[:, 0]), "a window that never opens"),
            (self.windows[:, 0] > self.windows[:, 1], "a window that closes before it opens"),
        ):
            if wrong.any():
                raise InputError(f"{name(int(wrong.argmax()))} has {cause}")


def check_customers(count: int) -> None:
    if not 1 <= count <= MOST_CUSTOMERS:
        raise InputError(f"there are {max(count, 0):,} customers, expected 1 to {MOST_CUSTOMERS}")


def _rounded(distances: Floats, rounding: Rounding) -> Floats:
    """Round the distances. One that misses a boundary by float error alone counts as on it."""
    above, below = distances * (1 + 1e-14), distances * (1 - 1e-14)
    return {
        "nearest": np.floor(above + 0.5),
        "tenths": np.floor(10 * above) / 10,
        "down": np.floor(above),
        "up": np.ceil(below),
        "none": distances,
    }[rounding]
