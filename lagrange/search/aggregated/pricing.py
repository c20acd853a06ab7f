"""The dual function of a node: one call to an oracle for each class of copies.

Every bound of the aggregated search is a value of this function.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, dot
from lagrange.clock import give_way
from lagrange.engine.dual import DualFunction
from lagrange.errors import OracleError
from lagrange.modelling.block import Block, InexactError
from lagrange.modelling.oracle import Answer, Request
from lagrange.modelling.solution_table import SolutionTable
from lagrange.modelling.totals import SummedBlock
from lagrange.search.aggregated.classes import Classes, CopyClass, is_boxed, reaches
from lagrange.search.aggregated.rows import NodeRows
from lagrange.search.nodes import BoundChanges

_TOLERANCE = 1e-6
"""An oracle's bound may exceed a solution's price by this share of the size of its terms."""
_MOST_CALLS = 300
"""The most calls to an oracle in the search for one class's cheapest allowed solution."""
_CALL_WORK = 1e5
"""The work of a call to an oracle, beyond what it counts, in units of about a nanosecond."""
_VARIABLE_WORK = 20
"""The further work of a call for each variable."""


class ClassAnswer(NamedTuple):
    """Columns that a class allows, their prices with those of the cuts, and a bound on all."""

    table: SolutionTable
    prices: Floats
    bound: float

    @property
    def least(self) -> float:
        return float(self.prices.min(initial=math.inf))

    def best(self, block: Block) -> Floats | None:
        """Return the cheapest of the columns that are solutions of the block, if any is."""
        if not len(rows := np.flatnonzero(block._are_solutions(self.table))):
            return None
        return self.table.vector(int(rows[self.prices[rows].argmin()]), block.size)


_NO_COPIES = ClassAnswer(SolutionTable.none(), np.zeros(0), 0.0)


class Priced(NamedTuple):
    """What the oracles said at one vector of multipliers.

    Attributes
    ----------
    multipliers
        For the rows of `NodeRows`.
    bound
        What the oracles have proved; minus infinity if they were asked for heuristics.
    base
        The dual function without the terms of the free copies.
    reduced_cost
        For each of the totals.
    x
        The totals of the best solutions, or None if a class has none.
    answers
        For each class.
    """

    multipliers: Floats
    bound: float
    base: float
    reduced_cost: Floats
    x: Floats | None
    answers: list[ClassAnswer]


