"""Recomputing the bounds of linear programs, for `verify`."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from lagrange import Deadline, Request, Result
from lagrange.arrays import Floats
from lagrange.programs import Hooks, Inequalities, LinearForm, Program
from lagrange.programs.duality import dual_bound, proves_infeasible
from lagrange.toolkit import CutLimit, PricedCuts, Recompute
from lagrange.verification import Finding, Recomputed
from subproblems.mip.backends import backend_named
from subproblems.mip.linear import solve_linear


def linear_proof(
    form_of: Callable[[Result], LinearForm], cut_limit: CutLimit | None = None
) -> Recompute:
    """Return the function that recomputes a bound from the saved duals of a linear program.

    The duals belong to the program's first rows. Any other row that they used is saved as a cut.
    """

    def recompute(result: Result, deadline: Deadline) -> Recomputed:
        program, cost, constant = form_of(result).padded()
        if "duals" not in result.evidence:
            return _solved_again(program, cost, constant, deadline)
        duals = result.evidence["duals"]
        if duals.ndim != 1 or len(duals) > len(program.rows.lower) or not np.isfinite(duals).all():
            return Recomputed.refuted("the saved duals do not fit the instance")
        cuts = PricedCuts.read(result.evidence, len(cost)).made_valid(cut_limit, deadline)
        if cuts is None:
            return Recomputed.unknown("one of its cuts could not be proved again")
        own = program.rows.take(np.arange(len(duals)))
        program = program._replace(
            rows=own.followed_by(Inequalities.at_most(cuts.matrix, cuts.limits))
        )
        multipliers = np.append(duals, cuts.multipliers)
        if math.isinf(result.dual_bound) and proves_infeasible(program, multipliers):
            return Recomputed.exactly("the saved duals", math.inf)
        bound = dual_bound(program, cost, multipliers) + constant
        return Recomputed("the saved duals", bound, bound, noise=_noise(cost))

    return recompute


def implied_bounds(result: Result, *keys: str) -> Iterator[Finding]:
    """Yield a failure for each of these details that is not implied by the run's own bound."""
    sign = 1 if result.sense == "min" else -1
    for key in keys:
        claimed = result.details.get(key)
        if claimed is not None and not sign * float(claimed) <= sign * result.dual_bound:
            yield Finding(key.replace("_", " "), False, "it is beyond the run's bound")


def solver_limit(
    program: Program, row: sparse.csr_array, deadline: Deadline, hooks: Hooks | None = None
) -> float:
    """Return a proved bound on a row's left side over a 0-1 program, if its factors are whole."""
    factors = row.toarray().ravel()
    if (factors != np.round(factors)).any() or np.abs(factors).sum() > 1e5:
        return math.inf
    backend = backend_named("highs" if hooks is None else "scip", program, hooks)
    least = backend.solve(-factors, program.lower, program.upper, Request(deadline=deadline)).bound
    return float(np.floor(0.1 - least))


def _solved_again(
    program: Program, cost: Floats, constant: float, deadline: Deadline
) -> Recomputed:
    """Stand in for the duals that the first release did not save. Cuts cannot be made up for."""
    solved = solve_linear(program, cost, deadline)
    proved = -math.inf if solved is None else solved.bound + constant
    doubt = "its duals are not saved, and the linear program alone gives less"
    return Recomputed("the duals of the linear program", proved, math.inf, doubt, _noise(cost))


def _noise(cost: Floats) -> float:
    return 1e-9 * float(np.abs(cost[cost != 0]).min(initial=1.0))
