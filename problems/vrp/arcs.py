"""The arcs that a route may use, and the customers whom none can serve."""

import numpy as np

from lagrange.arrays import Bools, Floats
from problems.vrp.instance import Instance

_MARGIN = 1 + 1e-9
"""Something counts as too late or too heavy only above this multiple of its limit."""


def usable_arcs(instance: Instance) -> Bools:
    """Tell for each pair of places whether a route can go straight from the first to the second."""
    earliest, latest = _service_windows(instance)
    in_time = earliest[:, None] + instance.durations <= latest + _slack(instance)
    fits = instance.demands[:, None] + instance.demands <= instance.capacity * _MARGIN
    return in_time & fits & ~np.eye(len(earliest), dtype=bool)


def unservable(instance: Instance) -> dict[int, str]:
    """Return the customers who are on no feasible route, each with the cause."""
    earliest, latest = _service_windows(instance)
    causes = {}
    for customer in range(1, instance.customers + 1):
        demand = instance.demands[customer]
        if demand > instance.capacity * _MARGIN:
            causes[customer] = f"the demand {demand:g} is above the capacity {instance.capacity:g}"
        elif earliest[customer] > instance.windows[customer, 1] + _slack(instance):
            causes[customer] = f"no vehicle gets there before {earliest[customer]:g}"
        elif earliest[customer] > latest[customer] + _slack(instance):
            causes[customer] = "no vehicle gets back to the depot in time"
    return causes


def _slack(instance: Instance) -> float:
    windows = instance.windows
    return (_MARGIN - 1) * float(windows[np.isfinite(windows)].max())


def _service_windows(instance: Instance) -> tuple[Floats, Floats]:
    """Return the windows as narrowed by the quickest ways from the depot and back to it."""
    durations, (opens, closes) = instance.durations, instance.windows.T
    from_depot, to_depot = durations[0], durations[:, 0]
    for _ in range(instance.customers):  # A detour may be quicker, as distances are any numbers.
        before = from_depot, to_depot
        from_depot = np.minimum(from_depot, (from_depot[1:, None] + durations[1:]).min(axis=0))
        to_depot = np.minimum(to_depot, (durations[:, 1:] + to_depot[1:]).min(axis=1))
        if np.array_equal(before, (from_depot, to_depot)):
            break
    earliest, latest = (
        np.maximum(opens, opens[0] + from_depot),
        np.minimum(closes, closes[0] - to_depot),
    )
    earliest[0], latest[0] = opens[0], closes[0]
    return earliest, latest
