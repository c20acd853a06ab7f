"""Neither the unit of the costs nor the order of the vertices may matter, nor a second run."""

import functools
import sys
from typing import get_args

import networkx as nx
import numpy as np
import pytest

from problems import (
    boxqp,
    clique,
    densest,
    gap,
    kris,
    kstab,
    mip,
    pmedian,
    scp,
    sst,
    stable_set,
    wcm,
)
from problems.mip.generator import facility_location


def graph(scale, shuffle, low=1):
    random, plain = np.random.default_rng(1), nx.connected_watts_strogatz_graph(14, 4, 0.6, seed=1)
    name, weights = shuffle(len(plain)).tolist(), scale * random.integers(1, 40, len(plain))
    made = nx.empty_graph(len(plain))
    nx.set_node_attributes(made, dict(zip(name, weights, strict=True)), "weight")
    edges = [(name[u], name[v], scale * int(random.integers(low, 40))) for u, v in plain.edges]
    made.add_weighted_edges_from(sorted(edges))
    return made


def trees(scale, shuffle):
    plain, _, conflicts = sst.generate(12, 30, 70, seed=2).to_networkx()
    name, made = shuffle(12).tolist(), nx.empty_graph(12)
    edges = plain.edges(data="weight")
    made.add_weighted_edges_from((name[u], name[v], scale * w) for u, v, w in edges)
    pairs = [[(name[u], name[v]) for u, v in pair] for pair in conflicts.edges]
    return sst.Instance.from_networkx(made, pairs)


def assignment(scale, shuffle):
    plain, jobs = gap.generate(agents=3, jobs=10), shuffle(10)
    return gap.Instance(scale * plain.costs[:, jobs], plain.weights[:, jobs], plain.capacities)


def cover(scale, shuffle):
    random, columns = np.random.default_rng(3), shuffle(25)
    matrix = (random.random((25, 25)) < 0.2) | np.eye(25, dtype=bool)
    return scp.Instance(1.0 * matrix[:, columns], scale * random.integers(5, 12, 25)[columns])


def medians(scale, shuffle):
    order = shuffle(20)
    return pmedian.Instance(scale * pmedian.generate(20).distances[order][:, order], 4)


def quadratic(scale, shuffle):
    plain, order = boxqp.generate(variables=10), shuffle(10)
    return boxqp.Instance(scale * plain.q[order][:, order], scale * plain.c[order])


def program(scale, shuffle):
    plain = facility_location(3, 6, 1)
    (matrix, low, high), order = plain.program.rows, shuffle(len(plain.cost))
    return mip.Model(scale * plain.cost[order], matrix[:, order], low, high, upper=1, integer=True)


PROBLEMS = {
    sst: (trees, {}),
    kstab: (graph, {"k": 4}),
    kris: (graph, {"k": 2}),
    densest: (graph, {"k": 6}),
    clique: (graph, {}),
    stable_set: (graph, {}),
    wcm: (functools.partial(graph, low=-50), {}),
    gap: (assignment, {}),
    scp: (cover, {}),
    pmedian: (medians, {}),
    boxqp: (quadratic, {}),
    mip: (program, {}),
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS, ids=lambda module: module.__name__)


def results(problem, scale, shuffle, given=None, **limits):
    """Return the result of `solve`, and then that of each relaxation."""
    make, own = PROBLEMS[problem]
    instance, own = make(scale, shuffle), own | (given or {})
    if problem is wcm:
        instance = wcm.Instance.from_networkx(instance)
    kinds = () if problem is clique else get_args(sys.modules[problem.bound.__module__].Relaxation)
    kinds = [kind for kind in kinds if not kind.endswith("-cover")]  # Those need k = 1.
    bounds = (problem.bound(instance, **own, relaxation=k, max_iterations=30) for k in kinds)
    return [problem.solve(instance, **own, **limits), *bounds]


@each_problem
@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.sweep
def test_scaling_and_relabelling_keep_the_optimum_and_the_bounds(problem, scale):
    make, own = PROBLEMS[problem]
    plain = make(1, np.arange)
    reference = problem.solve(wcm.Instance.from_networkx(plain) if problem is wcm else plain, **own)
    optimum = reference.primal_value * (1 if problem in (kris, densest) else scale)
    solved, *bounded = results(problem, scale, np.random.default_rng(5).permutation)
    assert bounded or problem is clique
    assert solved.primal_value == pytest.approx(optimum, rel=1e-9, abs=0)
    assert solved.status == "optimal" or problem is boxqp
    for result in solved, *bounded:
        sign = 1 if result.sense == "min" else -1
        assert sign * result.rounded_bound <= sign * optimum + 1e-12 * abs(optimum)


@each_problem
@pytest.mark.slow
def test_a_seed_and_an_iteration_limit_fix_the_result(problem):
    given = {"dualize": range(6)} if problem is mip else {}  # A proposal depends on the clock.
    first, second = (results(problem, 1, np.arange, given, max_iterations=30) for _ in range(2))
    for one, other in zip(first, second, strict=True):
        assert (one.dual_bound, one.solution) == (other.dual_bound, other.solution)
        assert (one.status, one.iterations) == (other.status, other.iterations)
