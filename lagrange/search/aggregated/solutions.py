"""Incumbents of the aggregated search: from columns, and from the user's heuristics."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lagrange.arrays import Floats, dot
from lagrange.engine.dual import DualFunction
from lagrange.engine.hints import Hint, call_user_function, name_of
from lagrange.engine.judge import ModelJudge
from lagrange.engine.primal import Heuristic, count_rejection
from lagrange.errors import OracleError
from lagrange.modelling.block import Block, InconclusiveError, UncheckableError
from lagrange.modelling.copies import Copies
from lagrange.modelling.solution_table import SolutionTable
from lagrange.modelling.totals import SummedBlock, ToldApart, Totals


class Incumbents:
    """Checks solutions, and passes the better ones to the run.

    Attributes
    ----------
    best
        The totals of the best solution that has come this way.
    new_columns
        For each block, the distinct solutions in the incumbents that the master has not yet taken.
    """

    def __init__(
        self,
        dual: DualFunction,
        totals: Totals,
        judge: ModelJudge,
        label: Callable[[Floats], Any],
        heuristics: Sequence[Heuristic],
        *,
        counts_rejections: bool,
    ) -> None:
        self._dual = dual
        self._totals = totals
        self._judge = judge
        self._label = label
        self.heuristics = heuristics
        self._counts_rejections = counts_rejections
        self.best: Floats | None = None
        self.new_columns: dict[SummedBlock, SolutionTable] = {}

    def offer(self, x: Floats, own: Sequence[bool] | bool = False) -> str | None:
        """Offer a vector of all the copies. If it would be better, and is rejected, return why."""
        dual, run, summed = self._dual, self._dual.run, self._totals.of(x)
        value = dual.constant + dot(dual.cost, summed)
        if not value < run.incumbent:
            return None
        if (fault := self._judge.fault(x, dual.request, own)) is not None:
            return fault
        about = run.specification
        has_point = about is None or about.label is not None or about.point_fits is not None
        if not run.offer(value, self._label(x), x if has_point else None):
            return "the problem's own judge does not take it"
        self.best = summed
        self.note(x)
        return None

    def note(self, x: Floats) -> None:
        """Keep the copies' solutions in a checked vector as columns."""
        for block in self._totals.blocks:
            declared, own = block.declared, x[block.declared.columns]
            rows = (
                [row for *_, row in declared.runs(own)] if isinstance(declared, Copies) else [own]
            )
            self.new_columns[block] = SolutionTable.of(rows, block.size)

    def offer_copies(self, copies: Mapping[SummedBlock, list[tuple[Floats, int]]]) -> str | None:
        """Offer, for each block, some of its oracle's solutions, each for a number of copies."""
        x = np.zeros(self._totals.width)
        for block, solutions in copies.items():
            table, first = x[block.declared.columns].reshape(block.count, block.size), 0
            for solution, count in sorted(solutions, key=lambda pair: not pair[0].any()):
                if solution.any():  # Pages of zeros that are never written take no memory.
                    table[first : first + count] = solution
                first += count
        try:
            return self.offer(x, own=True)
        except UncheckableError as error:
            return str(error)

    def propose(self, hint: Hint, found: Mapping[SummedBlock, Floats]) -> None:
        """Call the user's heuristics. `found` has for each block a solution of its oracle."""
        for heuristic in self.heuristics:
            if (proposal := call_user_function("heuristic", heuristic, hint)) is not None:
                name = name_of("heuristic", heuristic)
                fault = self._offer_proposal(proposal, name, found)
                if fault is not None and self._counts_rejections:
                    count_rejection(self._dual.run, name, fault)

    def _offer_proposal(
        self, proposal: Any, name: str, found: Mapping[SummedBlock, Floats]
    ) -> str | None:
        if not isinstance(proposal, Mapping):
            raise OracleError(f"{name} must return a mapping from blocks to vectors, or None")
        blocks, source = self._totals.blocks, f"the proposal of {name}"
        named = {block.name: block.declared for block in blocks}
        given = {named.get(key, key): values for key, values in proposal.items()}
        parts, own = [], []
        for block in blocks:
            declared = block.declared
            own += [declared not in given] * block.count
            if declared not in given and block not in found:
                return None  # The proposal relies on a solution that an oracle has not found.
            if declared not in given:
                parts.append(np.tile(block.vector(found.get(block), source), block.count))
            elif isinstance(declared, Copies):
                parts.append(declared.table(given.pop(declared), source).ravel())
            else:
                parts.append(block.vector(given.pop(declared), source))
                own[-1] = np.array_equal(parts[-1], found.get(block, ()))
        if any(isinstance(key, Block) or str(key).rpartition("[")[0] in named for key in given):
            raise ToldApart("a heuristic proposes solutions for single copies")
        try:
            fault = self.offer(np.concatenate(parts), own)
        except InconclusiveError as error:
            fault = str(error)
        return f"its key {next(iter(given))!r} is no block of the model" if given else fault
