"""What the run and the user's heuristics get to know of column generation."""

import functools
import math

from lagrange.arrays import Floats
from lagrange.results.evidence import PricedCuts
from lagrange.search.aggregated.classes import Classes, is_boxed
from lagrange.search.aggregated.context import Context
from lagrange.search.aggregated.generation import Generated, Observer
from lagrange.search.aggregated.master import MasterSolution
from lagrange.search.aggregated.pricing import Priced


class Reporter:
    """Counts the iterations, reports the root's bounds, and calls the user's heuristics."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._has_plain_root = False

    def observer(self, *, is_root: bool, is_plain: bool) -> Observer:
        """Return the observer of a node. It is plain if its variables keep their own bounds."""
        self._has_plain_root |= is_plain
        return functools.partial(self._observe, is_root=is_root, is_plain=is_plain)

    def leave_root(self, plain: Classes, found: Generated) -> None:
        """If the root had narrower bounds, find out what its multipliers prove without them."""
        context = self._context
        if not self._has_plain_root and not context.dual.request.deadline.expired:
            multipliers = found.multipliers.copy()
            multipliers[len(context.rows.own.rhs) :] = 0.0
            self._prove(context.pricing.evaluate(plain, multipliers, exact=True))

    def _observe(
        self,
        at: Priced,
        classes: Classes,
        solution: MasterSolution | None,
        *,
        is_root: bool,
        is_plain: bool,
    ) -> None:
        context, run = self._context, self._context.run
        improved = is_root and at.bound > run.bound
        if is_plain:
            self._prove(at)
        elif is_root:
            context.global_bound.prove(at.bound)
        value = math.inf
        if at.x is not None:
            value = at.base + sum(
                each.count * answer.least
                for each, answer in zip(classes, at.answers, strict=True)
                if each.count
            )
        if at.x is not None and context.incumbents.heuristics:
            point = None if solution is None else context.combination(solution).point
            found = {block: at.x[block.columns] for block in context.blocks if is_boxed(block)}
            for each, answer in zip(classes, at.answers, strict=True):
                if (best := answer.best(each.block.one)) is not None:
                    found.setdefault(each.block, best)
            context.incumbents.propose(context.hint(at, point, improved=improved), found)
        run.count(iterations=1)
        run.record(value, keep=is_root)

    def _prove(self, at: Priced) -> None:
        """Report a bound that the multipliers prove for the model as it was written."""
        dual, run = self._context.dual, self._context.run
        rows, own = dual.rows, len(self._context.rows.own.rhs)
        multipliers, prices = at.multipliers[:own], at.multipliers[own : len(rows.rhs)]

        def cuts() -> dict[str, Floats]:
            priced = PricedCuts.of(rows.matrix[own:], rows.rhs[own:], prices)
            return priced._replace(matrix=dual.on_all_copies(priced.matrix)).vectors()

        if at.multipliers[len(rows.rhs) :].any():
            run.prove(at.bound, "search")
        elif prices.any():
            run.prove(at.bound, "cuts", multipliers, evidence=cuts)
        else:
            run.prove(at.bound, "multipliers", multipliers)
