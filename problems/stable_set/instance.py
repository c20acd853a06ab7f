"""The run on a weighted graph, and the check of each incumbent."""

from typing import NamedTuple

import numpy as np

from lagrange import Run, RunOptions
from lagrange.arrays import Bools, Floats, common_step
from problems.common.graphs import LabelledGraph
from problems.common.stable_heuristics import heavy_stable_set


class Task(NamedTuple):
    run: Run
    named: LabelledGraph

    def offer(self, chosen: Bools) -> None:
        value = -float(self.named.weights[chosen].sum())
        if value < self.run.incumbent and len(self.named.edges_within(chosen)) == 0:
            self.run.offer(value, self.named.names(chosen), chosen.astype(float))

    def round(self, guide: Floats | None) -> Floats:
        """Offer and return a stable set near a fractional point."""
        graph, weights, _ = self.named
        chosen = heavy_stable_set(graph, weights, int(self.run.random.integers(2**20)), guide)
        self.offer(chosen)
        return chosen.astype(float)


def start(named: LabelledGraph, options: RunOptions) -> Task:
    """Return a run that knows the trivial bounds: no vertex, and all of positive weight."""
    run = Run("max", "stable-set", named.hash, **options)
    run.step, task = common_step(named.weights), Task(run, named)
    task.offer(np.zeros(named.graph.order, dtype=bool))
    if run.saved_point is not None and len(run.saved_point) == named.graph.order:
        task.offer(run.saved_point > 0.5)
    run.prove(-float(named.weights.clip(min=0.0).sum()), "weights")
    return task
