"""Bounds on a model's integer variables, for dual ascent and branching."""

import bisect
import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.clock import Deadline
from lagrange.engine.evaluation import Evaluation
from lagrange.engine.oracles import Oracles
from lagrange.errors import InputError
from lagrange.modelling.block import Block
from lagrange.modelling.oracle import Answer, Request
from lagrange.modelling.rows import EXACT, DualisedRows
from lagrange.programs import Inequalities
from lagrange.programs.propagation import Bounds, OneSided, propagate

_PROPAGATION_PASSES = 20
"""The most propagation passes over the rows. Each free 0-1 variable allows two more."""


class Fixings:
    """The present bounds of the variables.

    Attributes
    ----------
    binary
        Marks the 0-1 variables that their oracles can fix.
    integer
        Marks the integer variables whose bounds their oracles can enforce, including `binary`.
    whole
        Marks the variables that are integer in every solution, even if no oracle can fix them.
    lower, upper
        The bounds. Those of the `integer` variables are whole numbers or infinite. The others are
        infinite unless `narrow` has set them.
    restricted
        Whether any bounds have been set.
    contradicted
        Whether propagation has shown that no solution lies within the bounds.
    """

    def __init__(self, oracles: Oracles, rows: DualisedRows, request: Request) -> None:
        self._oracles = oracles
        self._blocks = oracles.blocks
        self._request = request
        self.use(rows)
        self._starts = [block.columns.start for block in self._blocks]
        self.binary: Bools = np.concatenate([block.binary for block in self._blocks])
        self.integer: Bools = np.concatenate([block.integer for block in self._blocks])
        self.whole: Bools = np.concatenate([block.whole for block in self._blocks])
        self.lower: Floats = np.where(self.binary, 0.0, -np.inf)
        self.upper: Floats = np.where(self.binary, 1.0, np.inf)
        self.restricted = self.contradicted = False
        self._passed = self.lower, self.upper
        """The bounds that were last passed to the oracles."""

    @property
    def free(self) -> Bools:
        return self.integer & (self.lower < self.upper)

    @property
    def fixed(self) -> dict[int, int]:
        """The value of each fixed 0-1 variable, by column."""
        if not self.restricted:
            return {}
        columns = np.flatnonzero(self.binary & (self.lower >= self.upper))
        return dict(zip(columns.tolist(), self.lower[columns].astype(int).tolist(), strict=True))

    @functools.cached_property
    def outer(self) -> tuple[Floats, Floats]:
        """The variables' global bounds: 0 and 1 if `binary`, or those in their block's program."""
        lower, upper = np.full((2, len(self.lower)), [[-np.inf], [np.inf]])
        for block in self._blocks:
            if (program := block.program) is not None:
                lower[block.columns], upper[block.columns] = program.lower, program.upper
        return np.where(self.binary, 0.0, lower), np.where(self.binary, 1.0, upper)

    def owner(self, column: int) -> Block:
        return self._blocks[bisect.bisect_right(self._starts, column) - 1]

    def require(self, user: str, *, all_binary: bool = False) -> None:
        """Raise an error that names the first block whose oracle cannot fix variables."""
        for block in self._blocks:
            if not block.fixes or (all_binary and not block.binary.all()):
                remedy = "not all are 0-1" if block.fixes else "give it fix(lower, upper)"
                raise InputError(
                    f"{user} needs to fix variables, and the oracle of {block} cannot: "
                    f"{remedy}, or call bound() with Subgradient, Volume or Bundle"
                )

    def use(self, rows: DualisedRows) -> None:
        """Propagate these dualised rows from now on."""
        self._rows = rows
        self._one_sided: OneSided | None = None

    def propagated(self, lower: Floats, upper: Floats, integer: Bools) -> Bounds | None:
        """Tighten the integer variables' bounds by the dualised rows. None means infeasible."""
        if self._one_sided is None:
            rows = self._rows
            sides = np.where(rows.equality, rows.rhs, -np.inf), rows.rhs
            self._one_sided = OneSided.of(Inequalities(rows.matrix, *sides), rows.slack, EXACT)
        passes = _PROPAGATION_PASSES + 2 * int(np.count_nonzero(upper - lower == 1))
        return propagate(self._one_sided, lower, upper, integer, continuous=False, passes=passes)

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Replace the variables' bounds by these and by what the dualised rows then imply."""
        lower, upper = np.maximum(lower, self.outer[0]), np.minimum(upper, self.outer[1])
        implied = self.propagated(lower, upper, self.integer)
        self.contradicted = implied is None
        lower, upper = implied or (lower, upper)
        lower[~self.integer], upper[~self.integer] = -np.inf, np.inf
        self.lower, self.upper = lower, upper
        self.restricted = True
        if not self.contradicted:
            self._pass_on(lower, upper)

    def narrow(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds without propagation. The oracles must enforce even continuous ones."""
        self.lower, self.upper = lower, upper
        self.restricted = True
        self.contradicted = False
        self._pass_on(lower, upper)

    @contextlib.contextmanager
    def restored(self) -> Iterator[None]:
        """Put the present bounds back afterwards."""
        state = self.lower, self.upper, self.restricted, self.contradicted
        passed = self._passed
        try:
            yield
        finally:
            self.lower, self.upper, self.restricted, self.contradicted = state
            self._pass_on(*passed)

    def fix(self, values: Mapping[int, int]) -> None:
        """Fix further variables, given by column."""
        lower, upper = self.lower.copy(), self.upper.copy()
        columns, wanted = list(values), list(values.values())
        lower[columns] = np.maximum(lower[columns], wanted)
        upper[columns] = np.minimum(upper[columns], wanted)
        self.restrict(lower, upper)

    def release(self) -> None:
        """Free all variables in the oracles."""
        for block in self._blocks:
            if block.fixes:
                block.release()

    def probe(
        self, at: Evaluation, column: int, least: float, enough: float, deadline: Deadline
    ) -> float:
        """Return a proved lower bound on the extra cost, in its block, of flipping a variable.

        The bound is infinite if the variable cannot flip. It is tight only if the extra cost lies
        between `least` and `enough`, and there was time.
        """
        assert at.x is not None
        if self.lower[column] == self.upper[column]:
            return math.inf
        block = self.owner(column)
        cost, solution = at.reduced_cost[block.columns], at.x[block.columns]
        if block.probes and self._oracles.solve_again(block, cost, solution, self._request):
            return block.probe(cost, solution, column - block.columns.start)
        value = float(cost @ solution)
        request = replace(
            self._request, target=value + least, cutoff=value + enough, deadline=deadline
        )
        return self._solve_with(column, 1.0 - at.x[column], at.reduced_cost, request).bound - value

    def allows(self, column: int, value: float) -> bool:
        """Return False if the oracle proves that no solution gives the variable this value."""
        request = replace(self._request, target=math.inf)
        return self._solve_with(column, value, np.zeros(len(self.lower)), request).bound < math.inf

    def flip_bounds(self, at: Evaluation) -> Floats:
        """Return for each variable a bound on the solutions that differ there from `at.x`."""
        bounds = np.full(len(self.lower), at.bound)
        for block, (solution, _) in zip(self._blocks, at.answers, strict=True):
            if not block.penalises or solution is None or not math.isfinite(at.bound):
                continue
            cost = at.reduced_cost[block.columns]
            if self._oracles.solve_again(block, cost, solution, self._request):
                bounds[block.columns] += block.penalties(cost, solution).clip(min=0.0)
        return bounds

    def _pass_on(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._passed[0]) | (upper != self._passed[1]))
        self._passed = lower, upper
        for number in np.unique(np.searchsorted(self._starts, changed, side="right")).tolist():
            self._blocks[number - 1].fix(lower, upper)

    def _solve_with(self, column: int, value: float, cost: Floats, request: Request) -> Answer:
        block = self.owner(column)
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[column] = upper[column] = value
        block.fix(lower, upper)
        try:
            return self._oracles.solve([block], cost, request)[0]
        finally:
            block.fix(*self._passed)
