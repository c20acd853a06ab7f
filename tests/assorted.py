"""Random decompositions of every kind of block, each also written as one model for SciPy."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from duals import Auto, Bundle, Subgradient, Volume
from lagrange import Deadline, Decomposition
from lagrange.verification import check
from subproblems import Box, Knapsack, MipBlock
from tests.reference import Listed

INF = math.inf


class Whole(Listed):
    """Listed points of whole numbers, whose mixtures need not be among them."""

    def __init__(self, points):
        super().__init__(points)
        self.binary, self.integer = np.zeros(self.size, bool), np.ones(self.size, bool)

    def contains(self, solution):
        return bool((self.points == solution).all(axis=1).any())


def listed(points):
    """Return rows on the point and on one 0-1 variable for each that it may be."""
    count, size = points.shape
    matrix = np.block([[-np.eye(size), points.T], [np.zeros((1, size)), np.ones((1, count))]])
    sides, ends = np.eye(size + 1)[-1], np.append(np.full(size, INF), np.ones(count))
    return matrix, sides, sides, np.where(ends == 1, 0, -INF), ends, ends == 1


def binary_points(random):
    points = random.integers(0, 2, (6, 4)) * 1.0
    return Listed(points), points[0], listed(points)


def whole_points(random):
    points = random.integers(-2, 4, (5, 3)) * 1.0
    return Whole(points), points[0], listed(points)


def function(random):
    points = random.integers(0, 3, (5, 3)) * 1.0
    return (lambda cost: points[(points @ cost).argmin()]), points[0], listed(points)


def knapsacks(random):
    """Two that are often alike."""
    weights, upper = np.tile(random.integers(-2, 7, 3), 2), np.tile(random.integers(1, 4, 3), 2)
    capacity, parts = random.integers(5, 7, 2), np.repeat([0, 1], 3)
    matrix = weights * (parts == [[0], [1]])
    oracle = Knapsack(weights, capacity, parts=parts, upper=upper)
    return oracle, np.zeros(6), (matrix, [-INF] * 2, capacity, np.zeros(6), upper, np.ones(6))


def program(random, integer=(1, 1, 0, 0)):
    matrix, upper = random.integers(-3, 5, (2, 4)), np.array([1, 3, 2.5, 4])
    inside = np.floor(random.random(4) * (upper + 0.4))
    high = matrix @ inside + random.integers(0, 4, 2)
    oracle = MipBlock(matrix, row_upper=high, upper=upper, integer=integer)
    return oracle, inside, (matrix, [-INF] * 2, high, np.zeros(4), upper, integer)


def linear(random):
    return program(random, (0, 0, 0, 0))


def box(random):
    lower, upper, integer = [0, -2, 0], [1, 2, random.choice([3, INF])], [1, 1, random.integers(2)]
    return (
        Box(3, lower, upper, integer),
        np.zeros(3),
        (np.zeros((0, 3)), [], [], lower, upper, integer),
    )


KINDS = binary_points, whole_points, knapsacks, program, linear, box, function


class Assorted:
    """A model, its `optimum` in minimisation form, and whether its search must be `complete`."""

    def __init__(self, seed):
        random, self.sign = np.random.default_rng(seed), (1, -1)[seed % 2]
        self.unit, self.constant = random.choice([1, 1, 0.37, 1e-4, 1e5]), seed % 3 * 10.0
        self.model = Decomposition(("min", "max")[seed % 2], constant=self.constant * self.unit)
        rows, kinds = (
            random.integers(1, 5),
            random.choice(6 + (seed % 7 == 0), random.integers(1, 4)),
        )
        self.complete, self._pieces, left, inside = 6 not in kinds, [], 0, np.zeros(rows + 1)
        for kind in kinds:
            oracle, point, described = KINDS[kind](random)
            size, count = len(point), random.choice([1, 1, 2, 2 if seed % 4 == 3 else 4])
            count = 1 if getattr(oracle, "rays", None) else count
            cost, matrix = random.integers(-9, 12, size), random.integers(-2, 4, (rows + 1, size))
            if KINDS[kind] is knapsacks and random.random() < 0.7:
                cost, matrix = np.tile(cost[:3], 2), np.tile(matrix[:, :3], 2)
            cost[-1] = abs(cost[-1]) if KINDS[kind] is box else cost[-1]
            options = {"count": int(count), "priority": random.integers(0, 2, size)}
            block = self.model.add_block(oracle, self.sign * self.unit * cost, **options)
            left, inside = left + matrix @ block, inside + count * matrix @ point
            self._pieces += [(cost, matrix, *described)] * count
        equality = random.random(rows + 1) < 0.4
        rhs = (
            inside
            + ~equality * random.integers(0, 3, rows + 1)
            + (seed % 5 == 0) * random.integers(-3, 3)
        )
        scales = random.choice([1, 1, 1e-3, 1e4], rows)
        for row, scale in enumerate(scales):
            side = scale * left[row]
            self.model.dualize(
                side == scale * rhs[row] if equality[row] else side <= scale * rhs[row]
            )
        equality[-1], rhs[-1] = False, rhs[-1] if seed % 4 == 3 else INF
        if seed % 4 == 3:  # The last row is left to a separator.
            self.model.add_separator(lambda hint: left[rows] <= rhs[-1], every=3)
        self.optimum = self._by_scipy(np.where(equality, rhs, -INF), rhs)

    def _by_scipy(self, low, high):
        costs, linking, own, lows, highs, lowers, uppers, integers = zip(*self._pieces, strict=True)
        extra = [block.shape[1] - len(cost) for block, cost in zip(own, costs, strict=True)]
        linking = np.hstack(
            [np.pad(m, ((0, 0), (0, n))) for m, n in zip(linking, extra, strict=True)]
        )
        rows = LinearConstraint(
            sparse.vstack([linking, sparse.block_diag(own)]),
            np.concatenate([low, *lows]),
            np.concatenate([high, *highs]),
        )
        solved = milp(
            np.concatenate([np.pad(c, (0, n)) for c, n in zip(costs, extra, strict=True)]),
            constraints=rows,
            bounds=Bounds(np.concatenate(lowers), np.concatenate(uppers)),
            integrality=np.concatenate(integers),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        return self.unit * (solved.fun + self.sign * self.constant) if solved.success else INF


def faults(seed, time_limit=20):
    """Return what is false or left open in `solve`, in `bound`, and in their verification."""
    given, method = Assorted(seed), (Auto(), Bundle(), Volume(), Subgradient())[seed // 4 % 4]
    results = {
        "solve": given.model.solve([method], time_limit=time_limit, threads=1 + (seed % 11 == 0)),
        "early": given.model.solve([Bundle()], max_iterations=10 + seed % 30, gap=0.05),
        "bound": given.model.bound([Bundle()], max_iterations=60),
    }
    optimum, found = given.optimum, []
    noise = 1e-5 * (given.unit + (abs(optimum) if optimum < INF else 0))
    if given.complete and results["solve"].status not in ("optimal", "infeasible"):
        found.append(f"open: {results['solve'].status}, {results['solve'].details}")
    for name, result in results.items():
        value = INF if result.primal_value is None else given.sign * result.primal_value
        if not given.sign * result.rounded_bound <= optimum + noise or value < optimum - noise:
            found.append(f"{name}: {result.rounded_bound} and {result.primal_value}, for {optimum}")
        findings = check(result, given.model.specification(), Deadline(20))
        found += [f"{name}: verify: {finding}" for finding in findings if finding.holds is False]
    return found
