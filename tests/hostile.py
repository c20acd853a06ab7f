"""Small models with numbers that solvers get wrong, and their optima in exact arithmetic."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from duals import Bundle, Subgradient, Volume
from lagrange import Deadline
from lagrange.verification import check
from problems import mip
from problems.mip.specification import specify

INF = math.inf


class Hostile(NamedTuple):
    model: mip.Model
    structure: dict
    optimum: float | None
    """In minimisation form; None if there is no solution."""


def costs(random, size):
    """Whole, real, with a huge penalty, with rounding residue, or spanning 1e-19 to 1e9."""
    whole, chance = random.integers(-9, 30, size).astype(float), random.random(size)
    kinds = [
        whole,
        whole * 0.37,
        np.where(chance < 0.25, 1e9, whole),
        np.where(chance < 0.6, 1e-19, whole),
        whole * 10.0 ** random.integers(-19, 9, size),
        whole * 1e6 + random.integers(0, 3, size),
    ]
    return kinds[random.integers(len(kinds))]


def integer_rows(random, size):
    """Return rows on small integers: plain, with weights in the millions, or switched by big M."""
    count = int(random.integers(3, 6))
    matrix = random.integers(-3, 9, (count, size)) * (random.random((count, size)) < 0.7)
    for row in matrix:
        kind = random.random()
        if kind < 0.35:
            row[:] = row * 10 ** random.integers(6, 9) + (row != 0) * random.integers(0, 4, size)
        elif kind < 0.7:
            row[random.integers(size)] = random.choice([-1, 1]) * 10 ** random.integers(5, 10)
    return matrix


def sides(random, activity):
    """Return sides at, or just beside, the activity of some point."""
    count = len(activity)
    upper = activity + random.choice([-1, 0, 0, 1, 3, 3], count)
    lower = np.where(random.random(count) < 0.1, upper - random.choice([0, 5], count), -INF)
    turned = random.random(count) < 0.3
    return np.where(turned, 2 * activity - upper, lower), np.where(turned, INF, upper)


def structure(random, count):
    """Dualise some rows, or put rows in two blocks, which then share variables."""
    group = random.integers(-1, 2, count)
    if random.random() < 0.5 or not (group == 0).any() or not (group == 1).any():
        return {"dualize": np.flatnonzero(group < 0).tolist()}
    return {"blocks": [np.flatnonzero(group == number).tolist() for number in (0, 1)]}


def exact(cost, x):
    return sum(Fraction(c) * Fraction(v) for c, v in zip(cost.tolist(), x, strict=True))


def finished(random, cost, matrix, low, high, optimum, **columns):
    sign = int(random.choice([1, -1]))
    sense = "min" if sign > 0 else "max"
    model = mip.Model(sign * cost, matrix, low, high, sense=sense, **columns)
    return Hostile(model, structure(random, len(low)), None if optimum is None else float(optimum))


def pure_integer(random):
    size = int(random.integers(4, 8))
    upper, cost = random.choice([1, 1, 1, 3], size), costs(random, size)
    matrix, points = integer_rows(random, size), itertools.product(*map(range, upper + 1))
    low, high = sides(random, matrix @ random.integers(0, upper + 1))
    points = np.array(list(points))
    points = points[((low <= points @ matrix.T) & (points @ matrix.T <= high)).all(axis=1)]
    optimum = min((exact(cost, x) for x in points.tolist()), default=None)
    return finished(random, cost, matrix, low, high, optimum, upper=upper, integer=True)


def fixed_charge(random):
    """Depots ship only if open, by big M, and together meet a demand. Side rows tie the depots."""
    size = int(random.integers(2, 6))
    opening, shipping = costs(random, size), np.abs(costs(random, size))
    big = 10.0 ** random.integers(4, 10, size if random.random() < 0.5 else 1) * np.ones(size)
    capacity = random.choice([INF, INF, 3, 20, 1e9], size)
    rate, demand = random.choice([1, 1, 2, 0.5], size), float(random.choice([1, 7, 30, 0.25]))
    extra = random.integers(0, 4, (2, size))
    most = extra @ random.integers(0, 2, size) + random.integers(0, 2, 2)
    matrix = np.block([[-np.diag(big), np.eye(size)], [0 * rate, rate], [extra, 0 * extra]])
    low = np.concatenate([[-INF] * size, [demand], [-INF] * 2])
    high = np.concatenate([np.zeros(size), [INF], most])
    values = []
    for opened in itertools.product((0, 1), repeat=size):
        value, left = exact(opening, opened), Fraction(demand)
        for j in np.argsort(shipping / rate):
            amount = min(left / Fraction(rate[j]), Fraction(min(capacity[j], big[j] * opened[j])))
            value, left = value + Fraction(shipping[j]) * amount, left - Fraction(rate[j]) * amount
        if left == 0 and (extra @ opened <= most).all():
            values.append(value)
    columns = {"upper": np.append(np.ones(size), capacity), "integer": np.arange(2 * size) < size}
    cost = np.append(opening, shipping)
    return finished(random, cost, matrix, low, high, min(values, default=None), **columns)


def scheduling(random):
    """Jobs on one machine with release times, ordered in pairs by big M."""
    size, big = int(random.integers(2, 5)), 10.0 ** random.integers(4, 10)
    length, release = random.integers(1, 9, size), random.integers(0, 9, size)
    weight, pairs = np.abs(costs(random, size)), list(itertools.combinations(range(size), 2))
    matrix, high = np.zeros((2 * len(pairs), size + len(pairs))), []
    for number, (i, j) in enumerate(pairs):
        matrix[2 * number, [i, j, size + number]] = 1, -1, big
        matrix[2 * number + 1, [i, j, size + number]] = -1, 1, -big
        high += [big - length[i], -length[j]]
    values = []
    for order in itertools.permutations(range(size)):
        starts, now = [0] * size, 0
        for j in order:
            starts[j] = max(now, int(release[j]))
            now = starts[j] + int(length[j])
        values.append(exact(weight, starts))
    integer = np.arange(matrix.shape[1]) >= size
    columns = {
        "lower": np.pad(release, (0, len(pairs))),
        "upper": np.where(integer, 1, random.choice([INF, 100])),
        "integer": integer,
    }
    cost, low = np.pad(weight, (0, len(pairs))), np.full(len(high), -INF)
    return finished(random, cost, matrix, low, np.array(high), min(values), **columns)


def hostile(seed):
    random = np.random.default_rng(seed)
    return (pure_integer, fixed_charge, pure_integer, scheduling, fixed_charge)[seed % 5](random)


def faults(seed, solver):
    """Return what is false or left open in `solve`, in `bound`, and in their verification."""
    model, given, optimum = hostile(seed)
    method = (Bundle(), Volume(), Subgradient())[seed // 5 % 3]
    solved = mip.solve(model, **given, oracle=solver, methods=[Bundle()], time_limit=20)
    bounded = mip.bound(model, **given, oracle=solver, methods=[method], max_iterations=12)
    found = [] if solved.status in ("optimal", "infeasible") else [f"open: {solved.status}"]
    for name, result in ("solve", solved), ("bound", bounded):
        found += [f"{name}: {fault}" for fault in false_claims(model, optimum, result)]
        findings = check(result, specify(model), Deadline(20))
        found += [f"{name}: verify: {finding}" for finding in findings if finding.holds is False]
    return found


def false_claims(model, optimum, result):
    sign = 1 if model.sense == "min" else -1
    if optimum is None:
        if result.primal_value is not None:
            yield f"the value {result.primal_value}, where there is no solution"
        return
    rounding = 1e-9 * abs(optimum) + 1e-9 * np.abs(model.cost[model.cost != 0]).min(initial=1)
    if model.step is not None:
        rounding = min(rounding, 1e-3)
    if not sign * result.rounded_bound <= optimum + rounding:
        yield f"the bound {result.rounded_bound} and {result.status}, for {sign * optimum}"
    if result.primal_value is not None:
        excess = sign * result.primal_value - optimum
        allowed = rounding + (1e-6 * abs(optimum) if model.step is None else 0)
        if excess < -allowed or (result.status == "optimal" and excess > allowed):
            yield f"the value {result.primal_value} and {result.status}, for {sign * optimum}"
