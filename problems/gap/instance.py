"""Instances, and their files: agents and jobs; then the costs, the weights and the capacities."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats, digest, finite_table, finite_vector
from problems.common.random_graphs import check_size, generator
from problems.formats.files import MAX_VERTICES, File, FilePath, write_lines
from problems.formats.numbers import Numbers, line_of


class Instance:
    """Agent `i` does job `j` for `costs[i, j]`, using `weights[i, j]` of `capacities[i]`.

    Solutions number the agents from `first`.
    """

    def __init__(
        self, costs: ArrayLike, weights: ArrayLike, capacities: ArrayLike, first: int = 0
    ) -> None:
        self.costs = finite_table(costs, "the costs")
        self.weights = finite_table(weights, "the weights", self.costs.shape)
        self.capacities = finite_vector(capacities, "the capacities", len(self.costs))
        self.first, self.hash = first, digest(self.costs, self.weights, self.capacities)

    def judge(self, solution: Any) -> Floats | str:
        """Return the costs of each job's agent, or why that is no solution."""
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


def read(path: FilePath) -> Instance:
    """Read the numbers of agents and jobs, the costs, the weights and the capacities."""
    numbers = Numbers(File(path))
    agents = numbers.count("the number of agents", 1, MAX_VERTICES)
    jobs = numbers.count("the number of jobs", 1, MAX_VERTICES)
    costs = numbers.take(agents * jobs, "the costs").reshape(agents, jobs)
    weights = numbers.take(agents * jobs, "the weights").reshape(agents, jobs)
    capacities = numbers.take(agents, "the capacities")
    numbers.finish()
    return Instance(costs, weights, capacities, first=1)


def write(instance: Instance, path: FilePath) -> None:
    rows = [*instance.costs, *instance.weights, instance.capacities]
    write_lines(["{} {}".format(*instance.costs.shape), *map(line_of, rows)], path)


def generate(agents: int = 5, jobs: int = 50, *, seed: int = 0) -> Instance:
    """Return an instance of Chu and Beasley's type C."""
    check_size("the number of agents", agents, 1)
    check_size("the number of jobs", jobs, 1, MAX_VERTICES // agents)
    random = generator(seed)
    costs, weights = random.integers(10, 51, (agents, jobs)), random.integers(5, 26, (agents, jobs))
    return Instance(costs, weights, np.ceil(0.8 * weights.sum(axis=1) / agents))
