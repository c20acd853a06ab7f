"""What the search and its heuristics share."""

import collections

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.engine.primal import PrimalSearch
from lagrange.modelling.block import UncheckableError
from lagrange.search.frontier import Frontier
from lagrange.search.master import Master
from lagrange.search.mixture import Mixture
from lagrange.search.parts import LOOSE, Parts, Region
from lagrange.search.pool import ColumnPool, Columns

WHOLE = 1e-6
"""A value or a weight this close to a whole number counts as that number."""
_ROWS_A_PART, _BASIS_ENTRIES = 80, 20_000
"""The heaviest master that pays, as measured on generalised assignment."""
_FIRST_COLUMNS = 5
"""For each row of the master, from the latest evaluations."""
_A_ROUND, _A_CALL, _A_VARIABLE = 3e5, 1e4, 100
"""The work of an evaluation, in units of about a nanosecond, if its oracles are quick."""


class Workshop:
    """The parts, the pool and the master of one run, and a count of the work done on them.

    Work is counted and not timed, so that a seed fixes the result.
    """

    def __init__(self, dual: DualFunction, primal: PrimalSearch) -> None:
        self.dual, self.primal, self.run = dual, primal, dual.run
        self.frontier, self.parts = Frontier(dual, lambda: primal.best), Parts(dual)
        self.pool = ColumnPool(self.parts, len(dual.floor))
        self.master = Master(dual, self.pool)
        sizes = [block.size for block in dual.blocks]
        self.fixable: Bools = np.repeat([block.fixes for block in dual.blocks], sizes)
        self._checkable: Bools = np.repeat([block.checks for block in dual.blocks], sizes)
        kinds = np.unique(self.parts.kind)
        while primal.recent and self.pool.count < _FIRST_COLUMNS * (len(dual.floor) + len(kinds)):
            self.pool.add(primal.recent.pop(), kinds)
        primal.recent = collections.deque(maxlen=0)  # From now on, the master keeps what is useful.
        self.prices = self._master_is_light()
        """Whether column generation is worth its while."""
        self._a_call = _A_CALL if all(block.described for block in dual.blocks) else 10 * _A_CALL
        self.rounds, self.solver_work = 0, 0.0
        """Evaluations that are no iterations of the run, and the work on small integer programs."""

    @property
    def work(self) -> float:
        a_round = _A_ROUND + _A_VARIABLE * len(self.dual.cost)
        calls = self._a_call * self.run.oracle_calls + a_round * (self.run.iterations + self.rounds)
        return calls + self.dual.oracles.work + self.master.work + self.solver_work

    @property
    def stopped(self) -> bool:
        """Whether the gap is closed or the time is over. Heuristics make no iterations."""
        return self.run.bound >= self.run.goal or self.dual.request.deadline.expired

    @property
    def enough(self) -> float:
        return self.frontier.enough

    def region(self, lower: Floats, upper: Floats, pinned: Bools | None = None) -> Region:
        """Return the region within these bounds, the present fixings, and the boxes' own bounds."""
        fixings, loose = self.dual.fixings, self.parts.loose
        lower, upper = np.maximum(lower, fixings.lower), np.minimum(upper, fixings.upper)
        lower[loose] = np.maximum(lower[loose], fixings.outer[0][loose])
        upper[loose] = np.minimum(upper[loose], fixings.outer[1][loose])
        return self.parts.region(lower, upper, pinned)

    def rigid(self, columns: Columns) -> Bools:
        """Tell on which variables these columns must agree, for a mixture to be worth a check.

        Those are the integer ones, or where an oracle does not tell, those that look 0-1.
        """
        _, variable, value = self.pool.entries(columns)
        fractional = np.bincount(variable, value != 1, len(self.fixable)) > 0
        return self.dual.fixings.integer | ~self._checkable | (~self.fixable & ~fractional)

    def patterns(self, columns: Columns, rigid: Bools) -> Ints:
        """Give the same number to the columns of a part that agree on the rigid variables."""
        column, variable, value = self.pool.entries(columns)
        marks = self.pool.weights[self.parts.place[variable]] * value * rigid[variable]
        keys = np.bincount(column, marks, len(columns.part)) + 1j * columns.part
        return np.unique(keys, return_inverse=True)[1]

    def fractions(self, x: Floats) -> Floats:
        """Return each integer variable's distance from a whole number."""
        return np.abs(x - np.round(x)) * self.dual.fixings.integer

    def offer(self, mixture: Mixture) -> str | None:
        """Offer a point of the master with its integer variables rounded, or say why not."""
        x = np.where(self.dual.fixings.integer, np.round(mixture.x), mixture.x) + 0.0
        return self.offer_vector(x, mixture.pure)

    def offer_vector(self, x: Floats, pure: Bools) -> str | None:
        """Do the same for a vector in which the `pure` parts are as their oracles gave them."""
        blended = np.bincount(self.parts.block, ~pure, len(self.dual.blocks)) > 0
        try:
            return self.primal.offer(x, (~blended).tolist())
        except UncheckableError as error:
            return str(error)

    def _master_is_light(self) -> bool:
        """Columns are slow to describe many rows, and long ones make a dense basis."""
        dual, parts, rows = self.dual, self.parts, len(self.dual.floor)
        if rows > _ROWS_A_PART * (parts.count + np.count_nonzero(parts.of == LOOSE)):
            return False
        x = None if dual.best is None else dual.best.x
        lengths = parts.total(np.diff(dual.rows.transposed.indptr) * (x != 0)).clip(max=rows)
        return rows * lengths.sum() <= _BASIS_ENTRIES * max(1, int(np.count_nonzero(lengths)))
