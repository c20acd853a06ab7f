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
from lagrange.verification.multipliers import BOUND_TOLERANCE, MultiplierCheck


def check_bounds(
    result: Result, specification: Specification, deadline: Deadline, certificate: Path | None
) -> Iterator[Finding]:
    """Yield the findings on the run's fixed variables, its bound, and the bound of its prices.

    A certificate replaces only the check of the run's bound. The other two are made in any case.
    """
    decomposed = specification.decomposition is not None or specification.reduce is not None
    multiplier_check = MultiplierCheck(result, specification, deadline) if decomposed else None
    if result.fixed:
        finding = Finding("fixings", None, f"the run fixed {len(result.fixed)} variables")
        with contextlib.suppress(Unprovable):
            finding = finding if multiplier_check is None else multiplier_check.fixings()
        yield finding
    if certificate is not None and specification.certificate is not None:
        yield specification.certificate(result, certificate, deadline)
    else:
        yield _check_bound(result, specification, multiplier_check, deadline)
    # Prices that are saved without a `price_bound` claim to prove the run's bound. That claim is
    # checked even if the bound itself has a proof that does not use them.
    proves_prices = result.proof in (*specification.multiplier_proofs, "lp", "search")
    implied = None if proves_prices or not result.prices else result.dual_bound
    if (priced := result.details.get("price_bound", implied)) is not None:
        proof = result.details.get("price_proof", "multipliers")
        unrounded = -specification.sign * math.inf
        own = replace(result, proof=proof, dual_bound=float(priced), rounded_bound=unrounded)
        finding = _check_bound(own, specification, multiplier_check, deadline)
        yield finding._replace(subject="price bound")


def _check_bound(
    result: Result,
    specification: Specification,
    multiplier_check: MultiplierCheck | None,
    deadline: Deadline,
) -> Finding:
    if specification.sign * result.dual_bound == -math.inf:
        return Finding("bound", True, "the run claims none")
    try:
        recomputed = _recompute(result, specification, multiplier_check, deadline)
    except Unprovable as reason:
        recomputed = Recomputed.unknown(str(reason))
    return _finding(result, specification, recomputed, deadline)


def _recompute(
    result: Result,
    specification: Specification,
    multiplier_check: MultiplierCheck | None,
    deadline: Deadline,
) -> Recomputed:
    sign = specification.sign
    proof = str(result.proof)
    first, first_name = specification.first_bound or (-sign * math.inf, None)
    if sign * first >= sign * result.dual_bound or proof == first_name:
        return Recomputed.exactly("the instance's own numbers", sign * first)
    if proof in specification.proofs:
        return specification.proofs[proof](result, deadline)
    if multiplier_check is not None and proof in specification.multiplier_proofs:
        return multiplier_check.bound(sign * result.dual_bound, proof)
    if result.proof is None:
        return Recomputed.refuted("the run names no proof")
    if proof == "search":
        hint = ": solve and verify with --certificate" if specification.certificate else ""
        return Recomputed.unknown(f"it rests on a search tree, which is not saved whole{hint}")
    return Recomputed.unknown(f"its proof ({proof}) is not saved")


def _finding(
    result: Result, specification: Specification, recomputed: Recomputed, deadline: Deadline
) -> Finding:
    """Compare the claimed bound with the recomputed one.

    The recomputed bound may fall short by rounding error, but never by so much that it rounds up to
    a lower multiple of the objective step.
    """
    sign, step = specification.sign, specification.step
    claim, rounded = sign * result.dual_bound, sign * result.rounded_bound
    subject = "infeasibility" if claim == math.inf else "bound"
    slack = 0.0 if claim == math.inf else BOUND_TOLERANCE * abs(claim) + recomputed.noise

    def reaches(bound: float) -> bool:
        return bound >= claim - slack and (step is None or round_up(bound, step) >= rounded)

    # `proved` has had a margin for rounding error subtracted. Rounding it up to a multiple of the
    # objective step may make up for that.
    lifted = min(round_up(recomputed.proved, step), recomputed.at_best)
    if reaches(recomputed.proved) or (recomputed.at_best < math.inf and reaches(lifted)):
        what = "it" if claim == math.inf else in_digits(result.dual_bound)
        return Finding(subject, True, f"{recomputed.source} prove {what}")
    if deadline.expired:
        return Finding(subject, None, "the check did not finish: raise --time-limit")
    if reaches(recomputed.at_best + slack):
        return Finding(subject, None, recomputed.doubt)
    if not recomputed.source:
        return Finding(subject, False, recomputed.doubt)
    at_best = recomputed.at_best
    most = f"{in_digits(sign * at_best)} at best" if at_best > -math.inf else "nothing"
    return Finding(subject, False, f"{recomputed.source} prove {most}")
