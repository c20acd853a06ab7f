"""From any assignment to a cheap one within the capacities, by moves and swaps of jobs."""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from problems.gap.instance import Instance

_PASSES, _PARTNERS = 30, 200


def repair(instance: Instance, agent: Ints) -> Ints:
    """Return each job's agent. The result may still break a capacity, so it must be checked."""
    costs, weights = instance.sign * instance.costs, instance.weights
    price = float(costs.std() + 1e-9 * np.abs(costs).mean() or 1) / float(
        np.abs(weights).mean() or 1
    )
    return _descend(costs, weights, instance.capacities, agent.copy(), price)


@kernel
def _descend(costs: Floats, weights: Floats, capacities: Floats, agent: Ints, price: float) -> Ints:
    """Lower the cost plus a price on excess load, which rises for as long as there is any."""
    (agents, jobs), excess = costs.shape, np.empty(len(capacities), np.float64)
    for i in range(agents):
        excess[i] = -capacities[i]
    for j in range(jobs):
        excess[agent[j]] += weights[agent[j], j]
    for sweep in range(_PASSES):
        changed = False
        for j in range(jobs):
            # Job j moves to each agent, and then swaps with some other jobs.
            for turn in range(agents + min(jobs, _PARTNERS)):
                other = -1 if turn < agents else (j + turn + sweep * _PARTNERS) % jobs
                a, b = agent[j], turn if other < 0 else agent[other]
                change, on_a, on_b = costs[b, j] - costs[a, j], -weights[a, j], weights[b, j]
                if other >= 0:
                    change += costs[a, other] - costs[b, other]
                    on_a, on_b = on_a + weights[a, other], on_b - weights[b, other]
                if (
                    a != b
                    and change + price * (_more(excess[a], on_a) + _more(excess[b], on_b)) < 0
                ):
                    excess[a], excess[b], changed = excess[a] + on_a, excess[b] + on_b, True
                    agent[j] = b
                    if other >= 0:
                        agent[other] = a
        if not changed and max(excess) <= 0.0:
            break
        price *= 1.3
    return agent


@leaf
def _more(excess: float, load: float) -> float:
    return max(excess + load, 0.0) - max(excess, 0.0)
