"""Dualise "each vertex is served once". Each median then serves whoever pays more than it costs.

The block need not have a variable for each pair. The rows only ask how often each vertex is served,
and the objective only for the total distance.
"""

import math
from collections.abc import Hashable

import numpy as np

from lagrange import Answer, Block, Decomposition, Hint, Request
from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from problems.pmedian.heuristics import interchange
from problems.pmedian.instance import Instance
from subproblems import Cardinality


class Service:
    """The oracle. Variables: which vertices are medians; how often each is served; the distance."""

    def __init__(self, instance: Instance) -> None:
        self._instance, (self._clients, self._sites) = instance, instance.distances.shape
        self._choice = Cardinality(self._sites, instance.p)
        self.size = self._sites + self._clients + 1
        self.binary = np.arange(self.size) < self._sites
        self.fix(np.zeros(self.size), np.ones(self.size))

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._instance.hash

    def solve(self, cost: Floats, request: Request) -> Answer:
        medians, bound = self._choice.solve(self._worth(cost))
        if medians is None:
            return Answer(None, bound)
        if self._decided:  # The rows hold in every solution, so the block may keep them itself.
            x = self.solution(np.flatnonzero(medians))
            return Answer(x, float(cost @ x)) if x[-1] < math.inf else Answer(None, math.inf)
        x = np.zeros(self.size)
        x[: self._sites], places = medians, np.flatnonzero(medians[self._open])
        x[-1] = _serve(self._distances, *self._prices(cost), places, x[self._sites : -1])
        return Answer(x, bound)

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._choice.fix(lower[: self._sites], upper[: self._sites])
        self._open = np.flatnonzero(upper[: self._sites])
        self._decided = self._instance.p in (len(self._open), lower[: self._sites].sum())
        self._distances = self._instance.distances.take(self._open, axis=1)

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        extra = np.zeros(self.size)
        if not self._decided:
            extra[: self._sites] = self._choice.penalties(
                self._worth(cost), solution[: self._sites]
            )
        return extra

    def contains(self, solution: Floats) -> bool:
        medians = np.flatnonzero(solution[: self._sites])
        return len(medians) == self._instance.p and np.array_equal(solution, self.solution(medians))

    def label(self, solution: Floats) -> list[Hashable]:
        return [self._instance.labels[j] for j in np.flatnonzero(solution[: self._sites])]

    def solution(self, medians: Ints) -> Floats:
        """Return the vector in which each vertex is served by its nearest median."""
        x = np.where(self.binary, 0.0, 1.0)
        x[medians], x[-1] = 1.0, self._instance.distances.take(medians, axis=1).min(axis=1).sum()
        return x

    def _prices(self, cost: Floats) -> tuple[float, Floats]:
        return max(float(cost[-1]), 1e-300), cost[self._sites : -1]

    def _worth(self, cost: Floats) -> Floats:
        """Return what each site costs as a median, with all the service that pays."""
        worth = cost[: self._sites].copy()
        worth[self._open] += _gains(self._distances, *self._prices(cost))
        return worth


@kernel
def _gains(distances: Floats, rate: float, fee: Floats) -> Floats:
    gains = np.zeros(distances.shape[1], np.float64)
    for i in range(len(fee)):
        row, own = distances[i], fee[i]
        for j in range(len(gains)):
            margin = rate * row[j] + own
            gains[j] += margin if margin < 0.0 else 0.0
    return gains


@kernel
def _serve(distances: Floats, rate: float, fee: Floats, medians: Ints, served: Floats) -> float:
    total = 0.0
    for i in range(len(fee)):
        for j in medians:
            if rate * distances[i, j] + fee[i] < 0.0:
                served[i], total = served[i] + 1.0, total + distances[i, j]
    return total


def decompose(instance: Instance) -> Decomposition:
    """Return the model, with the one block `service`.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    """
    clients, sites = instance.distances.shape
    model = Decomposition(
        objective_step=instance.step,
        label=lambda parts: parts["service"],
        problem="pmedian",
        instance_hash=instance.hash,
    )
    oracle, cost = Service(instance), np.concatenate([instance.opening, np.zeros(clients), [1.0]])
    service = model.add_block(oracle, cost, "service")
    model.dualize(service[sites:-1] == 1)

    def likeliest_medians(hint: Hint) -> dict[Block, Floats] | None:
        count = hint.iteration
        if count % (25 if count < 500 else 200) or service not in hint.point:
            return None
        medians = np.argsort(-hint.point[service][:sites], kind="stable")[: instance.p]
        x = oracle.solution(interchange(instance, medians, hint.deadline))
        return {service: x} if x[-1] < math.inf else None

    model.add_heuristic(likeliest_medians)
    return model


def starting_multipliers(instance: Instance) -> Floats:
    """Let each vertex pay the distance within which it has a fair share of the sites."""
    distances = np.where(instance.distances < np.inf, instance.distances, -np.inf)
    rank = min(distances.shape[1] - 1, max(1, distances.shape[1] // (2 * instance.p)))
    near = np.partition(instance.distances, rank, axis=1)[:, rank]
    return -np.nan_to_num(np.minimum(near, distances.max(axis=1)), neginf=0.0)
