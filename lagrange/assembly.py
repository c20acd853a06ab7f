"""A decomposition made ready for a run: its judge, its specification and its dual function."""

import contextlib
import dataclasses
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from lagrange.arrays import Floats, digest, finite_vector
from lagrange.clock import Deadline
from lagrange.engine.cuts import Cuts, Scheduled
from lagrange.engine.dual import DualFunction, DualMethod
from lagrange.engine.judge import ModelJudge
from lagrange.engine.methods import Methods, checked_chain
from lagrange.engine.primal import Heuristic, PrimalSearch
from lagrange.labels import is_labelled
from lagrange.modelling.block import Block, UncheckableError
from lagrange.modelling.copies import Copies
from lagrange.modelling.identity import ModelFingerprint
from lagrange.modelling.named_rows import NamedRows, multipliers_of, prices_of
from lagrange.modelling.oracle import Oracle
from lagrange.modelling.promises import Promises, evident_step
from lagrange.modelling.rows import DualisedRows
from lagrange.results.findings import Unprovable
from lagrange.results.result import Result
from lagrange.rounding import MODEL_OPTIMALITY
from lagrange.running.run import Run
from lagrange.running.specification import Sense, Specification
from lagrange.search.session import Session

Start = Result | str | PathLike[str] | Mapping[Any, ArrayLike] | ArrayLike


@dataclasses.dataclass(kw_only=True)
class Assembly:
    """The parts of a `Decomposition`, with every block as it was before any run."""

    sense: Sense
    constant: float
    blocks: dict[str, Block]
    declared: dict[str, Block | Copies]
    """The blocks as the user added them: identical ones under one name."""
    rows: DualisedRows
    named: dict[str, NamedRows]
    heuristics: list[Heuristic]
    separators: list[Scheduled]
    promises: Promises
    problem: str
    label: Callable[[dict[str, Any]], Any] | None

    def __post_init__(self) -> None:
        blocks = list(self.blocks.values())
        for block in blocks:
            block.memory.forget()  # The user may have changed the oracle since.
            if block.fixes:
                block.release()  # An interrupt may have cut short the last run's release.
        self._judge = ModelJudge(
            blocks, self.rows, [*self.named.values()], self.constant, self.separators
        )

    def specification(self, decomposition: Any) -> Specification:
        blocks, rows = self.blocks.values(), self.rows
        named, sign = list(self.named.values()), 1.0 if self.sense == "min" else -1.0
        costs = [finite_vector(block.cost.ravel(), f"{block}: the cost") for block in blocks]
        matrix = (rows.matrix.indptr, rows.matrix.indices, rows.matrix.data)

        def judged(x: Floats) -> Floats | str:
            try:
                return self._judge(x)
            except UncheckableError as error:
                raise Unprovable(str(error)) from None

        def prices(result: Result) -> dict[str, Any]:
            return {} if result.multipliers is None else prices_of(named, result.multipliers, sign)

        return Specification(
            problem=self.problem,
            sense=self.sense,
            instance_hash=self.promises.instance_hash
            or digest(*costs, *matrix, rows.rhs, rows.equality),
            judge=judged,
            restore=lambda saved: saved.point,
            label=self._labelled,
            step=self._objective_step(),
            tolerance=MODEL_OPTIMALITY,
            decomposition=lambda: decomposition,
            prices=prices,
        )

    def identity(self, *further: Any) -> ModelFingerprint:
        """Return the model's identity, which also covers the further values."""
        separators = [scheduled.separate for scheduled in self.separators]
        objective = self.sense, self.constant
        return ModelFingerprint(
            list(self.blocks.values()), self.rows, separators, [*objective, *further]
        )

    @contextlib.contextmanager
    def session(
        self,
        run: Run,
        methods: Methods | None,
        start: Start | None,
        deadline: Deadline,
        threads: int | None = None,
    ) -> Iterator[Session]:
        chain, blocks, size = checked_chain(methods), list(self.blocks.values()), len(self.rows.rhs)
        start = Result.load(start) if isinstance(start, str | PathLike) else start
        multipliers = self._multipliers(start, run.sign)
        if run.saved_multipliers is not None:
            multipliers = finite_vector(
                run.saved_multipliers, "the resumed run's multipliers", size
            )
        dual = DualFunction(blocks, self.rows, self.constant, run, deadline, threads)
        primal = PrimalSearch(
            dual, self.heuristics, self._judge, self._labelled, self.blocks | self.declared
        )
        session = Session(dual, primal, chain, multipliers, self.identity)
        try:
            if self.separators:
                dual.cuts = Cuts(self.separators, blocks, self.rows, run.iterations)
            self._describe(run, dual, chain)
            saved, columns = run.saved_point, blocks[-1].columns.stop
            if run.specification is None and saved is not None and len(saved) == columns:
                primal.offer(saved)  # Such a run has no other way to restore its solution.
            if (
                isinstance(start, Result)
                and start.point is not None
                and len(start.point) == columns
            ):
                with contextlib.suppress(UncheckableError):
                    primal.offer(start.point)
            yield session
        finally:
            run.limits.cut_short |= deadline.expired
            dual.oracles.close()
            dual.fixings.release()
            if dual.average is not None and session.search is None:
                run.average = {name: b.total(dual.average) for name, b in self.declared.items()}

    def doubt_deaf_oracles(self, iterations: int) -> None:
        """A function that ignores the costs it gets makes nearly any model look infeasible."""
        own = [block for block in self.blocks.values() if not isinstance(block.oracle, Oracle)]
        if own and iterations > 2 and all(len(block.memory) <= 1 for block in own):
            logging.getLogger("lagrange").warning(
                "Each oracle function gave one solution whatever its costs. If it does not "
                "minimise the costs in its argument, the status `infeasible` is wrong."
            )

    def _multipliers(self, start: Any, sign: float) -> Floats:
        if isinstance(start, Result):  # The model may have gained or lost rows since.
            known = {name: start.prices[name] for name in self.named if name in start.prices}
            start = known or start.multipliers
        if is_labelled(start) and start.index.isin(list(self.named)).any():
            start = start.to_dict()
        if start is None or isinstance(start, Mapping):
            return multipliers_of(self.named, start or {}, sign)
        return finite_vector(start, "start", len(self.rows.rhs))

    def _objective_step(self) -> float | None:
        return self.promises.step or evident_step(self.blocks.values(), self.constant)

    def _describe(self, run: Run, dual: DualFunction, chain: Sequence[DualMethod]) -> None:
        """Tell the run what is known of the objective, and which methods it uses."""
        if run.specification is None:
            run.step = self.promises.step or run.step or self._objective_step()
        run.ceiling = min(run.ceiling, dual.ceiling)
        run.settings["methods"] = [
            {"name": method.name} | (vars(method) if dataclasses.is_dataclass(method) else {})
            for method in chain
        ]

    def _labelled(self, x: Floats) -> Any:
        x = x + 0.0  # This turns -0 into 0.
        parts = {name: block.label(x[block.columns]) for name, block in self.declared.items()}
        return parts if self.label is None else self.label(parts)
