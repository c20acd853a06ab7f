"""A decomposition made ready for a run: its judge, its specification and its dual function."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange.arrays import Floats, digest, finite_vector
from lagrange.checks import nearest
from lagrange.clock import Deadline
from lagrange.engine.cuts import Cuts, Scheduled
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.judge import ModelJudge
from lagrange.engine.methods import Methods, checked_chain
from lagrange.engine.model_program import model_program
from lagrange.engine.primal import Heuristic, PrimalSearch, by_block
from lagrange.errors import InputError, OracleError
from lagrange.labels import is_labelled
from lagrange.modelling.adding import check_columns
from lagrange.modelling.block import Block, UncheckableError
from lagrange.modelling.branching import BranchingExpressions
from lagrange.modelling.copies import Copies, Declared, blocks_of, existing_blocks
from lagrange.modelling.declared import DeclaredProperties, implied_step
from lagrange.modelling.model_fingerprint import ModelFingerprint
from lagrange.modelling.named_rows import NamedRows, multipliers_of, prices_of
from lagrange.modelling.oracle import Attributed, Oracle, Request
from lagrange.modelling.rows import DualisedRows
from lagrange.modelling.totals import ToldApart, Totals
from lagrange.modelling.variable_labels import Labels
from lagrange.programs import TOLERANCE
from lagrange.results.findings import Unprovable
from lagrange.results.prices import Prices
from lagrange.results.result import Result
from lagrange.results.storage import plain
from lagrange.rounding import MODEL_OPTIMALITY
from lagrange.running.run import Run
from lagrange.running.specification import Sense, Specification
from lagrange.search.session import Session
from lagrange.search.settings import Search, changed_settings

Start = Result | str | PathLike[str] | Mapping[Any, ArrayLike] | ArrayLike

_OBJECTS_ONLY = "For that, an oracle must be an object with solve(cost, request)"


@dataclasses.dataclass(kw_only=True)
class Assembly:
    """The contents of a `Decomposition`. Making one resets each block's state from earlier runs."""

    sense: Sense
    constant: float
    declared: dict[str, Declared]
    """The blocks as the user added them, where `Copies` have one name for all."""
    make_rows: Callable[[], DualisedRows]
    tolerance: float
    named: dict[str, NamedRows]
    heuristics: list[Heuristic]
    separators: list[Scheduled]
    expressions: list[BranchingExpressions]
    properties: DeclaredProperties
    problem: str
    label: Callable[[dict[str, Any]], Any] | None

    def __post_init__(self) -> None:
        declared = list(self.declared.values())
        for each in declared:
            for block in existing_blocks(each):
                _reset(block)
            check_columns(existing_blocks(each)[0])
        self.totals = self._totals(declared)
        """The model on the sums of its copies, if it has any or prices cuts, and allows that."""
        if self.totals is None:
            for expressions in self.expressions:
                expressions.check(list(self.blocks.values()))
        named = list(self.named.values())
        self.judge = ModelJudge(
            declared, self.totals, self.make_rows, named, self.constant, self.separators
        )

    @functools.cached_property
    def blocks(self) -> dict[str, Block]:
        """The blocks by their names, with each copy on its own."""
        return {block.name: block for each in self.declared.values() for block in blocks_of(each)}

    @functools.cached_property
    def rows(self) -> DualisedRows:
        """The dualised rows on the variables of all those."""
        return self.make_rows()

    @property
    def _distinct_blocks(self) -> Sequence[Block]:
        return list(self.blocks.values()) if self.totals is None else self.totals.blocks

    def _totals(self, declared: list[Declared]) -> Totals | None:
        if not self.named or not any(isinstance(d, Copies) or d.prices_cuts for d in declared):
            return None
        try:
            constraints = [rows.constraint for rows in self.named.values()]
            totals = Totals(declared, constraints, self.tolerance)
            for expressions in self.expressions:
                expressions.check(totals.blocks)
        except ToldApart:
            return None
        return totals

    def _digest(self) -> str:
        costs = [finite_vector(b.cost.ravel(), f"{b}: the cost") for b in self._distinct_blocks]
        if declared := self.properties.instance_hash:
            return declared
        if self.totals is not None:
            return self.totals.digest()
        matrix = self.rows.matrix
        rows = matrix.indptr, matrix.indices, matrix.data, self.rows.rhs, self.rows.equality
        return digest(*costs, *rows)

    def specification(self, decomposition: Any) -> Specification:
        named = list(self.named.values())
        sign = 1.0 if self.sense == "min" else -1.0

        def judged(x: Floats) -> Floats | str:
            try:
                return self.judge(x)
            except UncheckableError as error:
                raise Unprovable(str(error)) from None

        def prices(result: Result) -> dict[str, Any]:
            return {} if result.multipliers is None else prices_of(named, result.multipliers, sign)

        return Specification(
            problem=self.problem,
            sense=self.sense,
            instance_hash=self._digest(),
            judge=judged,
            restore=lambda saved: saved.point,
            label=self.labelled,
            step=self._objective_step(),
            tolerance=MODEL_OPTIMALITY,
            decomposition=lambda: decomposition,
            prices=prices,
        )

    def fingerprint(self, *further: Any) -> ModelFingerprint:
        """Return the model's fingerprint, which also covers the further values."""
        blocks = list(self.blocks.values())
        separators = [scheduled.separate for scheduled in self.separators]
        declared = [block.whole for block in blocks if block.whole is not block.integer]
        values = [self.sense, self.constant, *declared, *further]
        return ModelFingerprint(blocks, self.rows, separators, values)

    def _completed_by_ties(self, x: Floats) -> Floats:
        """Give each variable whose value is nan that of a variable that `x == y` ties it to."""
        _, pairs = self.rows.ties()
        for _ in self.blocks:
            for one, other in pairs.T, pairs.T[::-1]:
                is_missing = np.isnan(x[one]) & ~np.isnan(x[other])
                x[one[is_missing]] = x[other[is_missing]]
        for block in self.blocks.values():
            if np.isnan(x[block.columns]).any():
                raise InputError(f"solution: it has no values for {block}")
        return x

    def known_solution(self, solution: Any) -> Floats:
        """Return the argument `solution` as a vector of all the variables, if it is a solution."""
        if not isinstance(solution, Mapping):
            kind = type(solution).__name__
            raise InputError(f"solution must map blocks or their names to values, not be a {kind}")
        try:
            given = by_block(solution, self.blocks | self.declared, "`solution`")
            blocks = set(self.blocks.values())
            for key in given:
                if not isinstance(key, Block):
                    hint = nearest(key, self.declared)
                    raise InputError(f"solution: {key!r} is no block of this model: {hint}")
                if key not in blocks:
                    raise InputError(f"solution: {key} belongs to another model")
            vectors = [
                block.vector(_by_position(block, given[block]), "`solution`")
                if block in given
                else np.full(block.size, np.nan)
                for block in self.blocks.values()
            ]
        except OracleError as error:
            raise InputError(str(error)) from None
        x = self._completed_by_ties(np.concatenate(vectors))
        whole = np.concatenate([block.whole for block in self.blocks.values()])
        x = np.where(whole & (np.abs(x - np.round(x)) <= TOLERANCE), np.round(x), x)
        try:
            fault = self.judge.fault(x, Request())
        except UncheckableError as error:
            raise InputError(f"solution: it cannot be checked. {error}. {_OBJECTS_ONLY}") from None
        if fault is not None:
            raise InputError(f"solution: {fault}")
        return x

    @contextlib.contextmanager
    def session(
        self,
        run: Run,
        methods: Methods | None,
        start: Start | None,
        deadline: Deadline,
        *,
        search: Search,
        threads: int | None = None,
        counts_rejections: bool = False,
        shows_average: bool = True,
    ) -> Iterator[Session]:
        """Open the dual function in a run, and release the oracles afterwards."""
        chain = checked_chain(methods)
        blocks = list(self.blocks.values())
        start = Result.load(start) if isinstance(start, str | PathLike) else start
        multipliers = self.first_multipliers(start, run)
        dual = DualFunction(blocks, self.rows, self.constant, run, deadline, threads)
        primal = PrimalSearch(
            dual,
            self.heuristics,
            self.judge,
            self.labelled,
            self.blocks | self.declared,
            counts_rejections=counts_rejections,
        )
        session = Session(
            dual=dual,
            primal=primal,
            methods=chain,
            start=multipliers,
            settings=search,
            expressions=self.expressions,
            make_fingerprint=self.fingerprint,
        )
        try:
            if self.separators:
                dual.cuts = Cuts(self.separators, blocks, self.rows, run.iterations)
            self.describe(run, dual, chain)
            if changed := changed_settings(search):
                run.add_settings(search=changed)
            self.offer_earlier_solutions(run, start, primal.offer)
            yield session
        finally:
            run.limits.end_phase(deadline)
            dual.oracles.close()
            dual.fixings.release()
            if shows_average and dual.average is not None and session.search is None:
                run.average = {name: b.total(dual.average) for name, b in self.declared.items()}

    def offer_earlier_solutions(
        self, run: Run, start: Start | None, offer: Callable[[Floats], object]
    ) -> None:
        """Offer the solutions of a resumed run, and of the result that is the argument `start`."""
        size, saved = next(reversed(self.declared.values())).columns.stop, run.saved_point
        if saved is not None and len(saved) == size:
            if run.specification is None:
                offer(saved)  # Such a run has no other way to restore its solution.
            elif run.point is None and self._stands_for(saved, run.solution):
                run._attach_point(saved)
        earlier = start.point if isinstance(start, Result) else None
        if earlier is not None and len(earlier) == size:
            with contextlib.suppress(UncheckableError):
                offer(earlier)

    def _stands_for(self, x: Floats, solution: Any) -> bool:
        """Tell whether a saved vector is a solution of the model, and has this label."""
        if solution is None or not all(block.checks for block in self._distinct_blocks):
            return False
        return not isinstance(self.judge(x), str) and plain(self.labelled(x)) == plain(solution)

    def fixed_prices(self, result: Result) -> Prices:
        from lagrange.programs.fixed_duals import fixed_duals  # HiGHS comes with it.

        blocks = list(self.blocks.values())
        for block in blocks:
            if not block.described and not block.whole.all():
                raise InputError(
                    f"fixed prices need the rows of {block}: give its oracle as_program(), or "
                    "mark all its variables as `integer`"
                )
        if result.point is None:
            raise InputError("the run has no solution at which to fix the integer variables")
        program, sign = model_program(blocks, self.rows), 1.0 if self.sense == "min" else -1.0
        x = np.asarray(result.point, dtype=float)
        if x.shape != program.lower.shape:
            raise InputError("the run's solution is not one of this model")
        own = [not block.checks for block in blocks]
        if (fault := self.judge.fault(x, Request(), own)) is not None:
            raise InputError(f"the run's solution is not one of this model: {fault}")
        cost = sign * np.concatenate([block.cost.ravel() for block in blocks])
        duals = fixed_duals(program, cost, x)[len(program.rows.lower) - len(self.rows.rhs) :]
        return Prices(prices_of(self.named.values(), -duals, sign))

    def warn_if_weights_are_unused(self) -> None:
        """An oracle does not read its graph's weights, and a user may well expect that it does."""
        if any(block.cost.any() for block in self._distinct_blocks):
            return
        for block in self._distinct_blocks:
            if isinstance(block.oracle, Attributed):
                names = {"weight", "cost"} & set().union(*block.oracle.variable_attributes())
                if names:
                    logging.getLogger("lagrange").warning(
                        f"All costs are zero, though the graph of {block} has weights. "
                        f"To use them, pass cost={max(names)!r} to add_block."
                    )
                    return

    def warn_if_costs_were_ignored(self, iterations: int) -> None:
        """Warn if no oracle function has given more than one solution.

        A function that ignores its cost argument makes nearly any model look infeasible.
        """
        every = (block for each in self.declared.values() for block in existing_blocks(each))
        own = [block for block in every if not isinstance(block.oracle, Oracle)]
        if own and iterations > 2 and all(len(block.memory) <= 1 for block in own):
            logging.getLogger("lagrange").warning(
                "Each oracle function gave one solution whatever its costs. If it does not "
                "minimise the costs in its argument, the status `infeasible` is wrong."
            )

    def first_multipliers(self, start: Any, run: Run) -> Floats:
        """Return the resumed run's multipliers, or else those that the argument `start` gives."""
        multipliers = self._multipliers(start, run.sign)
        if run.saved_multipliers is None:
            return multipliers
        what = "the resumed run's multipliers"
        return finite_vector(run.saved_multipliers, what, self._row_count)

    @property
    def _row_count(self) -> int:
        return len((self.totals or self).rows.rhs)

    def _multipliers(self, start: Any, sign: float) -> Floats:
        if isinstance(start, Result):  # The model may have gained or lost rows since.
            known = {name: start.prices[name] for name in self.named if name in start.prices}
            start = known or start.multipliers
        if is_labelled(start) and start.index.isin(list(self.named)).any():
            start = start.to_dict()
        if start is None or isinstance(start, Mapping):
            return multipliers_of(self.named, start or {}, sign)
        return finite_vector(start, "start", self._row_count)

    def _objective_step(self) -> float | None:
        return self.properties.step or implied_step(self._distinct_blocks, self.constant)

    def describe(self, run: Run, dual: DualFunction, chain: Sequence[DualMethod]) -> None:
        """Tell the run what is known of the objective, and which methods it uses."""
        if run.specification is None:
            run.step = self.properties.step or run.step or self._objective_step()
        run.ceiling = min(run.ceiling, dual.ceiling)
        methods = [
            {"name": method.name} | (vars(method) if dataclasses.is_dataclass(method) else {})
            for method in chain
        ]
        run.add_settings(methods=methods)

    def labelled(self, x: Floats) -> Any:
        parts = {  # Adding 0.0 turns -0 into 0. `Copies` do that for each distinct solution.
            name: each.label(x[each.columns] if isinstance(each, Copies) else x[each.columns] + 0.0)
            for name, each in self.declared.items()
        }
        return parts if self.label is None else self.label(parts)


def _reset(block: Block) -> None:
    """Clear what earlier runs have left in a block."""
    block.memory.forget()  # The user may have changed the oracle since.
    block._read_oracle()
    block._price_cuts([], np.zeros(0))
    if block.fixes:
        block.release()  # An interrupt may have cut short the last run's release.


def _by_position(block: Block, values: Any) -> Any:
    """Return a block's part of `solution`. It may list the labels of the variables that are 1."""
    if isinstance(values, Mapping) and not isinstance(block._pairing, Labels):
        raise InputError(
            f"solution: {block} takes an array of shape {block.shape}. To go on from the solution "
            "of a run, pass that run as `start`"
        )
    if isinstance(block._pairing, Labels) and isinstance(values, Set | list):
        is_vector = len(values) == block.size and all(isinstance(v, Real) for v in values)
        if isinstance(values, Set) or not is_vector:
            values = {tuple(v) if isinstance(v, list) else v: 1.0 for v in values}
    return block._ordered(values, "solution", default=0.0)
