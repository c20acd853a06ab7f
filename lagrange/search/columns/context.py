"""The search context: what the node bound, the branching rules and the heuristics share."""

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.engine.evaluation import has_further_solutions
from lagrange.engine.primal import PrimalSearch
from lagrange.engine.subproblem import NodeSubproblem
from lagrange.modelling.block import UncheckableError
from lagrange.search.columns.combination import ConvexCombination
from lagrange.search.columns.master import RestrictedMaster
from lagrange.search.columns.parts import NO_PART, Parts, Region
from lagrange.search.columns.pool import ColumnPool, Columns
from lagrange.search.global_bound import GlobalBound
from lagrange.search.settings import MOST_MASTER_ROWS, ROWS_PER_PART, VARIABLE_WORK, Search

INTEGRALITY = 1e-6
"""A value or a weight this close to a whole number counts as that number."""
_BASIS_ENTRIES = 20_000
"""It also needs a basis with about so many entries at most. Tuned on the same."""
_FIRST_COLUMNS = 5
"""The columns from the latest evaluations that the pool starts with, for each row of the master."""
_RECENT_SOLUTIONS = 12
"""How many of the latest evaluations' solutions the heuristics get whole."""
_EVALUATION_WORK = 3e5
"""The work of one evaluation of the dual function, apart from its oracles and its variables."""
_CALL_WORK = 1e4
"""The work of a call to an oracle that counts its own work, or is known to be quick."""
_UNKNOWN_CALL_WORK = 1e5
"""The work that is assumed for a call to any other oracle."""


