"""Proving a saved run's bound again, in whichever way its `proof` names."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lagrange.clock import Deadline
from lagrange.results.display import in_digits
from lagrange.results.findings import Finding, Recomputed, Unprovable
from lagrange.results.result import Result
from lagrange.rounding import round_up
from lagrange.running.specification import Specification
from lagrange.verification.multipliers import ACCURACY, Reproof


def check_bounds(
    result: Result, specification: Specification, deadline: Deadline, certificate: Path | None
) -> Iterator[Finding]:
    """Yield the findings on the variables that the run fixed, on its bound, and on its prices'.

    A certificate takes the place of the bound's own proof, and of nothing else.
    """
    decomposed = specification.decomposition is not None or specification.reduce is not None
    reproof = Reproof(result, specification, deadline) if decomposed else None
    if result.fixed:
        finding = Finding("fixings", None, f"the run fixed {len(result.fixed)} variables")
        with contextlib.suppress(Unprovable):
            finding = finding if reproof is None else reproof.fixings()
        yield finding
    if certificate is not None and specification.certificate is not None:
        yield specification.certificate(result, certificate, deadline)
    else:
        yield _check_bound(result, specification, reproof, deadline)
    # Prices without a bound of their own claim the run's, even if that has a proof without them.
    proves_prices = result.proof in (*specification.multiplier_proofs, "lp", "search")
    implied = None if proves_prices or not result.prices else result.dual_bound
    if (priced := result.details.get("price_bound", implied)) is not None:
        proof = result.details.get("price_proof", "multipliers")
        unrounded = -specification.sign * math.inf
        own = replace(result, proof=proof, dual_bound=float(priced), rounded_bound=unrounded)
        yield _check_bound(own, specification, reproof, deadline)._replace(subject="price bound")


def _check_bound(
    result: Result, specification: Specification, reproof: Reproof | None, deadline: Deadline
) -> Finding:
    if specification.sign * result.dual_bound == -math.inf:
        return Finding("bound", True, "the run claims none")
    try:
        again = _recompute(result, specification, reproof, deadline)
    except Unprovable as reason:
        again = Recomputed.unknown(str(reason))
    return _finding(result, specification, again, deadline)


def _recompute(
    result: Result, specification: Specification, reproof: Reproof | None, deadline: Deadline
) -> Recomputed:
    sign, proof = specification.sign, str(result.proof)
    first, first_name = specification.first_bound or (-sign * math.inf, None)
    if sign * first >= sign * result.dual_bound or proof == first_name:
        return Recomputed.exactly("the instance's own numbers", sign * first)
    if proof in specification.proofs:
        return specification.proofs[proof](result, deadline)
    if reproof is not None and proof in specification.multiplier_proofs:
        return reproof.bound(sign * result.dual_bound, proof)
    if result.proof is None:
        return Recomputed.refuted("the run names no proof")
    if proof == "search":
        hint = ": solve and verify with --certificate" if specification.certificate else ""
        return Recomputed.unknown(f"it rests on a search tree, which is not saved whole{hint}")
    return Recomputed.unknown(f"its proof ({proof}) is not saved")


def _finding(
    result: Result, specification: Specification, again: Recomputed, deadline: Deadline
) -> Finding:
    """Compare. A bound may fall short by rounding error, but never so far that it rounds lower."""
    sign, step = specification.sign, specification.step
    claim, rounded = sign * result.dual_bound, sign * result.rounded_bound
    subject = "infeasibility" if claim == math.inf else "bound"
    slack = 0.0 if claim == math.inf else ACCURACY * abs(claim) + again.noise

    def reaches(bound: float) -> bool:
        return bound >= claim - slack and (step is None or round_up(bound, step) >= rounded)

    # Where only the margin for rounding is missing, the step may make up for it.
    lifted = min(round_up(again.proved, step), again.at_best)
    if reaches(again.proved) or (again.at_best < math.inf and reaches(lifted)):
        what = "it" if claim == math.inf else in_digits(result.dual_bound)
        return Finding(subject, True, f"{again.source} prove {what}")
    if deadline.expired:
        return Finding(subject, None, "the check did not finish: raise --time-limit")
    if reaches(again.at_best + slack):
        return Finding(subject, None, again.doubt)
    if not again.source:
        return Finding(subject, False, again.doubt)
    most = f"{in_digits(sign * again.at_best)} at best" if again.at_best > -math.inf else "nothing"
    return Finding(subject, False, f"{again.source} prove {most}")
