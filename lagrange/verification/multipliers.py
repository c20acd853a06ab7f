"""Proving a saved run's fixings and cuts again, and evaluating the dual at its multipliers."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from lagrange.arrays import LARGEST, Floats
from lagrange.clock import Deadline
from lagrange.engine.dual import DualFunction
from lagrange.modelling.rows import DualisedRows
from lagrange.results.evidence import PricedCuts
from lagrange.results.findings import Finding, Recomputed
from lagrange.results.result import Result
from lagrange.running.run import Run
from lagrange.running.specification import Reduced, Specification

BOUND_TOLERANCE = 1e-7
"""A recomputed bound may fall short of the saved one by this share of it."""

_SOURCE = "the saved multipliers"


class MultiplierCheck:
    """Checks the claims that rest on a problem's decomposition."""

    def __init__(self, result: Result, specification: Specification, deadline: Deadline) -> None:
        self._result, self._specification, self._deadline = result, specification, deadline
        self._proved: Mapping[int, int] | None = None

    @functools.cached_property
    def _reduced(self) -> Reduced:
        reduce, decomposition = self._specification.reduce, self._specification.decomposition
        if reduce is not None:
            return reduce(self._result, self._deadline)
        assert decomposition is not None
        return Reduced(decomposition(), {})

    def fixings(self) -> Finding:
        """Prove that the fixed variables have their saved values in every solution.

        Only the fixings that are proved here are used when the bound is recomputed.
        """
        claimed = self._result.fixed
        unproved = dict(claimed) if self._reduced.decomposition is not None else {}
        if unproved:
            with self._dual() as dual:
                _prove_fixings(dual, unproved)
                self._proved = dual.fixings.fixed if not dual.fixings.contradicted else claimed
        if not unproved:
            return Finding("fixings", True, f"no solution differs in the {len(claimed)} variables")
        if self._deadline.expired:
            return Finding("fixings", None, "the check did not finish: raise --time-limit")
        column, value = next(iter(unproved.items()))
        return Finding("fixings", False, f"nothing shows that variable {column} is {value}")

    def bound(self, claim: float, proof: str) -> Recomputed:
        """Evaluate the dual function, as far as it takes to prove the claim or to refute it."""
        result = self._result
        model, _, valid_below = self._reduced
        if model is None:
            return Recomputed.exactly("the reductions", valid_below)
        if result.multipliers is None or result.multipliers.shape != model.rows.rhs.shape:
            return Recomputed.refuted("the run has no multipliers that fit the instance")
        if not (np.abs(result.multipliers) < LARGEST).all():
            return Recomputed.refuted("a saved multiplier is not a usable number")
        if proof == "cuts" and not result.evidence:
            return Recomputed.unknown("its cuts are not saved")
        cuts = PricedCuts.read(result.evidence, model.rows.matrix.shape[1])
        if (valid := cuts.made_valid(self._specification.cut_limit, self._deadline)) is None:
            return Recomputed.unknown("one of its cuts could not be proved again")

        recomputed = Recomputed.unknown("the oracles did not finish")
        with self._dual() as dual:
            more = DualisedRows(valid.matrix, valid.limits, np.zeros(len(valid.limits), bool))
            dual.use(dual.rows.joined(slice(None), more, slice(None)))
            recomputed = _evaluate(dual, np.append(result.multipliers, valid.multipliers), claim)
        if claim == math.inf and proof not in ("multipliers", "cuts"):
            recomputed = recomputed._replace(
                at_best=math.inf, doubt=f"its proof ({proof}) is not saved"
            )
        return recomputed._replace(
            proved=min(recomputed.proved, valid_below), at_best=min(recomputed.at_best, valid_below)
        )

    @contextlib.contextmanager
    def _dual(self) -> Iterator[DualFunction]:
        """Yield the dual function under the fixings proved so far, in a run of its own."""
        model, fixed, _ = self._reduced
        with Run(model.sense, time_limit=self._deadline.remaining) as run:
            blocks = list(model.blocks.values())
            dual = DualFunction(blocks, model.rows, model.constant, run, run.deadline)
            try:
                dual.fixings.release()
                known = fixed if self._proved is None else self._proved
                if known:
                    dual.fixings.fix(known)
                yield dual
            finally:
                dual.oracles.close()
                dual.fixings.release()
        if run.deadline.interrupted:
            raise KeyboardInterrupt


def _prove_fixings(dual: DualFunction, unproved: dict[int, int]) -> None:
    """Remove from `unproved` each fixing whose opposite value makes its block infeasible.

    One fixing may depend on another, directly or through the dualised rows, so passes are repeated
    until one proves nothing new. Blocks that can probe come first, as their oracles are the fast
    ones.
    """
    fixings = dual.fixings
    count = math.inf
    known = [c for c, value in unproved.items() if 0 <= c < len(dual.cost) and value in (0, 1)]
    columns = sorted(known, key=lambda column: not fixings.owner(column).probes)
    if known and fixings.binary[known].all():
        fixings.fix({})
    while len(unproved) < count and not dual.stopped:
        count = len(unproved)
        for column in (c for c in columns if c in unproved and fixings.binary[c]):
            if fixings.free[column] and not fixings.contradicted:
                if fixings.allows(column, 1 - unproved[column]):
                    continue
                fixings.fix({column: unproved[column]})
            if fixings.contradicted:  # If there is no solution, every fixing holds vacuously.
                unproved.clear()
            elif fixings.lower[column] == unproved[column]:
                del unproved[column]


def _evaluate(dual: DualFunction, wanted: Floats, claim: float) -> Recomputed:
    if dual.fixings.contradicted:
        return Recomputed.exactly("the fixings", math.inf)
    multipliers, cost = dual.priced(wanted)
    proved = at_best = dual.constant - float(multipliers @ dual.rows.rhs)
    enough = min(claim, dual.ceiling)
    x = np.zeros(len(cost))
    noise = 1e-9 * dual.least_cost
    *quick, last = sorted(dual.blocks, key=lambda block: block.estimates)
    for block in (*quick, last):
        request = dual.request
        if block is last and block.estimates and math.isfinite(enough - proved):
            # The last oracle may stop its search as soon as it has proved or refuted the claim.
            slack = 4 * (BOUND_TOLERANCE * abs(enough) + noise)
            request = replace(request, cutoff=enough - proved, target=enough - at_best - slack)
        solution, bound = dual.solve([block], cost, request)[0]
        if bound == math.inf:
            return Recomputed.exactly("the oracles", math.inf)
        proved += bound
        if solution is not None:
            x[block.columns] = solution
            at_best = at_best + float(cost[block.columns] @ solution)
        elif bound > -math.inf or not block.recedes:
            at_best = math.inf
    if proved == -math.inf and any(block.recedes for block in dual.blocks):
        return Recomputed.unknown("a block is unbounded at the saved multipliers")
    error = dual.rounding_error(multipliers, x, proved)
    infeasible = claim == math.inf and multipliers.any() and dual.proves_infeasible(multipliers)
    if infeasible or proved - error >= dual.ceiling - noise:
        return Recomputed.exactly(_SOURCE, math.inf)
    return Recomputed(_SOURCE, proved - error, at_best + error, noise=noise)
