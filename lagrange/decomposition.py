"""A decomposition: blocks with oracles, tied together by dualised rows."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.metadata import entry_points
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats, common_step, digest, finite_vector, spread
from lagrange.checks import check_whole
from lagrange.clock import Deadline
from lagrange.engine.cuts import Cuts, Scheduled, Separator
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.judge import ModelJudge
from lagrange.engine.primal import Heuristic, PrimalSearch
from lagrange.errors import InputError
from lagrange.modelling.block import Block, UncheckableError
from lagrange.modelling.copies import Copies
from lagrange.modelling.expression import Constraint, Variables
from lagrange.modelling.oracle import Oracle
from lagrange.modelling.rows import DualisedRows
from lagrange.results.findings import Unprovable
from lagrange.results.result import Result
from lagrange.rounding import MODEL_OPTIMALITY
from lagrange.running.run import Run, RunOptions
from lagrange.running.specification import Sense, Specification
from lagrange.search.session import Session

Methods = DualMethod | Sequence[DualMethod]
AnyOracle = Oracle | Callable[[Floats], ArrayLike]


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
        found by itself if the costs are whole and only on variables that are known to be whole.
    label
        Makes `Result.solution` from a mapping of block names to their labelled solutions.
    tolerance
        By how much a solution may violate a dualised row, beyond rounding error.
    problem, instance_hash
        How saved runs name the model. The hash is by default that of the costs and the rows.

    Examples
    --------
    >>> model = Decomposition(sense="max")
    >>> x = model.add_block(lambda cost: cost < 0, cost=[5, 4, 3])
    >>> model.dualize([2, 3, 4] @ x <= 5)
    >>> result = model.bound()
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
        tolerance: float = 0.0,
        problem: str = "custom",
        instance_hash: str | None = None,
    ) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"the sense is 'min' or 'max', not {sense!r}")
        if objective_step is not None and not 0 < objective_step < math.inf:
            raise InputError(f"the objective step must be positive, not {objective_step!r}")
        self.sense: Sense = sense
        self.constant = float(finite_vector([constant], "the constant")[0])
        self.blocks: dict[str, Block] = {}
        self._declared: dict[str, Block | Copies] = {}
        self._step, self._label, self._columns = objective_step, label, 0
        self._constraints: list[Constraint] = []
        self._heuristics: list[Heuristic] = []
        self._separators: list[Scheduled] = []
        self._sharing: dict[int, list[Block]] = {}
        self._tolerance = abs(float(finite_vector([tolerance], "the tolerance")[0]))
        self._problem, self._hash = problem, instance_hash
        self._stacked: DualisedRows | None = None

    @property
    def variables(self) -> Variables:
        """The variables of all the blocks so far as one vector, in their order."""
        return Variables(0, self._columns)

    @overload
    def add_block(
        self,
        oracle: AnyOracle,
        cost: ArrayLike | None = None,
        name: str | None = None,
        *,
        priority: ArrayLike = 0,
    ) -> Block: ...

    @overload
    def add_block(
        self,
        oracle: AnyOracle,
        cost: ArrayLike | None = None,
        name: str | None = None,
        *,
        count: int,
        priority: ArrayLike = 0,
    ) -> Copies: ...

    def add_block(
        self,
        oracle: AnyOracle,
        cost: ArrayLike | None = None,
        name: str | None = None,
        *,
        count: int | None = None,
        priority: ArrayLike = 0,
    ) -> Block | Copies:
        """Add a vector of variables whose feasible values the oracle knows, and return it.

        With `count`, add so many identical blocks and return their sum. One call to the oracle
        serves them all, and `Result.solution` lists their own solutions. `priority` is a number, or
        one for each variable: `solve` branches first on the fractional variables with the highest.
        """
        name = f"block{len(self._declared)}" if name is None else name
        added: Block | Copies
        if count is None:
            blocks = [added := Block(oracle, cost, name, self._columns)]
        else:
            check_whole("count", count, 1)
            blocks = (added := Copies(oracle, cost, name, self._columns, count)).blocks
        for taken in (name, *(block.name for block in blocks)):
            if taken in self.blocks or taken in self._declared:
                raise InputError(f"there is a block named {taken!r} already")
        if blocks[0].fixes:
            sharing = self._sharing.setdefault(id(oracle), [])
            sharing += blocks
            holder = sharing[0].holder or [""]
            for block in sharing if len(sharing) > 1 else ():
                block.holder = holder
        for block in blocks:
            block.priority = spread(priority, block.size, f"{added}: the priority")
        self.blocks |= {block.name: block for block in blocks}
        self._declared[name], self._stacked, self._columns = added, None, added.columns.stop
        return added

    def dualize(self, rows: Constraint) -> None:
        """Relax rows such as `x == y` or `A @ x + B @ y <= b`, with one multiplier each.

        The multiplier of an inequality is never negative, and prices its violation. That of an
        equality prices the left side less the right side.
        """
        if not isinstance(rows, Constraint):
            raise InputError(f"dualize() takes a comparison of blocks, not {type(rows).__name__}")
        for block in rows.residual.terms:
            if isinstance(block, Block) and self.blocks.get(block.name) is not block:
                raise InputError(f"{block} belongs to another model")
            if block.columns.stop > self._columns:
                raise InputError("the rows are on the variables of another model")
        self._constraints.append(rows)
        self._stacked = None

    def add_separator(self, separator: Separator, every: int = 10) -> None:
        """Relax and cut: call a function with a `Hint` now and then, to dualise further rows.

        It returns rows that `hint.point` violates, as for `dualize`, a list of such, or None.
        They join with zero multipliers and retire when idle. The separator also sees each would-be
        incumbent, so its rows may be constraints of the problem as well as cuts.
        """
        if not callable(separator):
            raise InputError(f"a separator is a function, not {type(separator).__name__}")
        check_whole("every", every, 1)
        self._separators.append(Scheduled(separator, every))

    def add_heuristic(self, heuristic: Heuristic) -> None:
        """Call a function with a `Hint` after each iteration, to propose a solution.

        It returns None or a mapping from blocks, or their names, to vectors; blocks left out keep
        their oracle's solution. A proposal that breaks a row or a block's constraints is dropped,
        and counted in `Result.details["rejected"]`.
        """
        if not callable(heuristic):
            raise InputError(f"a heuristic is a function, not {type(heuristic).__name__}")
        self._heuristics.append(heuristic)

    def bound(
        self,
        methods: Methods | None = None,
        *,
        start: ArrayLike | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Improve the multipliers by each method in turn, or by `Auto`, from `start` or from zero.

        The options are those of `Run`: `time_limit`, `max_iterations`, `gap`, `seed`,
        `threads`, `callbacks`, `scheduler`, `checkpoint` and `resume`.
        """
        return self._result(methods, start, options, branch=False)

    def solve(
        self,
        methods: Methods | None = None,
        *,
        start: ArrayLike | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Do as `bound` does, then branch and price until the gap closes.

        Where an oracle is not `Fixing`, the search gets as far as it can without splitting that
        block, and `Result.details["stalled"]` says what stopped it.
        """
        return self._result(methods, start, options, branch=True)

    def advance(
        self,
        run: Run,
        methods: Methods | None = None,
        *,
        start: ArrayLike | None = None,
        fixed: Mapping[int, int] | None = None,
        branch: bool = False,
        deadline: Deadline | None = None,
    ) -> None:
        """Do the work of `bound`, or with `branch` of `solve`, in a run that has other phases too.

        `fixed` maps columns, which count through the blocks in order, to values that they have in
        every solution. `deadline` ends this phase before the run's own does.
        """
        with self.session(run, methods, start=start, fixed=fixed, deadline=deadline) as session:
            session.solve() if branch else session.climb()

    @contextlib.contextmanager
    def session(
        self,
        run: Run,
        methods: Methods | None = None,
        *,
        start: ArrayLike | None = None,
        fixed: Mapping[int, int] | None = None,
        deadline: Deadline | None = None,
        threads: int | None = None,
    ) -> Iterator[Session]:
        """Open the dual function in a run, for the project's problems. See `advance`."""
        with self._session(
            run, self._judge(), methods, start, deadline or run.deadline, threads
        ) as session:
            if fixed:
                session.dual.fixings.require("the argument `fixed`")
                session.dual.fixings.fix(fixed)
            yield session

    def specification(self) -> Specification:
        """Return the model as it stands, as a run and `lagrange.verification.check` see it."""
        return self._specification(self._judge())

    @property
    def rows(self) -> DualisedRows:
        if self._stacked is None:
            self._stacked = DualisedRows.of(self._constraints, self._columns, self._tolerance)
        return self._stacked

    @contextlib.contextmanager
    def _session(
        self,
        run: Run,
        judge: ModelJudge,
        methods: Methods | None,
        start: ArrayLike | None,
        deadline: Deadline,
        threads: int | None = None,
    ) -> Iterator[Session]:
        chain, blocks, size = checked_chain(methods), list(self.blocks.values()), len(self.rows.rhs)
        multipliers = np.zeros(size) if start is None else finite_vector(start, "start", size)
        if run.saved_multipliers is not None:
            multipliers = finite_vector(
                run.saved_multipliers, "the resumed run's multipliers", size
            )
        dual = DualFunction(blocks, self.rows, self.constant, run, deadline, threads)
        primal = PrimalSearch(
            dual, self._heuristics, judge, self._labelled, self.blocks | self._declared
        )
        session = Session(dual, primal, chain, multipliers)
        try:
            if self._separators:
                dual.cuts = Cuts(self._separators, blocks, self.rows, run.iterations)
            self._describe(run, dual, chain)
            saved = run.saved_point
            if run.specification is None and saved is not None and len(saved) == self._columns:
                primal.offer(saved)  # Such a run has no other way to restore its solution.
            yield session
        finally:
            run.limits.cut_short |= deadline.expired
            dual.oracles.close()
            dual.fixings.release()
            if dual.average is not None and session.search is None:
                run.average = {name: b.total(dual.average) for name, b in self._declared.items()}

    def _result(
        self, methods: Methods | None, start: ArrayLike | None, options: RunOptions, *, branch: bool
    ) -> Result:
        judge = self._judge()
        run = Run.of(self._specification(judge), **options)
        with run, self._session(run, judge, methods, start, run.deadline) as session:
            session.primal.counts_rejections = True
            session.solve() if branch else session.bound()
        return run.result()

    def _judge(self) -> ModelJudge:
        """Return the judge, with every block as it was before any run."""
        if not self.blocks:
            raise InputError("the model has no block: call add_block() first")
        for block in self.blocks.values():
            block.memory.forget()  # The user may have changed the oracle since.
            if block.fixes:
                block.release()  # An interrupt may have cut short the last run's release.
        return ModelJudge(list(self.blocks.values()), self.rows, self.constant, self._separators)

    def _specification(self, judge: ModelJudge) -> Specification:
        blocks, rows = self.blocks.values(), self.rows
        costs = [block.cost for block in blocks]
        matrix = (rows.matrix.indptr, rows.matrix.indices, rows.matrix.data)

        def judged(x: Floats) -> Floats | str:
            try:
                return judge(x)
            except UncheckableError as error:
                raise Unprovable(str(error)) from None

        return Specification(
            problem=self._problem,
            sense=self.sense,
            instance_hash=self._hash or digest(*costs, *matrix, rows.rhs, rows.equality),
            judge=judged,
            restore=lambda saved: saved.point,
            label=self._labelled,
            step=self._objective_step(),
            tolerance=MODEL_OPTIMALITY,
            decomposition=lambda: self,
        )

    def _objective_step(self) -> float | None:
        blocks = self.blocks.values()
        if self._step is not None or any(block.cost[~block.integer].any() for block in blocks):
            return self._step
        return common_step(np.concatenate([*(block.cost for block in blocks), [self.constant]]))

    def _describe(self, run: Run, dual: DualFunction, chain: Sequence[DualMethod]) -> None:
        """Tell the run what is known of the objective, and which methods it uses."""
        if run.specification is None:
            run.step = self._step or run.step or self._objective_step()
        run.ceiling = min(run.ceiling, dual.ceiling)
        run.settings["methods"] = [
            {"name": method.name} | (vars(method) if dataclasses.is_dataclass(method) else {})
            for method in chain
        ]

    def _labelled(self, x: Floats) -> Any:
        parts = {name: block.label(x[block.columns]) for name, block in self._declared.items()}
        return parts if self._label is None else self._label(parts)


@functools.cache
def _default_method() -> Callable[[], DualMethod]:
    """The engine knows no method, and finds the default as it finds problems."""
    for entry in entry_points(group="lagrange.methods", name="auto"):
        return entry.load()
    raise InputError("the default method is not registered: install lagrange again, or name one")


def checked_chain(methods: Any) -> list[DualMethod]:
    if methods is None:
        return [_default_method()()]
    chain = list(methods) if type(methods) in (list, tuple) else [methods]
    if not chain or not all(
        hasattr(m, "steps") and hasattr(m, "name") and not isinstance(m, type) for m in chain
    ):
        raise InputError(f"expected dual methods such as [DualAscent(), Volume()], not {methods!r}")
    return chain
