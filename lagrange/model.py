"""A decomposition: blocks with oracles, tied together by dualised rows."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats, common_step, digest, finite_vector
from lagrange.block import Block
from lagrange.branching import BranchAndBound
from lagrange.dual import DualFunction, DualMethod
from lagrange.errors import InputError
from lagrange.expression import Constraint
from lagrange.loop import Climb
from lagrange.oracle import Oracle
from lagrange.primal import Heuristic, PrimalSearch
from lagrange.result import Result
from lagrange.rows import DualisedRows
from lagrange.run import Run, RunOptions, Sense

Methods = DualMethod | Sequence[DualMethod]


class Decomposition:
    """Optimise the sum of the blocks' costs, subject to their oracles and to the dualised rows.

    Parameters
    ----------
    sense
        `"min"` or `"max"`. Oracles minimise either way.
    constant
        A constant term of the objective.
    objective_step
        A number of which every solution's value is a multiple, so that bounds can be rounded. It is
        found by itself if the costs are whole and every oracle can fix its (0-1) variables.
    label
        Makes `Result.solution` from a mapping of block names to their labelled solutions.

    Examples
    --------
    >>> from duals import Volume
    >>> model = Decomposition(sense="max")
    >>> x = model.add_block(lambda cost: cost < 0, cost=[5, 4, 3])
    >>> model.dualize([2, 3, 4] @ x <= 5)
    >>> result = model.bound([Volume()])
    >>> round(result.dual_bound, 2), result.primal_value
    (9.0, 9.0)
    """

    def __init__(
        self,
        sense: Sense = "min",
        *,
        constant: float = 0.0,
        objective_step: float | None = None,
        label: Callable[[dict[str, Any]], Any] | None = None,
    ) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"the sense is 'min' or 'max', not {sense!r}")
        if objective_step is not None and not 0 < objective_step < math.inf:
            raise InputError(f"the objective step must be positive, not {objective_step!r}")
        self.sense: Sense = sense
        self.constant = float(finite_vector([constant], "the constant")[0])
        self.blocks: dict[str, Block] = {}
        self._step, self._label, self._columns = objective_step, label, 0
        self._constraints: list[Constraint] = []
        self._heuristics: list[Heuristic] = []

    def add_block(
        self,
        oracle: Oracle | Callable[[Floats], ArrayLike],
        cost: ArrayLike | None = None,
        name: str | None = None,
    ) -> Block:
        """Add a vector of variables whose feasible values the oracle knows, and return it."""
        name = f"block{len(self.blocks)}" if name is None else name
        if name in self.blocks:
            raise InputError(f"there is a block named {name!r} already")
        block = Block(oracle, cost, name, self._columns)
        if block.fixes and any(other.oracle is oracle for other in self.blocks.values()):
            raise InputError(f"{block}: an oracle that keeps fixings cannot serve two blocks")
        self.blocks[name] = block
        self._columns += block.size
        return block

    def dualize(self, rows: Constraint) -> None:
        """Relax rows such as `x == y` or `A @ x + B @ y <= b`, with one multiplier each.

        The multiplier of an inequality is never negative, and prices its violation. That of an
        equality prices the left side less the right side.
        """
        if not isinstance(rows, Constraint):
            raise InputError(f"dualize() takes a comparison of blocks, not {type(rows).__name__}")
        for block in rows.residual.terms:
            if self.blocks.get(block.name) is not block:
                raise InputError(f"{block} belongs to another model")
        self._constraints.append(rows)

    def add_heuristic(self, heuristic: Heuristic) -> None:
        """Call a function with a `Hint` after each iteration, to propose a solution.

        It returns None or a mapping from blocks to vectors; blocks left out keep their oracle's
        solution. A proposal that breaks a row or a block's constraints is dropped.
        """
        if not callable(heuristic):
            raise InputError(f"a heuristic is a function, not {type(heuristic).__name__}")
        self._heuristics.append(heuristic)

    def bound(
        self, methods: Methods, *, start: ArrayLike | None = None, **options: Unpack[RunOptions]
    ) -> Result:
        """Improve the multipliers by each method in turn, from `start` or from zero.

        The options are those of `Run`: `time_limit`, `max_iterations`, `seed`, `threads` and
        `callbacks`.
        """
        return self._result(methods, start, options, branch=False)

    def solve(
        self, methods: Methods, *, start: ArrayLike | None = None, **options: Unpack[RunOptions]
    ) -> Result:
        """Do as `bound` does, then branch until the gap closes. Every oracle must be `Fixing`."""
        return self._result(methods, start, options, branch=True)

    def advance(
        self,
        run: Run,
        methods: Methods,
        *,
        start: ArrayLike | None = None,
        fixed: Mapping[int, int] | None = None,
        branch: bool = False,
    ) -> None:
        """Do the work of `bound`, or with `branch` of `solve`, in a run that has other phases too.

        `fixed` maps columns, which count through the blocks in order, to values that they have in
        every solution.
        """
        if not self.blocks:
            raise InputError("the model has no block: call add_block() first")
        chain = checked_chain(methods)
        blocks = list(self.blocks.values())
        dual = DualFunction(blocks, self._rows(), self.constant, run)
        size = len(dual.floor)
        multipliers = np.zeros(size) if start is None else finite_vector(start, "start", size)
        if branch:
            dual.require_fixing("solve()")
        self._describe(run, dual, chain)
        primal = PrimalSearch(dual, self._heuristics, self._labelled)
        dual.release()  # An interrupt may have cut short the last run's release.
        try:
            if fixed:
                dual.require_fixing("the argument `fixed`")
                dual.lower[list(fixed)] = dual.upper[list(fixed)] = list(fixed.values())
                dual.restrict(dual.lower, dual.upper)
            if branch:
                BranchAndBound(dual, primal, chain).search(multipliers)
            else:
                Climb(dual, primal, root=True).ascend(chain, multipliers)
        finally:
            dual.release()
            if dual.average is not None and not branch:
                run.average = {block.name: dual.average[block.columns] for block in blocks}

    def _result(
        self, methods: Methods, start: ArrayLike | None, options: RunOptions, *, branch: bool
    ) -> Result:
        run = Run(self.sense, **options)
        with run:
            self.advance(run, methods, start=start, branch=branch)
        rows = self._rows()
        matrix = (rows.matrix.indptr, rows.matrix.indices, rows.matrix.data)
        costs = (block.cost for block in self.blocks.values())
        return run.result(instance_hash=digest(*costs, *matrix, rows.rhs, rows.equality))

    def _rows(self) -> DualisedRows:
        return DualisedRows(self._constraints, self._columns)

    def _describe(self, run: Run, dual: DualFunction, chain: Sequence[DualMethod]) -> None:
        """Tell the run what is known of the objective, and which methods it uses."""
        run.step = self._step or run.step
        if all(block.fixes for block in dual.blocks):
            highest = dual.constant + np.maximum(dual.cost, 0).sum()
            run.ceiling = min(run.ceiling, float(highest + dual.magnitude(highest) / 100))
            run.step = run.step or common_step(np.append(dual.cost, dual.constant))
        run.settings["methods"] = [
            {"name": method.name} | (vars(method) if dataclasses.is_dataclass(method) else {})
            for method in chain
        ]

    def _labelled(self, x: Floats) -> Any:
        parts = {name: block.label(x[block.columns]) for name, block in self.blocks.items()}
        return parts if self._label is None else self._label(parts)


def checked_chain(methods: Any) -> list[DualMethod]:
    chain = list(methods) if isinstance(methods, list | tuple) else [methods]
    if not chain or not all(
        hasattr(m, "steps") and hasattr(m, "name") and not isinstance(m, type) for m in chain
    ):
        raise InputError(f"expected dual methods such as [DualAscent(), Volume()], not {methods!r}")
    return chain
