"""The heuristic for many parts and few dualised rows: hold what is settled, and solve for the rest.

At the best multipliers, no more parts need to mix their solutions than there are rows (Shapley and
Folkman). Most variables do not even move when the multipliers change by some percent. So each
round asks the oracles at nearby multipliers, and frees only the variables whose values then differ
from the incumbent's, or at first from the dual's average. A MIP solver gets that small program.
The constants were tuned on unit commitment.
"""

import functools

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats
from lagrange.errors import SolverError
from lagrange.programs import TOLERANCE, Program
from lagrange.programs.fixed_duals import fixed_duals
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.context import SearchContext
from lagrange.search.heuristics.neighbourhoods import Neighbourhoods
from lagrange.search.heuristics.protocol import CallRecord
from lagrange.search.heuristics.sub_mip import SubMipLimits, SubMipResult, solve_sub_mip

_LEAST_PARTS = 20
"""The heuristic needs this many parts that differ from each other."""
_PARTS_PER_ROW = 2
"""It also needs so many for each row, or else this many rows for each part and long parts."""
_LONG_PART = 200
"""The mean number of variables from which parts count as long."""
_FREE_INTEGERS = 150
"""The integer variables that a round frees at first, beside those that the average is unsure of."""
_NODE_LIMIT = 30
"""The most nodes of a round."""
_RELATIVE_GAP = 1e-5
"""A round ends at this relative gap within its own program."""
_CONTINUOUS_SPREAD = 0.05
"""A continuous variable is free if it moves when all multipliers change by this share."""
_FIRST_SPREAD = 0.03
"""The standard deviation of a multiplier's random change at first, as a share of its value."""
_SAME = 1e-6
"""Two values of a variable count as the same if they are this close."""
_UNSURE = 1e-4
"""The average is unsure of an integer variable that is further than this from a whole number."""
_MOST_EVALUATION_WORK = 2e8
"""If an evaluation takes more work than this, a round asks only a sample of the blocks."""
_REPAIR_SHARE = 0.25
"""While there is no solution, it asks at least this share of them."""
_SLACK_PRICE = 100
"""After a round without a solution, breaking a row costs this multiple of its price."""
_MOST_FAILURES = 8
"""After this many rounds without any solution, the solver gets the whole model."""
_VARIABLE_WORK = 300
"""The work of a round for each variable of the model, in units of about a nanosecond."""


def has_many_parts(context: SearchContext) -> bool:
    """Tell whether a model suits the heuristic."""
    dual, parts = context.dual, context.parts
    if not all(block.described for block in dual.blocks) or not dual.fixings.whole.any():
        return False
    kinds, rows = len(np.unique(parts.kind)), len(dual.floor)
    are_long = len(parts.order) >= _LONG_PART * parts.count
    most_rows = parts.count * _PARTS_PER_ROW if are_long else kinds / _PARTS_PER_ROW
    return kinds >= _LEAST_PARTS and 0 < rows <= most_rows