class Pricing:
    """Calls the oracles. `work` estimates the nanoseconds spent on that so far."""

    def __init__(self, dual: DualFunction, blocks: Sequence[SummedBlock], rows: NodeRows) -> None:
        self._dual = dual
        self._blocks = blocks
        self._rows = rows
        self._calls_work = 0.0
        self.gives_many = any(block.estimates or block.capabilities.price for block in blocks)
        """Whether an oracle has heuristics, or has answered a call with several solutions."""
        self._priced: tuple[list[object], Floats] = [], np.zeros(0)
        """The non-robust cuts that the oracles know of, and their prices."""

    @property
    def work(self) -> float:
        return self._calls_work + self._dual.oracles.work

    def evaluate(
        self,
        classes: Classes,
        wanted: Floats,
        ceilings: Floats | None = None,
        *,
        exact: bool,
        margin: float = math.inf,
    ) -> Priced:
        """Price the classes at some multipliers.

        A class needs no solution from its ceiling on, and may stop at one that is `margin` below.
        """
        dual, count = self._dual, len(self._dual.floor)
        linear, cost = dual.priced(wanted[:count])
        multipliers = np.append(linear, wanted[count:].clip(min=0.0))
        self._price_cuts(multipliers[count:])
        base = dual.constant - dot(multipliers, self._rows.sides)
        x, is_complete = np.zeros(len(cost)), True
        for block in filter(is_boxed, self._blocks):
            solution, least = block.solve(cost[block.columns], dual.request)
            base += least
            x[block.columns] = 0.0 if solution is None else solution
            is_complete &= solution is not None
        answers, terms = [], []
        for group, each in enumerate(classes):
            block, own = each.block, cost[each.block.columns]
            if len(each.pinned):
                base += dot(each.pinned_counts, self.prices(block.one, each.pinned, own))
                x[block.columns] += each.pinned.total(each.pinned_counts, block.size)
            ceiling = math.inf if ceilings is None else float(ceilings[group])
            target = -math.inf if margin == math.inf else ceiling - margin
            request = replace(dual.request, ceiling=ceiling, target=target)
            answers.append(answer := self._answer(each, own, request, exact))
            terms.append(each.count * answer.bound if each.count else 0.0)
            if (best := answer.best(block.one)) is not None:
                x[block.columns] += each.count * best
            is_complete &= best is not None or not each.count
        bound = math.inf if math.inf in (base, *terms) else base + math.fsum(terms)
        if math.isfinite(bound):
            bound -= dual.rounding_error(linear, x, bound)
        return Priced(multipliers, bound, base, cost, x if is_complete else None, answers)

    def prices(self, block: Block, table: SolutionTable, cost: Floats) -> Floats:
        """Return what some solutions cost, with the prices of the cuts at the last multipliers."""
        keys, prices = self._priced
        if not keys:
            return table @ cost
        return table @ cost + np.einsum("ij,j", block._cut_coefficients(keys, table), prices)

    def audit(self, each: CopyClass, at: Priced, answer: ClassAnswer, known: SolutionTable) -> None:
        """Raise an error if a solution that the class allows costs less than its oracle's bound."""
        block, cost = each.block.one, at.reduced_cost[each.block.columns]
        known = known.take(np.flatnonzero(block._are_solutions(known)))
        prices = self.prices(block, known, cost)
        if (row := self._below(answer.bound, known, prices, cost)) is None:
            return
        if not self._priced[0]:
            block.memory.add(known.vector(row, block.size))
            block.audit(cost, Answer(None, answer.bound))
        raise InexactError(
            f"{block}: the oracle is not exact. It claims that no solution costs less than "
            f"{answer.bound:.10g}, but with the cuts' prices one of them costs {prices[row]:.10g}"
        )

    def proves_infeasible(self, classes: Classes, multipliers: Floats) -> bool:
        """Tell whether every choice of solutions violates this combination of the rows."""
        dual, count = self._dual, len(self._dual.floor)
        weights = multipliers / np.abs(multipliers).max(initial=1e-300)
        self._price_cuts(weights[count:])
        cost, sides = dual.rows.transposed @ weights[:count], weights * self._rows.sides
        terms = [b.solve(cost[b.columns], dual.request).bound for b in self._blocks if is_boxed(b)]
        for each in classes:
            terms.append(
                each.count * self._answer(each, cost[each.block.columns], dual.request, True).bound
            )
        if -math.inf in terms:
            return False
        margin = 1e-9 * (np.abs(cost).sum() + np.abs(sides).sum() + np.abs(terms).sum())
        slack = dual.rows.tolerance * np.abs(weights).sum()
        return math.inf in terms or sum(terms) - sides.sum() > margin + slack

    def useless_variables(
        self, each: CopyClass, at: Priced, group: int, gap: float
    ) -> BoundChanges:
        """Return bounds that a copy breaks only at a price of `gap` above its class's bound."""
        block, cost = each.block.one, at.reduced_cost[each.block.columns]
        answer, is_free = at.answers[group], block.binary & (each.lower < each.upper)
        values: Floats = np.zeros(block.size)
        self._price_cuts(at.multipliers[len(self._dual.floor) :])
        self._restrict(block, each.lower, each.upper)
        if block.capabilities.eliminate is not None:
            ceiling = answer.bound + gap + 1e-9 * (abs(answer.bound) + np.abs(cost).max())
            fixed = block._eliminate(cost, replace(self._dual.request, ceiling=ceiling))
        elif block.penalises and len(answer.table) and not self._priced[0]:
            best, least = block.solve(cost, self._dual.request)  # Penalties follow a `solve`.
            if best is None or least < dot(cost, best) - 1e-9 * abs(least):
                return BoundChanges.of(np.zeros(0, int))
            values = best
            fixed = least + block.penalties(cost, values) >= answer.bound + gap
        else:
            fixed = np.zeros(block.size, bool)
        variables = np.flatnonzero(fixed & is_free)
        return BoundChanges(variables.astype(np.int32), values[variables], values[variables])

    def release(self) -> None:
        """Leave the oracles without prices of cuts and without bounds."""
        self._priced = [], np.zeros(0)
        for block in self._blocks:
            block.one._price_cuts(*self._priced)
            if block.one.fixes:
                block.one.release()

    def _price_cuts(self, prices: Floats) -> None:
        positive = np.flatnonzero(prices > 0)
        keys = [self._rows.cut_keys[number] for number in positive.tolist()]
        if keys != self._priced[0] or not np.array_equal(prices[positive], self._priced[1]):
            self._priced = [*keys], prices[positive]
            for block in self._blocks:
                block.one._price_cuts(keys, prices[positive])

    def _answer(self, each: CopyClass, cost: Floats, request: Request, exact: bool) -> ClassAnswer:
        """Price one class. While the best solution meets an excluded condition, branch on that."""
        if each.count == 0:
            return _NO_COPIES
        if not each.excluded:
            return self._call(each, cost, request, exact)
        ages = itertools.count()
        waiting = [(-math.inf, next(ages), each)]
        found, ceiling, bound = [], request.ceiling, math.inf
        for _ in range(_MOST_CALLS):
            if not waiting or waiting[0][0] >= ceiling:
                break
            above, _, part = heapq.heappop(waiting)
            table, prices, least = self._call(part, cost, replace(request, ceiling=ceiling), exact)
            allowed = np.flatnonzero(each.allows(table))
            found.append(ClassAnswer(table.take(allowed), prices[allowed], least))
            ceiling = min(ceiling, found[-1].least)
            if found[-1].least <= prices.min(initial=math.inf):
                bound = min(bound, max(above, least))
            else:
                for child in _avoiding(part, table.take(np.array([prices.argmin()]))):
                    heapq.heappush(waiting, (max(above, least), next(ages), child))
            if ceiling < request.target or request.deadline.expired:
                break
        return ClassAnswer(
            SolutionTable.stacked([answer.table for answer in found]),
            np.concatenate([answer.prices for answer in found]),
            min(bound, ceiling, *(entry[0] for entry in waiting)),
        )

    def _call(self, each: CopyClass, cost: Floats, request: Request, exact: bool) -> ClassAnswer:
        """Call the oracle within a class's bounds. One without `fix` is steered there by costs."""
        block = each.block.one
        if (each.lower > each.upper).any():
            return _NO_COPIES._replace(bound=math.inf)
        give_way(request.deadline)
        self._dual.run.count(oracle_calls=1)
        self._calls_work += _CALL_WORK + _VARIABLE_WORK * block.size
        self._restrict(block, each.lower, each.upper)
        asked, shift, error = self._steered(each, cost)
        if asked is not cost:
            request = replace(
                request, ceiling=request.ceiling - shift, target=request.target - shift
            )
        table, bound = block._price(asked, request, exact=exact)
        self.gives_many |= len(table) > 1
        prices = self.prices(block, table, asked)
        if (row := self._below(bound, table, prices, asked)) is not None:
            raise OracleError(
                f"{block}: the oracle's bound {bound:g} is above its solution's cost "
                f"{prices[row]:g}"
            )
        bound = min(bound, prices.min(initial=math.inf))
        answer = ClassAnswer(table, prices, bound)
        if len(block.memory) < 2 and (best := answer.best(block)) is not None:
            block._remember(best)
        if asked is cost:
            return answer
        table = table.take(np.flatnonzero(table.within(each.lower, each.upper)))
        return ClassAnswer(table, self.prices(block, table, cost), bound + shift - error)

    def _restrict(self, block: Block, lower: Floats, upper: Floats) -> None:
        if block.fixes:
            if not block.integer.all():
                lower, upper = np.where(block.integer, [lower, upper], [[-np.inf], [np.inf]])
            old = block.bounds
            if old is None or not (np.array_equal(old[0], lower) and np.array_equal(old[1], upper)):
                block.keep_to(lower, upper)

    def _steered(self, each: CopyClass, cost: Floats) -> tuple[Floats, float, float]:
        """Dualise the bounds that the oracle cannot fix, with a multiplier above any gain.

        Returns the costs to ask for, the constant to add to the bound, and its rounding error.
        """
        unfixable = ~each.block.one.integer
        rising, falling = unfixable & (each.lower > -np.inf), unfixable & (each.upper < np.inf)
        if not (rising.any() or falling.any()):
            return cost, 0.0, 0.0
        penalty = 2 * (np.abs(cost).sum() + self._priced[1].sum()) + self._dual.least_cost
        shift = penalty * (each.lower[rising].sum() - each.upper[falling].sum())
        error = 4e-16 * penalty * (1 + np.count_nonzero(rising))
        return cost + penalty * (1.0 * falling - rising), float(shift), float(error)

    def _below(
        self, bound: float, table: SolutionTable, prices: Floats, cost: Floats
    ) -> int | None:
        """Return the row of a solution whose price is clearly below a bound, if there is one."""
        if not len(table) or prices.min() >= bound - 1e-9 * abs(prices.min()):
            return None
        row = int(prices.argmin())
        x = table.vector(row, len(cost))
        noise = _TOLERANCE * (np.abs(cost) @ (1 + np.abs(x)) + self._dual.least_cost)
        return row if prices[row] < bound - noise else None


def _avoiding(each: CopyClass, solution: SolutionTable) -> list[CopyClass]:
    """Split a class's solutions by the first bound that they miss of a condition that one meets."""
    condition = next(c for c in each.excluded if reaches(solution, c)[0])
    parts = []
    for variable, least in zip(condition.variables[:, None], condition.lower.tolist(), strict=True):
        parts.append(each.within(BoundChanges.of(variable, upper=least - 1)))
        each = each.within(BoundChanges.of(variable, lower=least))
    return parts
