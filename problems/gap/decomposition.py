"""Dualise "each job has one agent", and one knapsack an agent is left."""

import numpy as np
from scipy import sparse

from lagrange import Decomposition
from lagrange.programs import Inequalities, LinearForm, Program
from problems.gap.instance import Instance
from subproblems import Knapsack


def decompose(instance: Instance) -> Decomposition:
    """Return the model. Its block `does` has a variable for each agent and job, agent by agent.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    """
    agents, jobs = shape = instance.costs.shape

    def label(parts: dict[str, list[float]]) -> list[int]:
        return (np.reshape(parts["does"], shape).argmax(axis=0) + instance.first).tolist()

    model = Decomposition(instance.sense, label=label, problem="gap", instance_hash=instance.hash)
    owner = np.repeat(np.arange(agents), jobs)
    knapsacks = Knapsack(instance.weights.ravel(), instance.capacities, parts=owner)
    does = model.add_block(knapsacks, instance.costs.ravel(), "does")
    model.dualize(_job_rows(instance) @ does == 1)
    return model


def _job_rows(instance: Instance) -> sparse.csr_array:
    agents, jobs = instance.costs.shape
    return sparse.hstack([sparse.eye_array(jobs)] * agents, format="csr")


def linear_form(instance: Instance) -> LinearForm:
    """Return the integer program. The jobs' rows come first."""
    (agents, jobs), size = instance.costs.shape, instance.costs.size
    loads = sparse.csr_array(
        (instance.weights.ravel(), np.arange(size), jobs * np.arange(agents + 1))
    )
    rows = Inequalities(_job_rows(instance), np.ones(jobs), np.ones(jobs))
    rows = rows.followed_by(Inequalities.at_most(loads, instance.capacities))
    return LinearForm(Program.binary(rows), instance.sign * instance.costs.ravel())
