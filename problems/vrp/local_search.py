"""Routes from PyVRP's iterated local search (Wouda, Lan and Kool, 2024). None is trusted."""

import importlib.util
import logging
import warnings
from typing import Any

import numpy as np

from lagrange import Deadline, Hint, Run
from lagrange.arrays import Floats
from problems.vrp.instance import Instance

_FIRST_ITERATIONS = 10
"""The iterations of the first search, for each customer."""
_LATER_ITERATIONS = 15
"""The iterations of each further one, for each customer."""
_SPACING = 60
"""The second search follows this many iterations of the run."""
_SPACING_GROWTH = 1.2
"""The factor on that spacing after each search that has found nothing better."""
_TIME_SHARE = 0.25
"""A search ends after this share of the time that is left."""
_UNITS = 1e5
"""PyVRP takes whole numbers, so fractions are scaled until the largest is about this size."""


class LocalSearch:
    """Offers routes to a run: once at first, and as a heuristic of the model ever more rarely."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run = instance, run
        self._searches = 0
        self._spacing: float = _SPACING
        self._due: float = run.iterations + _SPACING
        self._data = None
        if importlib.util.find_spec("pyvrp") is not None:
            self._data = _problem_data(instance)
        else:
            logging.getLogger("lagrange").warning(
                "Without PyVRP, the first routes come late: install the extra `routing`."
            )

    def first_routes(self) -> None:
        self._search(_FIRST_ITERATIONS, None)

    def __call__(self, hint: Hint) -> None:
        if hint.iteration >= self._due:
            before = self._run.incumbent
            self._search(_LATER_ITERATIONS, self._run.solution if self._searches % 2 else None)
            self._spacing *= 1.0 if self._run.incumbent < before else _SPACING_GROWTH
            self._due = hint.iteration + self._spacing

    def _search(self, iterations_per_customer: float, start: list[list[int]] | None) -> None:
        run, data = self._run, self._data
        self._searches += 1
        if data is None or run.stopped:
            return
        import pyvrp

        stop = _Limit(
            iterations_per_customer * self._instance.customers, run.deadline.portion(_TIME_SHARE)
        )
        first = start and pyvrp.Solution(data, [[c - 1 for c in route] for route in start])
        with warnings.catch_warnings(action="ignore"):  # It warns if it finds no feasible routes.
            seed = int(run.random.integers(2**31))
            best = pyvrp.solve(data, stop, seed, False, False, _settings(), first).best
        routes = [
            [visit.idx + 1 for visit in route if visit.is_client()] for route in best.routes()
        ]
        if not isinstance(value := self._instance.judge(routes), str):
            run.offer(float(value.sum()), routes)
            run.record()


class _Limit:
    """PyVRP's stopping criterion."""

    def __init__(self, iterations: float, deadline: Deadline) -> None:
        self._left, self._deadline = iterations, deadline

    def __call__(self, best_cost: float) -> bool:
        self._left -= 1
        return self._left < 0 or self._deadline.expired


def _settings() -> Any:
    """Return settings for searches of a few seconds. PyVRP's own suit those of minutes."""
    import pyvrp

    return pyvrp.SolveParams(
        ils=pyvrp.IteratedLocalSearchParams(history_length=40),
        penalty=pyvrp.PenaltyParams(solutions_between_updates=50),
        neighbourhood=pyvrp.search.NeighbourhoodParams(num_neighbours=20),
        perturbation=pyvrp.search.PerturbationParams(1, 15),
    )


def _problem_data(instance: Instance) -> Any:
    """Return the instance in whole numbers, rounded so that feasible routes stay feasible."""
    import pyvrp

    opens, closes = instance.windows.T
    horizon = max(opens.max() + instance.durations.max(axis=1).sum(), 1e-300)
    closes = np.minimum(closes, horizon)
    unit = _unit(np.concatenate([opens, closes[closes < horizon], instance.durations.ravel()]))
    durations, opens = _up(instance.distances * unit), _up(opens * unit)
    service = _up(instance.service_times * unit)
    closes = np.where(
        closes < horizon, -_up(-closes * unit), 2 * _up(closes * unit) + 4 * len(opens)
    )
    closes = np.maximum(closes, opens)
    load_unit = _unit(np.append(instance.demands, instance.capacity))
    demands, capacity = _up(instance.demands * load_unit), -_up(-instance.capacity * load_unit)
    places = range(instance.customers + 1)
    timing = [
        {"service_duration": service[n], "tw_early": opens[n], "tw_late": closes[n]} for n in places
    ]
    vehicles = min(instance.vehicles or instance.customers, instance.customers)
    return pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in places],
        [pyvrp.Client(n, delivery=[demands[n]], **timing[n]) for n in places[1:]],
        [pyvrp.Depot(0, **timing[0])],
        [pyvrp.VehicleType(vehicles, [capacity], tw_early=opens[0], tw_late=closes[0])],
        [_up(instance.distances * _unit(instance.distances))],
        [durations * instance.has_windows],
    )


def _unit(values: Floats) -> float:
    """Return a factor that makes the values whole, or else makes their rounding negligible."""
    largest = float(values.max())
    for factor in 1, 10, 100:
        if largest * factor <= 10 * _UNITS and not (np.round(values * factor, 9) % 1).any():
            return factor if largest >= 1e-6 or not largest else _UNITS / largest
    return _UNITS / largest


def _up(values: Any) -> Any:
    return np.ceil(np.round(values, 9)).astype(np.int64)
