"""A run on a weighted graph, and its heuristic."""

from typing import NamedTuple

import numpy as np

from lagrange import Run, RunOptions
from lagrange.arrays import Bools, Floats
from problems.common.graphs import LabelledGraph
from problems.common.stable_heuristics import heavy_stable_set
from problems.stable_set.specification import specify


class Task(NamedTuple):
    run: Run
    named: LabelledGraph

    def offer(self, chosen: Bools) -> None:
        if (value := -float(self.named.weights[chosen].sum())) < self.run.incumbent:
            self.run.offer(value, self.named.names(chosen), chosen.astype(float))

    def round(self, guide: Floats | None) -> Floats:
        """Offer and return a stable set near a fractional point."""
        graph, weights, _ = self.named
        chosen = heavy_stable_set(graph, weights, int(self.run.random.integers(2**20)), guide)
        self.offer(chosen)
        return chosen.astype(float)


def start(named: LabelledGraph, options: RunOptions) -> Task:
    task = Task(Run.of(specify(named), **options), named)
    task.offer(np.zeros(named.graph.order, dtype=bool))
    return task