class SettledParts:
    """Two heuristics, which differ in the multipliers at which they ask the oracles."""

    def __init__(self, context: SearchContext, neighbourhoods: Neighbourhoods) -> None:
        self._context = context
        self._dual = context.dual
        self._neighbourhoods = neighbourhoods
        self._whole = context.dual.fixings.whole
        self._spread = _FIRST_SPREAD
        self._failures = 0
        """The rounds that have left the run without a solution."""
        self._nearly_feasible: Floats | None = None
        """Until there is a solution, the blocks' solutions that have come nearest to the rows."""
        self._flexible: Bools | None = None

    def at_random_prices(self, node: PricedNode, record: CallRecord) -> bool:
        """Change each multiplier at random."""
        change = self._random_change(node)
        return self._round(node, record, [change, -change])

    def at_fixed_prices(self, node: PricedNode, record: CallRecord) -> bool:
        """Move towards the duals at the incumbent's integer values, which show what that lacks."""
        incumbent, count = self._context.primal.best, len(self._neighbourhoods.rows.rhs)
        assert incumbent is not None
        is_free = self._flexible_variables(node) | _differ(incumbent, node.point)
        program = self._restricted(incumbent, is_free & ~self._whole)
        changes = [self._random_change(node)]
        try:
            duals = fixed_duals(program, self._dual.cost, incumbent, self._dual.request.deadline)
        except SolverError:
            return self._round(node, record, changes)
        if self._dual.rows is self._neighbourhoods.rows:  # Otherwise cuts or branching rows came.
            towards = -duals[-count:] - node.best.multipliers
            changes.append(self._context.run.random.uniform(0.2, 1.0) * towards)
        return self._round(node, record, changes)

    def _round(self, node: PricedNode, record: CallRecord, changes: list[Floats]) -> bool:
        context, dual, whole = self._context, self._dual, self._whole
        incumbent = context.primal.best
        held = next(x for x in (incumbent, self._nearly_feasible, node.point) if x is not None)
        held = np.where(whole, np.round(held) + 0.0, held)
        is_unsure = whole & (np.abs(held - node.point) > _UNSURE)
        is_moving = np.zeros(len(held), bool)
        for nearby in self._nearby_solutions(node, changes, held):
            is_moving |= _differ(nearby, held)
        wanted = _FREE_INTEGERS * record.size
        integers = is_unsure | self._some_parts(is_moving & whole & ~is_unsure, wanted)
        if incumbent is None:
            repairing = self._moves_towards_the_rows(node, held)
            integers |= repairing
            is_moving |= repairing
        is_free = self._flexible_variables(node) | is_moving | _differ(held, node.point)
        if self._failures and self._sample_share < 1:  # Few answers show little of a part's room.
            is_free |= context.parts.mask(context.parts.total(integers & whole) > 0)
        if self._failures >= _MOST_FAILURES:
            is_free[:] = integers[:] = True
        program = self._restricted(held, np.where(whole, integers, is_free))
        context.add_work(_VARIABLE_WORK * len(held))
        limits = SubMipLimits(_NODE_LIMIT, _RELATIVE_GAP)
        if incumbent is None and 0 < self._failures < _MOST_FAILURES:
            x, finished = self._solve_with_slacks(node, program, limits)
            self._nearly_feasible = self._nearly_feasible if x is None else x
        else:
            x, finished = solve_sub_mip(
                context, program, dual.cost, dual.constant, limits, incumbent
            )
        if x is not None and context.offer_vector(x) is not None:
            # With the integer variables fixed, the solver's continuous ones are more exact.
            program = self._restricted(x, is_free & ~whole)
            x, _ = solve_sub_mip(context, program, dual.cost, dual.constant)
            if x is not None:
                context.offer_vector(x)
        self._failures = (
            min(self._failures + 1, _MOST_FAILURES) if context.primal.best is None else 0
        )
        return finished

    def _nearby_solutions(
        self, node: PricedNode, changes: list[Floats], held: Floats
    ) -> list[Floats]:
        """Ask the oracles. If they are too slow to ask all, add one of their recent answers."""
        context, share = self._context, self._sample_share
        found = [self._solutions_at(node, change, held, share) for change in changes]
        if share < 1 and (recent := context.recent_solutions):
            found.append(recent[context.run.random.integers(len(recent))])
        return found

    def _moves_towards_the_rows(self, node: PricedNode, held: Floats) -> Bools:
        """Return the variables that move if the rows that are still violated get other prices."""
        rows, is_near = node.rows, self._nearly_feasible is not None
        x = held if is_near else node.point
        residual = rows.residual(x)
        excess = np.where(rows.equality, np.abs(residual), residual)
        is_violated = excess > (_SAME if is_near else _UNSURE * (rows.absolute @ np.abs(x)))
        if not is_violated.any():
            return np.zeros(len(held), bool)
        change = _CONTINUOUS_SPREAD * 3**self._failures * np.sign(residual) * is_violated
        share = max(self._sample_share, _REPAIR_SHARE)
        moved = self._solutions_at(node, change * _price_sizes(node), held, share)
        return _differ(moved, held)

    def _solve_with_slacks(
        self, node: PricedNode, program: Program, limits: SubMipLimits
    ) -> SubMipResult:
        """Let the solver break the dualised rows at a high price, so that it always has a point."""
        dual, count, size = self._dual, len(self._neighbourhoods.rows.rhs), len(program.lower)
        height = len(program.rows.lower)
        slacks = sparse.eye_array(height, count, k=count - height)
        matrix = sparse.csr_array(sparse.hstack([program.rows.matrix, slacks, -slacks]))
        ends = zip(program[1:], (0.0, np.inf, False), strict=True)
        lower, upper, integer = (np.append(own, np.full(2 * count, new)) for own, new in ends)
        elastic = Program(program.rows._replace(matrix=matrix), lower, upper, integer.astype(bool))
        prices = np.resize(_price_sizes(node), count)
        cost = np.append(dual.cost, np.tile(_SLACK_PRICE * self._failures * prices, 2))
        if (start := self._nearly_feasible) is not None:
            rows = self._neighbourhoods.rows
            residual = rows.residual(start)
            shortfall = np.maximum(-residual, 0.0) * rows.equality
            start = np.concatenate([start, shortfall, np.maximum(residual, 0.0)])
        x, finished = solve_sub_mip(self._context, elastic, cost, dual.constant, limits, start)
        return SubMipResult(None if x is None else x[:size], finished)

    def _random_change(self, node: PricedNode) -> Floats:
        multipliers = node.best.multipliers
        return self._spread * multipliers * self._context.run.random.normal(size=len(multipliers))

    def _some_parts(self, is_marked: Bools, wanted: float) -> Bools:
        """Keep the marks of random parts, about `wanted` in all, and adapt the spread to that."""
        parts = self._context.parts
        order = self._context.run.random.permutation(parts.count)
        counts = parts.total(is_marked)[order]
        self._spread = min(1.0, self._spread * (1.3 if counts.sum() < wanted else 0.8))
        is_chosen = np.zeros(parts.count, bool)
        is_chosen[order[np.cumsum(counts) - counts < wanted]] = True
        return is_marked & (parts.mask(is_chosen) | ~parts.mask(np.ones(parts.count, bool)))

    def _flexible_variables(self, node: PricedNode) -> Bools:
        """Return the variables that are in no part, or that move with small changes of prices."""
        if self._flexible is None:
            context = self._context
            self._flexible = ~context.parts.mask(np.ones(context.parts.count, bool))
            for x in context.recent_solutions:
                self._flexible |= _differ(x, node.point) & (self._sample_share < 1)
            for sign in (-1, 1) if self._sample_share == 1 else ():
                change = sign * _CONTINUOUS_SPREAD * node.best.multipliers
                self._flexible |= _differ(
                    self._solutions_at(node, change, node.point, 1), node.point
                )
        return self._flexible

    @functools.cached_property
    def _sample_share(self) -> float:
        """The share of the blocks that a round can afford to ask."""
        context = self._context
        work = context.dual.oracles.work / max(1, context.run.iterations)
        return 1.0 if len(self._dual.blocks) < _LEAST_PARTS else _share_within(work)

    def _solutions_at(
        self, node: PricedNode, change: Floats, default: Floats, share: float
    ) -> Floats:
        """Ask a share of the blocks at changed multipliers. The others keep the default."""
        context, dual = self._context, self._dual
        dual.fixings.restrict(*node.global_bounds)
        x = default.copy()
        if dual.fixings.contradicted or dual.rows is not node.rows:
            return x
        _, cost = dual.priced(node.best.multipliers + change)
        is_asked = context.run.random.random(len(dual.blocks)) < share
        blocks = [block for block, asked in zip(dual.blocks, is_asked, strict=True) if asked]
        context.count_evaluation()
        for block, (solution, _) in zip(
            blocks, dual.solve(blocks, cost, dual.request), strict=True
        ):
            if solution is not None:
                x[block.columns] = solution
        return x

    def _restricted(self, held: Floats, is_free: Bools) -> Program:
        """Return the program with the other variables held, without the rows that have no free one.

        The dualised rows always stay, as the last ones.
        """
        program = self._neighbourhoods.program
        is_kept = self._pattern @ is_free
        is_kept[len(is_kept) - len(self._neighbourhoods.rows.rhs) :] = True
        lower, upper = (np.where(is_free, end, held) for end in (program.lower, program.upper))
        rows = program.rows.take(is_kept)
        # A block's solver may have missed a row by more than HiGHS's presolve allows.
        activity = rows.matrix @ held
        is_near = rows.excess(held) <= TOLERANCE
        is_near[len(is_near) - len(self._neighbourhoods.rows.rhs) :] = False
        rows = rows._replace(
            lower=np.where(is_near, np.minimum(rows.lower, activity), rows.lower),
            upper=np.where(is_near, np.maximum(rows.upper, activity), rows.upper),
        )
        return Program(rows, lower, upper, program.integer)

    @functools.cached_property
    def _pattern(self) -> sparse.csr_array:
        matrix = self._neighbourhoods.program.rows.matrix
        return sparse.csr_array(
            (np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape
        )


def _price_sizes(node: PricedNode) -> Floats:
    """Return a positive size for each multiplier: its own plus the mean one, in its row's units."""
    sizes, scale = np.abs(node.best.multipliers), node.rows.scale
    return sizes + ((sizes * scale).mean() or 1.0) / scale


def _share_within(work: float) -> float:
    return 1.0 if work <= _MOST_EVALUATION_WORK else _MOST_EVALUATION_WORK / work


def _differ(one: Floats, other: Floats) -> Bools:
    return np.abs(one - other) > _SAME
