"""Reading Solomon's and VRPLIB's files, and writing instances and solutions."""

from typing import Any

import numpy as np

from lagrange import InputError, Result
from lagrange.arguments import check_whole
from problems.formats.files import File, FilePath, write_lines
from problems.formats.text import Text
from problems.vrp.instance import Instance, Rounding, check_customers
from problems.vrp.layouts import Fields, is_solomon, plain_text, solomon_fields, vrplib_fields

_ROUNDINGS: dict[str, Rounding] = {"FLOOR_2D": "down", "CEIL_2D": "up", "EXPLICIT": "none"}
_COARSE_DISTANCE = 2
"""If no rounded distance is longer than this, rounding has left little of the distances."""


def read(
    path: FilePath,
    *,
    customers: int | None = None,
    vehicles: int | None = None,
    rounding: Rounding | None = None,
) -> Instance:
    """Read a file of Solomon's or of VRPLIB. This needs the extra `routing`.

    The depot gets the number 0, and the customers count from 1 in the file's order.

    Parameters
    ----------
    path
        The file, which may be compressed.
    customers
        Keep only the first so many.
    vehicles
        The most routes. By default that is the file's number, and without one there is no limit.
    rounding
        As for `Instance`. By default Euclidean distances keep their tenths if there are time
        windows, and go to the nearest whole number if not. The published optima assume that.
    """
    if customers is not None:
        check_whole("the number of customers", customers, 1)
    file = File(path)
    text = Text(file, numeric=False)
    parsed = _parsed(solomon_fields(text) if is_solomon(text) else vrplib_fields(text))
    order, depot = parsed["dimension"], int(parsed.get("depot", [0])[0])
    try:
        if customers is not None and customers >= order:
            raise InputError(f"{customers} customers are asked for, but there are {order - 1}")
        check_customers(customers or order - 1)
        kept = np.append(depot, np.delete(np.arange(order), depot)[:customers])
        own = {key: value[kept] for key, value in parsed.items() if np.shape(value)[:1] == (order,)}
        default: Rounding = "tenths" if "time_window" in own else "nearest"
        instance = Instance(
            own["demand"],
            parsed["capacity"],
            coordinates=own.get("node_coord", own.get("display_data")),
            distances=own["edge_weight"][:, kept] if "edge_weight" in own else None,
            windows=own.get("time_window"),
            service_times=own.get("service_time", parsed.get("service_time", 0)),
            vehicles=parsed.get("vehicles") if vehicles is None else vehicles,
            rounding=rounding or _ROUNDINGS.get(parsed["edge_weight_type"], default),
        )
    except InputError as error:
        raise file.error(str(error)) from None
    is_euclidean = "edge_weight" not in own and instance.coordinates is not None
    if is_euclidean and rounding is None and instance.distances.max() <= _COARSE_DISTANCE:
        file.warn(
            f"the distances are rounded, and none is over {_COARSE_DISTANCE}: if the coordinates "
            "are in a large unit, such as degrees, say --rounding none"
        )
    return instance


def write(instance: Instance, path: FilePath) -> None:
    """Write an instance with coordinates as a file of VRPLIB."""
    assert instance.coordinates is not None
    fields: Fields = {
        "NAME": "random",
        "TYPE": "VRPTW" if instance.has_windows else "CVRP",
        "DIMENSION": str(instance.customers + 1),
        "CAPACITY": f"{instance.capacity:.17g}",
        "EDGE_WEIGHT_TYPE": "EUC_2D",
        "NODE_COORD_SECTION": instance.coordinates,
        "DEMAND_SECTION": instance.demands[:, None],
    }
    if instance.has_windows:
        fields["TIME_WINDOW_SECTION"] = instance.windows
        fields["SERVICE_TIME_SECTION"] = instance.service_times[:, None]
    write_lines([plain_text(fields | {"DEPOT_SECTION": np.array([[1.0], [-1.0]])})], path)


def write_solution(result: Result, path: FilePath) -> None:
    """Write the routes and their length as a `.sol` file of CVRPLIB.

    Parameters
    ----------
    result
        A run of `bound` or `solve` with a solution, as returned or as saved.
    path
        The file to write.
    """
    if result.problem != "vrp" or result.solution is None:
        raise InputError(f"{path}: the run has no routes to write")
    routes = (" ".join(map(str, route)) for route in result.solution)
    lines = [f"Route #{number}: {route}" for number, route in enumerate(routes, 1)]
    write_lines([*lines, f"Cost {result.primal_value:.15g}"], path)


def _parsed(fields: Fields) -> dict[str, Any]:
    try:
        from vrplib.parse import parse_vrplib
    except ImportError:
        raise InputError(
            "reading a routing file needs vrplib: install the extra `routing`"
        ) from None
    text = plain_text(fields | {"EDGE_WEIGHT_FORMAT": "FULL_MATRIX"})
    return dict(parse_vrplib(text, compute_edge_weights=False))
