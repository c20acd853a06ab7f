"""Random two-stage programs, and their optimum by SciPy on an extensive form that is built here."""

import math

import numpy as np
from scipy import optimize

from lagrange import Deadline
from lagrange.verification import check
from problems import mip, stochastic
from problems.stochastic.specification import specify

KINDS = "binary", "integer", "continuous", "mixed"


def program(seed):
    """Return an instance, and the same in plain units with the factor between their values.

    Some have no complete recourse, equations, big-M rows, free variables or a scenario without
    weight. Rows and costs may be badly scaled, and each scenario orders its columns in its own way.
    """
    random = np.random.default_rng(seed)
    kind, first, count = KINDS[seed % 4], random.integers(1, 4), random.integers(1, 7)
    whole = {"continuous": np.zeros(first, bool), "mixed": random.random(first) < 0.5}
    whole = whole.get(kind, np.ones(first, bool))
    most = np.where(kind == "binary", 1.0, random.choice([1, 4, 9], first))
    endless = kind != "binary" and random.random() < 0.2
    sense, cost = random.choice(["min", "max"]), random.integers(-3, 8, first)
    own_row, complete = random.integers(0, 3, first), random.random() < 0.6
    scale = 10.0 ** random.choice([0, 0, 0, -5, 6])
    scaled, plain = [], []
    for _ in range(count):
        size, rows = random.integers(1, 5), random.integers(1, 4)
        matrix = random.integers(-4, 5, (rows, first + size)) * (random.random((rows, 1)) < 0.9)
        matrix = matrix * random.choice([1.0, 1.0, 0.7])
        upper = np.append(most, random.choice([1, 3, 6], size))
        integer = np.append(whole, random.random(size) < 0.7)
        high = matrix @ np.round(upper * random.random(len(upper))) + random.integers(0, 4, rows)
        low = np.where(random.random(rows) < 0.15, high, -np.inf)
        costs = np.append(cost, random.integers(-9, 10, size) * random.choice([1, 0.37]))
        if complete:  # A shortfall at a price, behind a big-M switch in some.
            matrix = np.column_stack([matrix, -np.ones(rows), np.zeros(rows)])
            link = np.append(np.zeros(first + size), [1, -random.choice([200, 1e4])])
            matrix, low, high = np.vstack([matrix, link]), np.full(rows + 1, -np.inf), [*high, 0]
            upper, integer = np.append(upper, [np.inf, 1]), np.append(integer, [False, True])
            costs = np.append(costs, [12, random.choice([0, 7])])
        shared = np.pad(own_row, (0, len(costs) - first))
        matrix, low = np.vstack([matrix, shared]), np.append(low, -np.inf)
        high = np.append(high, own_row @ most * 0.7)
        upper[:first] = np.inf if endless else most
        costs, constant = costs * (1 if sense == "min" else -1), random.choice([0.0, 0.0, 11.5])
        names = [*(f"x{j}" for j in range(first)), *(f"y{j}" for j in range(len(costs) - first))]
        order, stretch = random.permutation(len(costs)), 10.0 ** random.choice([0, 0, 3], len(low))
        columns = {"upper": upper[order], "integer": integer[order], "sense": str(sense)}
        columns["variables"] = [names[place] for place in order]
        rows = matrix[:, order], low, high
        plain.append(mip.Model(costs[order], *rows, **columns, constant=constant))
        rows = stretch[:, None] * rows[0], stretch * low, stretch * high
        scaled.append(mip.Model(scale * costs[order], *rows, **columns, constant=scale * constant))
    weights = random.choice([0, 1, 1, 2, 5, 30], count) + (np.arange(count) == 0)
    both = (stochastic.Instance(m, ["x*"], weights / weights.sum()) for m in (scaled, plain))
    return *both, scale


def optimum(scenarios, first_stage, probabilities, *, relaxed=False):
    """Return the value as a minimisation: infinite if there is no solution, or no end to them."""
    column = {(None, name): place for place, name in enumerate(first_stage)}
    places = [
        [
            column.setdefault((None if name in first_stage else number, name), len(column))
            for name in model.variables
        ]
        for number, model in enumerate(scenarios)
    ]
    cost, integer, rows, constant = np.zeros(len(column)), np.zeros(len(column)), [], 0.0
    lower, upper = np.full(len(column), -np.inf), np.full(len(column), np.inf)
    for model, own, probability in zip(scenarios, places, probabilities, strict=True):
        (matrix, low, high), least, most, whole = model.program
        cost[own] += model.sign * probability * model.cost
        constant += model.sign * probability * model.constant
        lower[own], upper[own] = np.maximum(lower[own], least), np.minimum(upper[own], most)
        integer[own] = np.maximum(integer[own], whole * (not relaxed))
        wide = np.zeros((len(low), len(column)))
        wide[:, own] = matrix.toarray()
        rows.append(optimize.LinearConstraint(wide, low, high))

    def solve(cost):
        settings = {"mip_rel_gap": 0, "presolve": False}
        bounds = optimize.Bounds(lower, upper)
        return optimize.milp(
            cost, constraints=rows, integrality=integer, bounds=bounds, options=settings
        )

    if (found := solve(cost)).status == 0:
        return found.fun + constant
    return -math.inf if solve(0 * cost).status == 0 else math.inf


def false_claims(instance, best, result, noise):
    """Return what a result claims against the optimum `best`, or against `verify`."""
    sign, faults = instance.sign, []
    slack = noise * (1 + abs(best) / noise * 2e-6) if math.isfinite(best) else 0.0
    if sign * result.dual_bound > best + slack:
        faults.append("bound")
    if result.primal_value is not None and sign * result.primal_value < best - slack:
        faults.append("solution")
    if result.status == "optimal" and not abs(sign * result.primal_value - best) <= slack:
        faults.append("optimal")
    if result.status == "unbounded" and best > -math.inf:
        faults.append("unbounded")
    findings = check(result, specify(instance), Deadline(20))
    return faults + [str(finding) for finding in findings if finding.holds is False]


def faults(seed, **options):
    """Return the false claims of `solve` and `bound` on a program, and whether it is left open."""
    instance, plain, scale = program(seed)
    best = scale * optimum(plain.scenarios, plain.first_stage, plain.probabilities)
    solved = stochastic.solve(instance, time_limit=20, **options)
    bounded = stochastic.bound(instance, max_iterations=60, **options)
    found = [
        f for run in (solved, bounded) for f in false_claims(instance, best, run, 2e-5 * scale)
    ]
    return found + ["open"] * (solved.status not in ("optimal", "infeasible", "unbounded"))


def searches(seed):
    """Tell whether a program takes several nodes."""
    return stochastic.solve(program(seed)[0]).details.get("nodes", 0) > 2
