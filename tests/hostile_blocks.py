"""Small MIP blocks with badly scaled numbers, and all their vertices in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np

from subproblems import MipBlock
from tests.hostile import costs


def program(random):
    """Return rows around some point, on small integers and up to two continuous variables."""
    real = int(random.integers(0, 3))
    upper = random.choice([1.0, 1, 1, 2, 4], random.integers(3, 6 if real else 9))
    lower = -upper * (random.random(len(upper)) < 0.15)
    point = np.append(random.integers(lower, upper + 1), random.integers(0, 40, real) / 8)
    count, size = int(random.integers(2, 6)), len(point)
    matrix = random.integers(-6, 12, (count, size)) * (random.random((count, size)) < 0.7) * 1.0
    for row in matrix:
        kind = random.random()
        if kind < 0.1:
            row[:] = row * 10 ** random.integers(4, 9) + (row != 0) * random.integers(0, 4, size)
        elif kind < 0.2:
            row[random.integers(len(upper))] = random.choice([-1, 1]) * 10 ** random.integers(3, 10)
    high = matrix @ point + random.choice([-1, 0, 0, 1, 3.5, 7], count)
    low = np.where(random.random(count) < 0.15, high - random.choice([0, 5], count), -math.inf)
    units = np.append(np.ones(len(upper)), 2.0 ** random.integers(-10, 11, real))
    factors = random.choice([-1, 1], count) * 2.0 ** random.integers(-9, 11, count)
    factors *= np.where(np.isinf(low), random.choice([1, 1, 0.37], count), 1)
    matrix, sides = matrix * factors[:, None] / units, np.sort([low * factors, high * factors], 0)
    lower, upper = np.append(lower, np.zeros(real)), np.append(upper, np.full(real, 9.0)) * units
    return matrix, *sides, lower, upper, np.arange(size) < size - real


def vertices(matrix, low, high, lower, upper, integer):
    """Return the points that meet the rows exactly, and have continuous variables at a vertex."""
    whole = np.array(
        list(itertools.product(*map(np.arange, lower[integer], upper[integer] + 1))), dtype=float
    )
    real, exact = int((~integer).sum()), np.vectorize(Fraction, otypes=[object])
    rows = np.vstack([matrix, np.eye(len(lower))[~integer]])
    low, high = np.append(low, lower[~integer]), np.append(high, upper[~integer])
    finite = np.isfinite(np.append(high, low))
    rows, limits = np.vstack([rows, -rows])[finite], np.append(high, -low)[finite]
    least = whole @ rows[:, integer].T + np.minimum(rows[:, ~integer], 0) @ upper[~integer]
    whole = whole[(least <= limits + 1e-9 * np.abs(rows) @ (1 + np.abs(upper))).all(axis=1)]
    if not len(whole):
        return np.zeros((0, len(lower)))
    room = exact(limits) - exact(whole) @ exact(rows[:, integer].T)
    rest, found = exact(rows[:, ~integer]), [np.zeros((0, len(lower)))]
    for tight in map(list, itertools.combinations(range(len(limits)), real)):
        if real == 2:
            (a, b), (c, d) = rest[tight]
            adjugate, determinant = np.array([[d, -c], [-b, a]]), a * d - b * c
        else:
            adjugate, determinant = np.eye(real, dtype=int), rest[tight].sum() if real else 1
        if determinant:
            x = room[:, tight] @ adjugate / determinant
            holds = (x @ rest.T <= room).all(axis=1)
            found.append(np.hstack([whole, x.astype(float)])[holds])
    return np.vstack(found)


def wrong_answers(seed, calls):
    """Return the faults in so many calls to one block, and how many of them went to HiGHS."""
    random = np.random.default_rng(seed)
    matrix, low, high, lower, upper, integer = given = program(random)
    if np.abs(matrix[matrix != 0]).max(initial=1) >= 1e15:
        return wrong_answers(seed + 10**9, calls)
    points, faults, handed = vertices(*given), [], 0
    # An upper bound that a row states leaves the kernel to find it.
    stated = random.random(len(upper)) < 0.2
    block = MipBlock(
        np.vstack([matrix, np.eye(len(upper))[stated]]),
        np.append(low, np.full(stated.sum(), -math.inf)),
        np.append(high, upper[stated]),
        lower=lower,
        upper=np.where(stated, math.inf, upper),
        integer=integer,
        solver="native",
    )
    for call in range(calls):
        block.native.cutting = seed % 2 == 1  # Blocks this small would never ask for cuts.
        cost = costs(random, len(lower)) * random.choice([1, -1, -1], len(lower))
        cost /= np.where(integer | (random.random() < 0.2), 1, upper / 9)
        fixed = block.binary & (random.random(len(lower)) < 0.3 * (call % 4 == 3))
        values = random.integers(0, 2, len(lower))
        block.fix(np.where(fixed, values, -math.inf), np.where(fixed, values, math.inf))
        block._checked = None
        x, bound = block.solve(cost)
        handed += block._checked is not None
        allowed = points[(points == values)[:, fixed].all(axis=1)]
        fault = _fault(block, cost, x, bound, allowed, exact=block._checked is None)
        if fault or (x is not None and (x != values)[fixed].any()):
            faults.append(f"seed {seed}, call {call}: {fault or 'it ignores a fixing'}")
    return faults, handed


def _fault(block, cost, x, bound, allowed, *, exact):
    if x is not None and not block.contains(x):
        return f"{x} is no solution"
    if not len(allowed):
        return None
    values, noise = allowed @ cost, 1e-14 * np.abs(allowed) @ np.abs(cost)
    near = allowed[values - noise <= (values + noise).min()]
    best = min(near, key=lambda point: math.fsum(cost * point))
    optimum, terms = math.fsum(cost * best), np.abs(cost) @ np.abs(best)
    if x is None or bound > optimum + (1e-14 if exact else 1e-12) * terms:
        return f"the bound {bound}, for {optimum}"
    terms += np.abs(cost) @ np.abs(x)
    # A general solver's bound is lowered by its tolerances, so there the solution is judged alone.
    excess = cost @ x - (bound if exact else optimum)
    largest = (np.abs(cost) * np.abs(allowed).max(axis=0).clip(min=1)).max()
    slack = 2e-8 * (terms + largest)
    return f"{bound} to {cost @ x}, for {optimum}" if excess > slack else None
