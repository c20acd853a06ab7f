"""The knapsack oracle."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import Answer, Answers, InputError, Request
from lagrange.arrays import Bools, Floats, Ints, dot, finite_vector, spread
from lagrange.programs import Capabilities, Inequalities, Program, give_way
from subproblems.knapsack.forcing import forced_costs
from subproblems.knapsack.patterns import many_packings
from subproblems.knapsack.states import Items, Packing, pack
from subproblems.structure import Structure, structure_of

_FIRST_STATES, _MOST_STATES = 2**12, 2**22
_A_STEP = 10
"""The work on one state, in units of about a nanosecond."""
_A_CELL = 0.5
"""The work on one cell of a table over the capacities, in the same units."""


class Knapsack:
    """Whole numbers `0 <= x <= upper` with `weights @ x <= capacity`.

    Weights are real numbers of either sign. A knapsack that needs over four million states, as real
    weights in proportion to the costs can, is left with its best solution and a proved bound.

    Parameters
    ----------
    weights
        One for each variable.
    capacity
        A number, or with `parts` one for each knapsack.
    parts
        For many knapsacks at the price of one Python call: each variable's knapsack, from 0.
    upper
        The greatest value of a variable: one for all, or one for each.
    """

    def __init__(
        self,
        weights: ArrayLike,
        capacity: ArrayLike,
        *,
        parts: ArrayLike = 0,
        upper: ArrayLike = 1,
    ) -> None:
        self._weights = finite_vector(weights, "the weights of a Knapsack")
        self.size = len(self._weights)
        capacity = finite_vector(np.atleast_1d(capacity), "the capacity of a Knapsack")
        parts = spread(parts, self.size, "`parts` of a Knapsack")
        if not np.isin(parts, np.arange(len(capacity))).all():
            raise InputError(f"`parts` of a Knapsack must be from 0 to {len(capacity) - 1}")
        self.parts: Ints = parts.astype(np.int64)
        self._most = np.floor(spread(upper, self.size, "`upper` of a Knapsack"))
        if not ((self._most >= 0) & (self._most < 2**53)).all():
            raise InputError("`upper` of a Knapsack must be from 0 to 2 ** 53")
        self.binary: Bools = self._most <= 1
        self.integer: Bools = np.ones(self.size, dtype=bool)
        inexact = np.abs(self._weights) * (self._weights != np.round(self._weights))
        self._capacity = capacity + 1e-13 * self._by_part(inexact * self._most, len(capacity))

        # A variable is the sum of 0-1 items that count 1, 2, 4, ... times, and a remainder.
        pieces = np.maximum(1, np.frexp(self._most)[1])
        order = np.argsort(self.parts, kind="stable")
        self._variable = np.repeat(order, pieces[order])
        firsts = np.cumsum(pieces[order]) - pieces[order]
        self._power = 2.0 ** (np.arange(len(self._variable)) - np.repeat(firsts, pieces[order]))
        self._start = np.searchsorted(self.parts[self._variable], np.arange(len(capacity) + 1))
        self._price, self._states = np.zeros(len(capacity)), _FIRST_STATES
        self._work = 0.0
        self._whole = not inexact.any()

        latest: dict[tuple[bytes, float], int] = {}
        self._previous_identical: Ints = np.arange(len(capacity))
        self._first_identical: Ints = np.arange(len(capacity))
        """For each knapsack, the first that has the same solutions."""
        items = np.column_stack([self._weights, self._most])[self._variable]
        for part, own in enumerate(np.split(items, self._start[1:-1])):
            kind = own.tobytes(), float(self._capacity[part])
            self._previous_identical[part], latest[kind] = latest.get(kind, part), part
            self._first_identical[part] = self._first_identical[self._previous_identical[part]]
        self.fix(np.zeros(self.size), self._most)

    @property
    def program(self) -> Program:
        shape = len(self._capacity), self.size
        loads = sparse.csr_array((self._weights, (self.parts, np.arange(self.size))), shape)
        rows = Inequalities.at_most(loads, self._capacity)
        return Program(rows, np.zeros(self.size), self._most, self.integer)

    def as_program(self) -> Program:
        """Return the block as rows and bounds."""
        return self.program

    def __capabilities__(self) -> Capabilities:
        return Capabilities(
            identical_parts=self._first_identical,
            structure=self._structure,
            work=self._work_so_far,
            price=self._price_many,
        )

    def _structure(self) -> Structure:
        return structure_of(self.program)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._weights, self._capacity, self.parts, self._most

    def _work_so_far(self) -> float:
        return self._work

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost, deadline = finite_vector(cost, "the cost", self.size), (request or Request()).deadline
        if (self._lower > self._upper).any():
            return Answer(None, math.inf)
        count, item_cost = len(self._capacity), cost[self._variable] * self._count
        packing, part = Packing(np.zeros(len(item_cost)), np.zeros(count), self._price), 0
        while part < count:
            give_way(deadline)
            states = _FIRST_STATES if deadline.expired else self._states
            part, exact, steps = pack(self._items, item_cost, packing, part, states)
            self._work += _A_STEP * steps
            if not exact and self._states < _MOST_STATES and not deadline.expired:
                part, self._states = part - 1, 4 * self._states
        if math.inf in packing.bound:
            return Answer(None, math.inf)
        x = np.bincount(self._variable, packing.x * self._count, self.size).astype(float)
        x += self._lower
        return Answer(x, min(float(packing.bound.sum()) + dot(cost, self._lower), dot(cost, x)))

    def _price_many(self, cost: Floats, request: Request) -> Answers:
        """Do as `solve` does, but also return other solutions below the request's ceiling."""
        items, item_cost = self._items, cost[self._variable] * self._count
        found = None
        if self._whole and len(items.capacity) == 1 and (self._lower <= self._upper).all():
            base = dot(cost, self._lower)
            limits = request.ceiling - base, request.target - base
            found = many_packings(
                items.weight, item_cost, self._variable, items.capacity[0], *limits
            )
        if found is None:
            solution, bound = self.solve(cost, request)
            return Answers([] if solution is None else solution[None, :], bound)
        self._work += _A_CELL * found.cells
        packing, item = np.nonzero(found.taken)
        places, size = packing * self.size + self._variable[item], len(found.taken) * self.size
        table = np.bincount(places, self._count[item], size).reshape(-1, self.size)
        return Answers(self._lower + table, base + found.bound)

    def fix(self, lower: Floats, upper: Floats) -> None:
        # The items count from the lower bounds, and those beyond a variable's range count 0.
        self._lower = np.ceil(np.maximum(lower, 0.0))
        self._upper = np.floor(np.minimum(upper, self._most))
        span = (self._upper - self._lower)[self._variable]
        self._count = np.clip(span - self._power + 1, 0.0, self._power)
        room = self._capacity - self._by_part(self._weights * self._lower, len(self._capacity))
        weight = self._weights[self._variable] * self._count
        self._items = Items(self._start, weight, room, self._previous_identical)

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        """Bound each change by the linear relaxation, at the last call's prices of capacity.

        A 0-1 variable gets its exact penalty, if the weights are whole and the knapsack is small.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        """
        count, reduced = len(self._price), cost + self._price[self.parts] * self._weights
        least = np.minimum(reduced * self._lower, reduced * self._upper)
        gap = self._by_part(cost * solution - least, count) + self._price * self._capacity
        extra = np.where(self.binary, reduced * (1 - solution) - least - gap[self.parts], 0.0)
        if self._whole:
            costs = np.full((2, len(self._variable)), -np.inf)
            forced_costs(self._items, cost[self._variable] * self._count, costs)
            terms = cost * (solution - self._lower)
            spent = self._by_part(terms, count) + 1e-13 * self._by_part(
                np.abs(cost * self._upper), count
            )
            items = np.flatnonzero(self.binary[self._variable] & (self._count > 0))
            own = self._variable[items]
            exact = costs[1 - solution[own].astype(int), items] - spent[self.parts[own]]
            extra[own] = np.maximum(extra[own], exact)
        return extra

    def contains(self, solution: Floats) -> bool:
        load = self._by_part(self._weights * solution, len(self._capacity))
        whole = solution == np.clip(np.round(solution), 0, self._most)
        return bool(whole.all() and (load <= self._capacity).all())

    def _by_part(self, values: Floats, count: int) -> Floats:
        return np.bincount(self.parts, values, count).astype(float)
