"""Random programs with linear second stages or with more stages, and their optima by SciPy."""

import itertools
import math

import numpy as np
from scipy import optimize

from problems import mip, stochastic


def linear_program(seed):
    """Return an instance, and the same in plain units with the factor between their values.

    Some lack complete recourse, or have unbounded scenarios, big-M rows or a zero probability.
    """
    random = np.random.default_rng(seed)
    first, size, rows = random.integers(1, 5), random.integers(1, 5), random.integers(1, 5)
    count, width = int(random.choice([3, 12, 45])), first + size + rows
    is_complete, varies = random.random() < 0.6, random.random(4) < [0.3, 0.3, 0.2, 0.3]
    base = random.integers(-4, 5, (rows, first + size)) * random.choice([1.0, 0.7])
    base[0, 0] = random.choice([base[0, 0], -1000])
    cost = np.append(random.integers(-4, 9, first + size), np.full(rows, 15))
    upper = np.append(
        random.choice([1, 6, np.inf], first + size), np.full(rows, np.inf if is_complete else 0)
    )
    lower = np.where(random.random(width) < 0.08, -np.inf, 0.0)
    lower[first + size :] = 0.0
    integer = (np.arange(width) < first) & (random.random(width) < random.choice([0, 0, 0.7]))
    lower[integer], upper[integer] = 0, np.minimum(upper[integer], 6)
    sign, scale = random.choice([1, -1]), 10.0 ** random.choice([0, 0, -5, 6])
    is_equal = np.append(random.random(rows) < 0.15, False)
    names = [f"{'x' if column < first else 'y'}{column}" for column in range(width)]
    models = [], []
    for _ in range(count):
        matrix = base * np.where(
            varies[1 - (np.arange(first + size) < first)], random.uniform(0.8, 1.2, base.shape), 1
        )
        matrix = np.vstack([np.hstack([matrix, -np.eye(rows)]), np.arange(width) < first])
        high = np.append(random.integers(-2 if is_complete else -1, 12, rows), 9.5)
        costs = sign * cost * (random.uniform(0.7, 1.3, width) if varies[2] else 1)
        most = upper + varies[3] * random.integers(0, 2, width) * (np.arange(width) >= first) * (
            upper > 0
        )
        constant = random.choice([0.0, 3.5])
        for own, factor in zip(models, (scale, 1.0), strict=True):
            own.append(
                mip.Model(
                    factor * costs,
                    matrix,
                    np.where(is_equal, high, -np.inf),
                    high,
                    lower=lower,
                    upper=most,
                    integer=integer,
                    sense="min" if sign > 0 else "max",
                    constant=factor * constant,
                    variables=names,
                )
            )
    weights = random.choice([0, 1, 1, 2, 5], count) + (np.arange(count) == 0)
    return *(stochastic.Instance(own, ["x*"], weights / weights.sum()) for own in models), scale


def lot_sizing(seed):
    """Return the scenarios of an inventory over three or four stages, by their paths."""
    random = np.random.default_rng(seed)
    stages, is_integer, sign = int(random.integers(3, 5)), seed % 2, random.choice([1, -1])
    draws = {}

    def at(path):
        return draws.setdefault(path, (random.integers(0, 9), random.integers(1, 6)))

    names = [f"{kind}{stage}" for kind in ("made", "setup", "kept") for stage in range(stages)]
    one, scenarios, big = np.eye(stages), {}, random.choice([12, 1e4])
    matrix = np.block([[one, 0 * one, np.eye(stages, k=-1) - one], [one, -big * one, 0 * one]])
    for path in itertools.product("ab", repeat=stages - 1):
        if random.random() < 0.85 or len(scenarios) < 2:
            demand, price = np.transpose([at(path[:stage]) for stage in range(stages)])
            scenarios[path] = mip.Model(
                sign * np.concatenate([price, np.full(stages, 9), np.ones(stages)]),
                matrix,
                np.append(demand, np.full(stages, -np.inf)),
                np.append(demand, np.zeros(stages)),
                upper=np.repeat([12, 1, 20], stages),
                integer=np.repeat([False, is_integer, False], stages),
                sense="min" if sign > 0 else "max",
                variables=names,
            )
    weights = random.choice([0, 1, 2, 5], len(scenarios)) + (np.arange(len(scenarios)) == 0)
    later = [f"*{stage}" for stage in range(1, stages - 1)]
    instance = stochastic.Instance(scenarios, "*0", weights / weights.sum(), later_stages=later)
    return instance, lambda number, name: (list(scenarios)[number][: int(name[-1])], name)


def optimum(instance, key=None, risk=None, fixed=None):
    """Return the value as a minimisation. Variables with the same `key` are one variable."""
    key = key or (lambda number, name: (None if name in instance.first_stage else number, name))
    column, scenarios = {}, instance.scenarios
    places = [
        [column.setdefault(key(number, name), len(column)) for name in model.variables]
        for number, model in enumerate(scenarios)
    ]
    (level, weight), threshold = risk or (0.0, 0.0), len(column)
    width = threshold + 1 + len(scenarios)
    cost, integer, rows, constant = np.zeros(width), np.zeros(width), [], 0.0
    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    cost[threshold], lower[threshold + 1 :] = weight, 0.0
    for number, (model, own) in enumerate(zip(scenarios, places, strict=True)):
        (matrix, low, high), least, most, whole = model.program
        probability, excess = instance.probabilities[number], threshold + 1 + number
        cost[own] += (1 - weight) * probability * model.sign * model.cost
        cost[excess] = weight * probability / (1 - level)
        constant += (1 - weight) * probability * model.sign * model.constant
        lower[own], upper[own] = np.maximum(lower[own], least), np.minimum(upper[own], most)
        integer[own] = np.maximum(integer[own], whole)
        wide = np.zeros((len(low) + 1, width))
        wide[:, own] = np.vstack([matrix.toarray(), model.sign * model.cost])
        wide[-1, [threshold, excess]] = -1.0
        rows.append(
            optimize.LinearConstraint(wide, [*low, -np.inf], [*high, -model.sign * model.constant])
        )
    for name, value in (fixed or {}).items():
        lower[column[key(0, name)]] = upper[column[key(0, name)]] = value

    def solve(cost):
        bounds, options = optimize.Bounds(lower, upper), {"mip_rel_gap": 0, "presolve": False}
        return optimize.milp(
            cost, constraints=rows, integrality=integer, bounds=bounds, options=options
        )

    if (found := solve(cost)).status == 0:
        return found.fun + constant
    return -math.inf if solve(0 * cost).status == 0 else math.inf
