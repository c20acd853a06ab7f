"""Instances, and their files: agents and jobs; then the costs, the weights and the capacities."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange import Sense
from lagrange.arguments import check_literal
from lagrange.arrays import Floats, digest, finite_table, finite_vector
from lagrange.toolkit import in_common_order
from problems.common.random_graphs import check_size, generator
from problems.formats.files import MAX_VERTICES, File, FilePath, write_lines
from problems.formats.numbers import Numbers, line_of


class Instance:
    """Agent `i` does job `j` for `costs[i, j]`, using `weights[i, j]` of `capacities[i]`.

    Parameters
    ----------
    costs, weights
        Tables with a row for each agent and a column for each job.
    capacities
        One for each agent.
    first
        Solutions number the agents from this.
    sense
        With `"max"`, the costs are profits.
    """

    def __init__(
        self,
        costs: ArrayLike,
        weights: ArrayLike,
        capacities: ArrayLike,
        first: int = 0,
        *,
        sense: Sense = "min",
    ) -> None:
        costs, weights = in_common_order({"`costs`": (costs, 1), "`weights`": (weights, 1)})
        costs, weights, capacities = in_common_order(
            {"`costs`": (costs, 0), "`weights`": (weights, 0), "`capacities`": (capacities, 0)}
        )
        self.costs = finite_table(costs, "the costs")
        self.weights = finite_table(weights, "the weights", self.costs.shape)
        self.capacities = finite_vector(capacities, "the capacities", len(self.costs))
        check_literal("the sense", sense, Sense)
        self.first, self.sense, self.sign = first, sense, 1.0 if sense == "min" else -1.0
        self.hash = digest(self.costs, self.weights, self.capacities, *[[1]] * (sense == "max"))

    def judge(self, solution: Any) -> Floats | str:
        """Return the costs of each job's agent, or why that is no solution.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        agents, jobs = self.costs.shape
        chosen = np.array([agent - self.first for agent in solution])
        if len(chosen) != jobs or not set(chosen.tolist()) <= set(range(agents)):
            return f"it does not give each of {jobs} jobs to an agent"
        for agent, (weights, capacity) in enumerate(
            zip(self.weights, self.capacities, strict=True)
        ):
            load = weights[chosen == agent]
            rounding = 1e-12 * np.abs(weights[weights != np.round(weights)]).sum()
            if math.fsum(load) > capacity + rounding:
                return f"agent {agent + self.first} is over capacity"
        return self.costs[chosen.astype(int), np.arange(jobs)]


def read(path: FilePath, *, instance: int | None = None, sense: Sense | None = None) -> Instance:
    """Read the numbers of agents and jobs, the costs, the weights and the capacities.

    Parameters
    ----------
    path
        A file of one instance; or of their count and then several, as in the OR-Library.
    instance
        Which of several, from 1.
    sense
        No file tells it, so it is `"min"` by default. The OR-Library's gap1 to gap12 maximise.
    """
    numbers = Numbers(file := File(path))
    several = _holds_several(numbers)
    count = numbers.count("the number of instances", 1, MAX_VERTICES) if several else 1
    parts = [_next_instance(numbers) for _ in range(count)]
    numbers.finish()
    if (instance is None and count > 1) or instance not in (None, *range(1, count + 1)):
        held = f"{count} instance{'s' * (count > 1)}"
        raise file.error(f"the file holds {held}: say --instance with a number from 1 to {count}")
    if several and sense is None:
        file.warn("minimising: for the OR-Library's gap1 to gap12, say --sense max")
    return Instance(*parts[(instance or 1) - 1], first=1, sense=sense or "min")


def _holds_several(numbers: Numbers) -> bool:
    """Tell whether a count comes first: if it stands alone, and one instance does not fit."""
    agents, jobs = np.pad(numbers.values[:2], (0, 2))[:2]
    alone = numbers.widths[:2] == [1, 2]
    return len(numbers.values) != 2 + agents * (2 * jobs + 1) and (alone or _counts_add_up(numbers))


def _counts_add_up(numbers: Numbers) -> bool:
    values, place, count = numbers.values, 1, 0
    while place + 1 < len(values) and min(values[place : place + 2]) >= 1:
        place, count = place + 2 + int(values[place] * (2 * values[place + 1] + 1)), count + 1
    return place == len(values) and count == values[0] > 0


def _next_instance(numbers: Numbers) -> tuple[Floats, Floats, Floats]:
    agents = numbers.count("the number of agents", 1, MAX_VERTICES)
    jobs = numbers.count("the number of jobs", 1, MAX_VERTICES)
    costs = numbers.take(agents * jobs, "the costs").reshape(agents, jobs)
    weights = numbers.take(agents * jobs, "the weights").reshape(agents, jobs)
    return costs, weights, numbers.take(agents, "the capacities")


def write(instance: Instance, path: FilePath) -> None:
    rows = [*instance.costs, *instance.weights, instance.capacities]
    write_lines(["{} {}".format(*instance.costs.shape), *map(line_of, rows)], path)


def generate(agents: int = 5, jobs: int = 50, *, seed: int = 0) -> Instance:
    """Return an instance of Chu and Beasley's type C.

    Parameters
    ----------
    agents, jobs
        How many of each there are.
    seed
        The same seed gives the same instance.
    """
    check_size("the number of agents", agents, 1)
    check_size("the number of jobs", jobs, 1, MAX_VERTICES // agents)
    random = generator(seed)
    costs, weights = random.integers(10, 51, (agents, jobs)), random.integers(5, 26, (agents, jobs))
    return Instance(costs, weights, np.ceil(0.8 * weights.sum(axis=1) / agents))
