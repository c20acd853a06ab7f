"""Assign jobs to agents with limited capacity, on an oracle of your own."""

import itertools

import numpy as np

from duals import Bundle
from lagrange import Answer, Decomposition, Request
from lagrange.arrays import Floats

random = np.random.default_rng(1)
costs, loads = random.integers(10, 50, (3, 10)), random.integers(5, 25, (3, 10))


class Agent:
    """The sets of jobs that fit one agent, few enough here to list."""

    def __init__(self, load: Floats, capacity: float) -> None:
        subsets = np.array(list(itertools.product((0.0, 1.0), repeat=len(load))))
        self.fitting = self.allowed = subsets[subsets @ load <= capacity]

    def solve(self, cost: Floats, request: Request) -> Answer:
        if len(self.allowed) == 0:
            return Answer(None, np.inf)
        best = self.allowed[np.argmin(self.allowed @ cost)]
        return Answer(best, cost @ best)

    def fix(self, lower: Floats, upper: Floats) -> None:
        self.allowed = self.fitting[((lower <= self.fitting) & (self.fitting <= upper)).all(axis=1)]

    def label(self, solution: Floats) -> list[int]:
        return np.flatnonzero(solution).tolist()


model = Decomposition(sense="min")
agents = [model.add_block(Agent(loads[i], 45), cost=costs[i], name=f"agent {i}") for i in range(3)]
model.dualize(sum(agents) == 1)  # Each job goes to one agent.

result = model.solve([Bundle()], time_limit=10)
print(result.summary())
print(result.solution)
