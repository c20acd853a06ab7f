"""The calls to a block's oracle, and the checks of its answers."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import (
    LARGEST,
    Bools,
    Floats,
    Ints,
    dot,
    finite_entries,
    finite_table,
)
from lagrange.errors import InputError, OracleError
from lagrange.modelling.block_variables import BlockVariables
from lagrange.modelling.capabilities import NO_CAPABILITIES, Capabilities, declares_capabilities
from lagrange.modelling.describing import checked_program
from lagrange.modelling.memory import SolutionCache
from lagrange.modelling.oracle import (
    Answer,
    Answers,
    Checking,
    Completion,
    CutPricing,
    Estimating,
    Fixing,
    Penalising,
    Probing,
    Receding,
    Request,
)
from lagrange.modelling.solution_table import AnswerWithTable, SolutionTable

_OVERSHOOT = 1e-6
"""An oracle's bound may exceed its solution's cost by this share of the size of the cost terms."""
_INTEGRALITY = 1e-6
"""A variable that is declared integer is rounded if it is within this distance of an integer."""


class InexactError(OracleError):
    """A known solution of the block costs less than a bound that its oracle has claimed."""


class UncheckableError(OracleError):
    """The oracle has no way to tell whether a vector is one of its solutions."""


class InconclusiveError(UncheckableError):
    """A 0-1 vector cannot be checked by a solve, as the block has solutions that are not 0-1."""


class Block(BlockVariables):
    """An array of variables with its costs and its oracle. `Decomposition.add_block` makes one."""

    def __init__(self, oracle: Any, cost: Any, name: str, offset: int, shape: Any = None) -> None:
        self.bounds: tuple[Floats, Floats] | None = None
        self.holder: list[str] | None = None
        """A list of one item that is shared by all the blocks with the same `Fixing` oracle. The
        item is the name of the block whose present bounds the oracle has, or else empty."""
        super().__init__(oracle, cost, name, offset, shape)
        self.declares = declares_capabilities(type(oracle))
        """Whether the oracle is a built-in one with a record of its capabilities."""
        self.capabilities: Capabilities = (
            oracle.__capabilities__() if self.declares else NO_CAPABILITIES
        )
        self.described = callable(vars(type(oracle)).get("as_program"))
        """Whether the oracle's own class is `Describing`."""
        self.estimates = isinstance(oracle, Estimating)
        self.fixes = isinstance(oracle, Fixing)
        self.probes = isinstance(oracle, Probing)
        self.checks = isinstance(oracle, Checking) or self.described
        self.penalises = isinstance(oracle, Penalising)
        self.recedes = isinstance(oracle, Receding)
        self.prices_cuts = isinstance(oracle, CutPricing)
        self.binary: Bools = self._attribute("binary", True, bool) & self.fixes
        self.integer: Bools = self.binary | (_marked_integer(oracle, self.size) & self.fixes)
        """The variables that the oracle can keep between whole bounds."""
        self.whole: Bools = self.integer
        """The variables that are whole in every solution, even if the oracle cannot fix them."""
        self._declared_whole: Bools | None = None
        self.priority: Floats = np.zeros(self.size)
        """A search branches on a variable only when none of a higher priority is fractional."""
        self.memory = SolutionCache(self.size)
        self.first_columns = SolutionTable.none()
        """The solutions that the user has given, to start the column pool with."""
        self._ones = np.ones(self.size)

    def _alone(self, cost: Floats) -> Block:
        """Return the only block of another model, with this oracle and whole variables."""
        block = Block(self.oracle, cost.reshape(self.shape), self.name, 0, self.shape)
        block.memory = self.memory
        if not block.whole.all():
            block._declare_whole(np.ones(self.size, bool))
        return block

    def _moved(self, name: str, offset: int) -> Block:
        """Return a block like this one, under another name and at other columns."""
        block = copy.copy(self)
        block.name, block.columns = name, slice(offset, offset + self.size)
        block.memory = SolutionCache(self.size)
        return block

    def _declare_whole(self, marks: Bools) -> None:
        """Mark the variables that the argument `integer` of `add_block` declares as integer."""
        self._declared_whole = marks if marks.any() else None
        self._read_oracle()

    def _read_oracle(self) -> None:
        """Read a user's program anew, as the oracle may have changed since the last run."""
        self.whole = self.integer
        if self._declared_whole is not None:
            self.whole = self.whole | self._declared_whole
        if self.described and not self.declares:
            vars(self).pop("program", None)
            self.whole = self.whole | self.program.integer

    @property
    def parts(self) -> Ints:
        """The independent piece of each variable, numbered from 0."""
        return np.unique(self._attribute("parts", 0, int), return_inverse=True)[1]

    @functools.cached_property
    def program(self) -> Any:
        """The rows and bounds that describe the block, or None."""
        if not self.described or self.declares:
            return self.oracle.as_program() if self.described else None
        return self._call(lambda: checked_program(self.oracle.as_program(), self.size))

    def solve(self, cost: Floats, request: Request) -> Answer:
        """Call the oracle, and check its answer against itself and against the earlier ones."""
        if self._is_function:
            found = self._call(self.oracle, cost.reshape(self.shape).copy())
            if isinstance(found, Answers):
                return self._checked(cost, found)
            minimiser = self.vector(found)
            if self.whole is not self.integer:
                minimiser = self._as_declared(minimiser)
            value = dot(cost, minimiser)
            return self._audit_and_cache(cost, Answer(minimiser, value), value)
        return self._checked(cost, self._call(self.oracle.solve, cost.copy(), request))

    def _price(self, cost: Floats, request: Request, *, exact: bool) -> tuple[SolutionTable, float]:
        """Return solutions for the restricted master, and a bound. That may include cuts' prices.

        Unless `exact`, an oracle with a heuristic is asked for that alone. An oracle with a
        relaxation may return points of that: see `_are_solutions`.
        """
        if (relaxation := self.capabilities.relaxation) is not None:
            points, bound = self._call(relaxation.price, cost.copy(), request, exact)
            return SolutionTable.of(points, self.size), bound
        if self.estimates and not exact:
            found = self._call(self.oracle.estimate, cost.copy(), request)
            found = found if isinstance(found, Answers) else Answer(found, -math.inf)
        elif self._is_function:
            found = self._call(self.oracle, cost.reshape(self.shape).copy())
            if not isinstance(found, Answers):
                found = Answer(minimiser := self.vector(found), dot(cost, minimiser))
        else:
            found = self._call(self.capabilities.price or self.oracle.solve, cost.copy(), request)
        solutions, bound = self._pair(found)
        if not isinstance(found, Answers):
            solutions = [] if solutions is None else self.vector(solutions)[None, :]
        return self._table(solutions), bound

    def _are_solutions(self, table: SolutionTable) -> Bools:
        """Tell which of the columns from `_price` are solutions, and not only relaxed ones."""
        if (relaxation := self.capabilities.relaxation) is None:
            return np.ones(len(table), bool)
        return relaxation.are_solutions(table.matrix(self.size))

    def _table(self, solutions: Any, source: str = "the oracle's solutions") -> SolutionTable:
        """Return several solutions as a table, after the checks that a single one gets."""
        try:
            table = SolutionTable.of(solutions, self.size)
        except InputError as error:
            raise OracleError(f"{self}: {source} {error}") from None
        is_plain = not (table.value % 1)[self.whole[table.variable]].any()
        is_plain &= self.bounds is None or bool(table.within(*self.bounds).all())
        if is_plain and (self.declares or not self.described):
            return table
        vectors = [self._solution(table.vector(row, self.size)) for row in range(len(table))]
        return SolutionTable.of(vectors, self.size)

    def _cut_coefficients(self, keys: list[Any], table: SolutionTable) -> Floats:
        """Return each solution's coefficient in each non-robust cut."""
        if not (self.prices_cuts and keys and len(table)):
            return np.zeros((len(table), len(keys)))
        found = self._call(self.oracle.cut_coefficients, keys, table.matrix(self.size))
        try:
            return finite_table(found, "the cuts' coefficients", (len(table), len(keys)))
        except InputError as error:
            raise OracleError(f"{self}: {error}") from None

    def _price_cuts(self, keys: list[Any], prices: Floats) -> None:
        if self.prices_cuts:
            self._call(self.oracle.price_cuts, keys, prices)

    def _eliminate(self, cost: Floats, request: Request) -> Bools:
        """Mark variables that are 0 in every solution below the request's ceiling."""
        assert self.capabilities.eliminate is not None
        return self._call(self.capabilities.eliminate, cost, request)

    def _pair(self, answer: Any) -> tuple[Any, float]:
        try:
            found, bound = answer
            bound = float(bound)
        except (TypeError, ValueError):
            wanted = "Answer(solution, bound), or Answers(solutions, bound) for several"
            if isinstance(answer, Answer | Answers):
                wanted = f"{type(answer).__name__} with one number as its second field, the bound"
            raise OracleError(f"{self}: solve() must return {wanted}") from None
        if math.isnan(bound):
            raise OracleError(f"{self}: the oracle's bound is nan")
        return found, bound

    def _cheapest(self, table: SolutionTable, cost: Floats) -> Floats | None:
        return table.vector(int((table @ cost).argmin()), self.size) if len(table) else None

    def _checked(self, cost: Floats, answer: Any) -> Answer:
        """Validate the return value of the oracle's `solve`, and return it as an `Answer`."""
        found, bound = self._pair(answer)
        if isinstance(answer, Answers):
            table = self._table(found)
            best = self._checked(cost, Answer(self._cheapest(table, cost), bound))
            return AnswerWithTable.of(best, table)
        if found is None:
            return self._audit_and_cache(cost, Answer(None, bound), math.inf)
        solution = self._solution(found)
        value = dot(cost, solution)
        if bound > value and bound - value > _OVERSHOOT * np.abs(cost) @ (1 + np.abs(solution)):
            raise OracleError(
                f"{self}: the oracle's bound {bound:g} is above its solution's cost {value:g}"
            )
        return self._audit_and_cache(cost, Answer(solution, min(bound, value)), value)

    def audit(self, cost: Floats, answer: Answer) -> None:
        """Raise an error if a known solution within the fixings costs less than the bound."""
        witness = self.memory.witness(cost, answer.bound, answer.solution, self.bounds)
        if witness is not None:
            claim = f"that no solution costs less than {answer.bound:.10g}"
            if answer.solution is not None:
                claim += f", with {_shown(answer.solution)}"
            raise InexactError(
                f"{self}: the oracle is not exact. It claims {claim}, but at the same costs its "
                f"other solution {_shown(witness)} costs {cost @ witness:.10g}. Return a true "
                "minimiser, or use solve(cost, request) to give a solution with a proved bound"
            )

    def _remember(self, solution: Floats) -> None:
        """Keep a solution to check later bounds against, unless it is kept already."""
        if not self.memory.holds(solution):
            self.memory.add(solution)

    def estimate(self, cost: Floats, request: Request) -> Floats | None:
        found = self._call(self.oracle.estimate, cost.copy(), request)
        if isinstance(found, Answers):
            return self._cheapest(self._table(found.solutions), cost)
        return None if found is None else self._solution(found)

    def complete(self, common: Floats, cost: Floats, request: Request) -> Completion:
        return self._call(self.oracle.complete, common, cost, request)

    def fix(self, lower: Floats, upper: Floats) -> None:
        """Pass on this block's part of the whole model's bounds."""
        self.keep_to(lower[self.columns].copy(), upper[self.columns].copy())

    def keep_to(self, lower: Floats, upper: Floats) -> None:
        # Once its integer variables are fixed, an oracle may restrict its other variables to what
        # the dualised rows allow. Earlier solutions then cannot be used to check its bounds.
        if not self.integer.all() and not np.array_equal(self.bounds or (), (lower, upper)):
            self.memory.forget()
        self.bounds = lower, upper
        if self.holder is None:
            self._call(self.oracle.fix, lower.copy(), upper.copy())
        elif self.holder[0] == self.name:
            self.holder[0] = ""  # `_call` will pass the new bounds to the oracle.

    def release(self) -> None:
        self.keep_to(np.where(self.binary, 0.0, -np.inf), np.where(self.binary, 1.0, np.inf))
        if self.holder is not None and not self.holder[0]:
            # This empty call passes the bounds on, so that the oracle keeps no earlier ones.
            self._call(lambda: None)

    def rays(self, cost: Floats, request: Request) -> sparse.csr_array | None:
        """Return the block's improving rays. They and `cost` have the whole model's columns."""
        found = self._call(self.oracle.rays, cost[self.columns].copy(), request)
        if found is None:
            return None
        rays = sparse.csr_array(
            found if sparse.issparse(found) else np.atleast_2d(found), dtype=float
        )
        if rays.shape[1] != self.size:
            raise OracleError(f"{self}: a ray has {rays.shape[1]} entries, expected {self.size}")
        entries = (rays.data.astype(float), rays.indices + self.columns.start, rays.indptr)
        return sparse.csr_array(entries, (rays.shape[0], len(cost)))

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        found = self._call(self.oracle.penalties, cost.copy(), solution.copy())
        return self.vector(np.minimum(found, 1e99), "the penalties")

    def probe(self, cost: Floats, solution: Floats, index: int) -> float:
        return float(self._call(self.oracle.probe, cost.copy(), solution.copy(), index))

    def contains(self, solution: Floats, request: Request, *, own: bool = False) -> bool:
        """Tell whether a vector is a solution of the block. `own` means that the oracle gave it.

        If the oracle has neither `contains` nor a program, its own answers are trusted. Any other
        0-1 vector `x` is checked by solving with the costs `1 - 2 x`, which among 0-1 vectors only
        `x` minimises.
        """
        binary = (solution == 0) | (solution == 1)
        if (self.binary & ~binary).any() or (self.whole & (solution % 1 != 0)).any():
            return False
        if self.checks and getattr(self.oracle, "contains", None) is None:
            return self.program.fault(solution) is None
        if self.checks:
            return bool(self._call(self.oracle.contains, solution.copy()))
        if own:
            return True
        if not binary.all():
            raise UncheckableError(
                f"{self}: to check a proposal that is not 0-1, the oracle needs contains(solution)"
            )
        found = self.solve(1.0 - 2.0 * solution, replace(request, gap=0.0)).solution
        if found is not None and ((found != 0) & (found != 1)).any():
            raise InconclusiveError(
                f"{self}: as not all its solutions are 0-1, the oracle needs contains(solution)"
            )
        return found is not None and np.array_equal(found, solution)

    def vector(self, values: Any, source: str = "the oracle's solution") -> Floats:
        """Return `values` as a finite vector of this block's length."""
        if values is None:
            raise OracleError(f"{self}: {source} is None, expected a vector")
        if type(values) is np.ndarray and values.shape == self._cost.shape:
            if values.dtype.kind in "biu":  # Whole numbers are finite, which saves the check.
                return values.astype(np.float64)
            if values.dtype == np.float64 and dot(np.abs(values), self._ones) < LARGEST:
                return values.copy()
        try:
            return finite_entries(values, source, self.shape)
        except InputError as error:
            paired = isinstance(values, tuple) and [*map(np.isscalar, values)] == [False, True]
            cause = f"{source} comes with a number: return the solution alone" if paired else error
            raise OracleError(f"{self}: {cause}") from None

    def _audit_and_cache(self, cost: Floats, answer: Answer, value: float) -> Answer:
        """Check the answer's bound against the cached solutions, and cache its solution if new."""
        if self.capabilities.shrinks:
            return answer
        least = self.memory.least(cost)
        if least < answer.bound - 1e-9 * abs(least):
            self.audit(cost, answer)
            least = self.memory.least(cost)
        if answer.solution is not None and abs(least - value) > 1e-13 * abs(value):
            self.memory.add(answer.solution)
        return answer

    def _solution(self, found: Any) -> Floats:
        solution = self.vector(found)
        if self.whole is not self.integer:
            solution = self._as_declared(solution)
        if self.bounds is not None:
            wrong = (solution != np.round(solution).clip(*self.bounds)) & self.integer
            if wrong.any():
                kind = "0-1" if self.binary[wrong.argmax()] else "whole"
                raise OracleError(
                    f"{self}: the oracle's solution has {solution[wrong][0]:.10g} at index "
                    f"{wrong.argmax()}: with fix(), it must be {kind} and within the last bounds"
                )
        return solution

    def _as_declared(self, solution: Floats) -> Floats:
        """Round the integer variables. Raise an error if integrality or the program is violated."""
        rounded = np.where(self.whole, np.round(solution) + 0.0, solution)
        wrong = np.abs(solution - rounded) > _INTEGRALITY
        if wrong.any():
            raise OracleError(
                f"{self}: the oracle's solution has {solution[wrong][0]:.10g} at index "
                f"{wrong.argmax()}, where the variable is declared to be whole"
            )
        if self.described and not self.declares and (fault := self.program.fault(rounded)):
            what = "row" if fault[0] == "row" else "the bounds of variable"
            raise OracleError(
                f"{self}: the oracle's solution {_shown(rounded)} breaks {what} {fault[1]} "
                "of its as_program()"
            )
        return rounded

    def _attribute(self, name: str, default: object, kind: type) -> Any:
        try:
            return np.broadcast_to(np.asarray(getattr(self.oracle, name, default), kind), self.size)
        except (TypeError, ValueError):
            raise InputError(f"{self}: the oracle's `{name}` needs {self.size} entries") from None

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the oracle, after giving it this block's bounds if it has another block's."""
        if self.holder is not None and self.holder[0] != self.name and self.bounds is not None:
            self.holder[0] = self.name
            super()._call(self.oracle.fix, self.bounds[0].copy(), self.bounds[1].copy())
        return super()._call(function, *arguments)


def _marked_integer(oracle: Any, size: int) -> Bools:
    """Return the oracle's attribute `integer` if that is a boolean mask, and else all False.

    An attribute of any other form is taken to mean something else. The mask of a built-in oracle is
    also ignored in a subclass that overrides `solve` or `fix`.
    """
    kind: Any = type(oracle)
    built_in: Any = next(filter(declares_capabilities, kind.__mro__), None)
    if built_in is not None and (kind.solve, kind.fix) != (built_in.solve, built_in.fix):
        return np.zeros(size, dtype=bool)
    marks = getattr(oracle, "integer", None)
    if isinstance(marks, list | tuple) and all(isinstance(m, bool | np.bool_) for m in marks):
        marks = np.array(marks)
    fits = isinstance(marks, np.ndarray) and marks.dtype == bool and marks.shape == (size,)
    return np.array(marks) if fits else np.zeros(size, dtype=bool)


def _shown(solution: Floats) -> str:
    """Format a vector for a message: all of a short one, or the first nonzeros of a long one."""
    if len(solution) <= 20:
        return "[" + ", ".join(f"{value:g}" for value in solution) + "]"
    columns = np.flatnonzero(solution)
    entries = ", ".join(f"{column}: {solution[column]:g}" for column in columns[:12])
    return "{" + entries + (", ...}" if len(columns) > 12 else "}")