class SearchContext:
    """The parts, the column pool and the master of one run, with a count of the work done.

    Work is estimated from counts, in units of about a nanosecond. It is never timed, so that a seed
    determines the result.

    Attributes
    ----------
    dual, run, primal
        The dual function, the run, and what checks solutions and keeps the best as `primal.best`.
    subproblem
        Restricts the dual function to a node.
    fixable, priority
        For each variable, whether its oracle has `fix`, and its branching priority.
    recent_solutions
        The oracles' solutions in the last evaluations before this context was made.
    uses_master
        Whether column generation is quick enough for this model.
    heuristic_evaluations
        The evaluations of the dual function that heuristics have made. They are no iterations.
    """

    def __init__(self, dual: DualFunction, primal: PrimalSearch, settings: Search) -> None:
        self.dual = dual
        self.primal = primal
        self.run = dual.run
        self.settings = settings
        self.global_bound = GlobalBound(dual, lambda: primal.best)
        self.subproblem = NodeSubproblem(dual)
        self.parts = Parts(dual)
        self.pool = ColumnPool(self.parts, len(dual.floor))
        self.master = RestrictedMaster(dual, self.pool)
        sizes = [block.size for block in dual.blocks]
        self.fixable: Bools = np.repeat([block.fixes for block in dual.blocks], sizes)
        self.priority: Floats = np.concatenate([block.priority for block in dual.blocks])
        self._checkable: Bools = np.repeat([block.checks for block in dual.blocks], sizes)
        self.recent_solutions = primal.recent[-_RECENT_SOLUTIONS:]
        self._fill_pool(primal.recent)
        chosen = settings.column_generation
        self.uses_master = self._master_is_small() if chosen is None else chosen
        built_in = all(block.described and block.declares for block in dual.blocks)
        self._call_work = _CALL_WORK if built_in else _UNKNOWN_CALL_WORK
        self.heuristic_evaluations = 0
        self._other_work = 0.0

    @property
    def work(self) -> float:
        """All the work of the run so far."""
        evaluations = self.run.iterations + self.heuristic_evaluations
        work = self._call_work * self.run.oracle_calls
        work += (_EVALUATION_WORK + VARIABLE_WORK * len(self.dual.cost)) * evaluations
        return work + self.dual.oracles.work + self.master.work + self._other_work

    @property
    def cutoff(self) -> float:
        """The bound at which a node is pruned."""
        return self.global_bound.cutoff

    @property
    def stopped(self) -> bool:
        """Whether the gap is closed or the time is over. No iteration limit stops a heuristic."""
        return self.run.bound >= self.run.goal or self.dual.request.deadline.expired

    def add_work(self, work: float) -> None:
        """Count work that was done outside the oracles and the master."""
        self._other_work += work

    def count_evaluation(self) -> None:
        """Count an evaluation of the dual function that a heuristic has made."""
        self.heuristic_evaluations += 1

    def give_up_master(self) -> None:
        """Do without column generation from now on, unless the user has asked for it."""
        self.uses_master = bool(self.settings.column_generation)

    def region(self, lower: Floats, upper: Floats, pinned: Bools | None = None) -> Region:
        """Return the region within these bounds, the present fixings, and the boxes' own bounds."""
        fixings, boxed = self.dual.fixings, self.parts.boxed
        lower, upper = np.maximum(lower, fixings.lower), np.minimum(upper, fixings.upper)
        lower[boxed] = np.maximum(lower[boxed], fixings.outer[0][boxed])
        upper[boxed] = np.minimum(upper[boxed], fixings.outer[1][boxed])
        return self.parts.region(lower, upper, pinned, self.subproblem.branching_columns)

    def discrete(self, columns: Columns) -> Bools:
        """Tell on which variables columns must agree, for a combination of them to be a solution.

        Those are the integer variables, and all of a block that cannot check a combination. Where
        an oracle does not mark its integer variables, those that look 0-1 count as such.
        """
        _, variable, value = self.pool.entries(columns)
        not_binary = np.bincount(variable, value != 1, len(self.fixable)) > 0
        return self.dual.fixings.whole | ~self._checkable | (~self.fixable & ~not_binary)

    def patterns(self, columns: Columns, discrete: Bools) -> Ints:
        """Give the same number to the columns of a part that agree on the discrete variables."""
        column, variable, value = self.pool.entries(columns)
        terms = self.pool.hash_weights[self.parts.place[variable]] * value * discrete[variable]
        keys = np.bincount(column, terms, len(columns.part)) + 1j * columns.part
        return np.unique(keys, return_inverse=True)[1]

    def fractions(self, x: Floats) -> Floats:
        """Return each integer variable's distance from a whole number, and 0 for the others."""
        return np.abs(x - np.round(x)) * self.dual.fixings.whole

    def offer(self, combination: ConvexCombination) -> str | None:
        """Offer a point of the master with its integer variables rounded. Return why it fails."""
        x = np.where(self.dual.fixings.whole, np.round(combination.x), combination.x) + 0.0
        return self.offer_vector(x, combination.pure)

    def offer_vector(self, x: Floats, pure: Bools | None = None) -> str | None:
        """Offer a vector of all the variables. Return the fault if it is better, but infeasible.

        A vector that would not improve the incumbent is not checked.
        `pure` marks the parts whose values are an answer of their oracle, and so need no check.
        """
        own = [False] * len(self.dual.blocks)
        if pure is not None:
            own = (np.bincount(self.parts.block, ~pure, len(own)) == 0).tolist()
        try:
            return self.primal.offer(x, own)
        except UncheckableError as error:
            return str(error)

    def _fill_pool(self, solutions: list[Floats]) -> None:
        kinds = np.unique(self.parts.kind)
        for block in (block for block in self.dual.blocks if len(block.first_columns)):
            own = np.intersect1d(self.parts.of[block.columns], kinds)
            for row in range(len(block.first_columns) if len(own) else 0):
                x = np.zeros(len(self.dual.cost))
                x[block.columns] = block.first_columns.vector(row, block.size)
                self.pool.add(x, own)
        wanted = _FIRST_COLUMNS * (len(self.dual.floor) + len(kinds))
        while solutions and self.pool.count < wanted:
            self.pool.add(solutions.pop(), kinds)

    def _master_is_small(self) -> bool:
        """Few parts need many columns to meet many rows, and long columns make a dense basis."""
        dual, parts, rows = self.dual, self.parts, len(self.dual.floor)
        if has_further_solutions(dual.best) and rows <= MOST_MASTER_ROWS:
            return True
        if rows > ROWS_PER_PART * (parts.count + np.count_nonzero(parts.of == NO_PART)):
            return False
        x = None if dual.best is None else dual.best.x
        lengths = parts.total(np.diff(dual.rows.transposed.indptr) * (x != 0)).clip(max=rows)
        return bool(rows * lengths.sum() <= _BASIS_ENTRIES * max(1, int(np.count_nonzero(lengths))))
