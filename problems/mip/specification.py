"""The `Specification` of a model, which a run, a resumed run and `verify` share."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lagrange import Deadline, Result, SolverError, Specification
from lagrange.figures import in_digits
from lagrange.programs import Inequalities, LinearForm, Program
from lagrange.programs.duality import box_bound
from lagrange.toolkit import MODEL_OPTIMALITY
from lagrange.verification import Finding, Recomputed, Reduced, Unprovable
from problems.common.proofs import linear_proof
from problems.mip.decomposition import build
from problems.mip.model import Model
from problems.mip.prices import prices_of
from problems.mip.structure import DUALISED, SplitModel, Structure, split
from subproblems.mip.backends import BlockSolver, backend_named
from subproblems.mip.linear import improving_ray, solve_linear

_TERMS_WEIGHT = 1e-3
"""When an LP bound is verified, the tolerance is relative to the bound's size plus this fraction
of the sum of the absolute objective terms."""


def specify(model: Model) -> Specification:
    sign = model.sign

    def reduce(run: Result, deadline: Deadline) -> Reduced:
        solver = _available(run.settings.get("oracle"))
        return Reduced(build(model, _saved_split(model, run), solver).decomposition, {})

    def further(run: Result, deadline: Deadline) -> Iterator[Finding]:
        if run.status == "unbounded":
            found = improving_ray(model.program, sign * model.cost, deadline) is not None
            detail = f"the relaxation has {'a' if found else 'no'} ray on which the cost improves"
            yield Finding("status", found or (None if deadline.expired else False), detail)
        if (claimed := run.details.get("lp_bound")) is not None:
            yield _check_lp_bound(model, float(claimed), deadline)

    def point_fits(run: Result, solution: Mapping[str, float]) -> bool:
        """Tell whether the run's point is the solution, with its copies, in the blocks' order."""
        parts = _saved_split(model, run)
        point = np.asarray(run.point)
        x = model.vector(solution)
        expected = x[parts.original[build(model, parts, "highs").columns]]
        return point.shape == expected.shape and np.allclose(point, expected, atol=1e-6)

    return Specification(
        problem="model",
        sense=model.sense,
        point_fits=point_fits,
        instance_hash=model.hash,
        judge=model.judge,
        step=model.step,
        tolerance=MODEL_OPTIMALITY,
        reduce=reduce,
        proofs={
            "lp": linear_proof(lambda run: linear_form(model)),
            "bounds": lambda *_: Recomputed.exactly(
                "the variables' bounds", bound_from_variable_bounds(model)
            ),
        },
        prices=lambda run: prices_of(model, run),
        further=further,
    )


def linear_form(model: Model) -> LinearForm:
    sign = model.sign
    return LinearForm(model.program, sign * model.cost, sign * model.constant)


def bound_from_variable_bounds(model: Model) -> float:
    """Return the bound, in minimisation form, from the variables' bounds. It needs no solver."""
    sign = model.sign
    return box_bound(model.program, sign * model.cost) + sign * model.constant


def saved_structure(model: Model, settings: Mapping[str, Any]) -> Structure | None:
    """Return the structure in a run's settings, if it has one that fits the model."""
    groups = np.array(settings.get("groups", settings.get("row_blocks", [DUALISED - 1])), dtype=int)
    fits = groups.shape == (len(model.rows),) and (groups >= DUALISED).all()
    if not fits:
        return None
    structure = Structure.numbered(groups, "as in the saved run")
    return structure._replace(strengthened=bool(settings.get("strengthened")))


def _saved_split(model: Model, run: Result) -> SplitModel:
    """Split the model as the run did.

    Every structure gives a valid relaxation, so the saved one need not be trusted.
    """
    if (structure := saved_structure(model, run.settings)) is None:
        raise Unprovable("the run has no structure that fits the model")
    parts = split(model, structure.group, strengthened=structure.strengthened)
    if "groups" not in run.settings and len(parts.original) > len(model.cost):
        raise Unprovable("the order of its variables' copies is not saved")
    return parts


def _available(solver: BlockSolver | None) -> BlockSolver:
    """Return the block solver to verify with: the run's own, or HiGHS if Gurobi cannot be used.

    The run's own solver reproduces its bounds, but whoever verifies may have no licence.
    """
    if solver == "gurobi":
        try:
            backend_named(solver, Program.binary(Inequalities.none(1)))
        except SolverError:
            return "highs"
    return solver or "auto"


def _check_lp_bound(model: Model, claimed: float, deadline: Deadline) -> Finding:
    """Solve the LP again, and compare its bound with the claimed one.

    A claim between the proved bound and the LP solution's value is left undecided.
    """
    sign = model.sign
    solved = solve_linear(model.program, sign * model.cost, deadline)
    if solved is None or not solved.solved or math.isinf(solved.bound):
        return Finding("LP bound", None, "the linear program was not solved")
    proved = sign * solved.bound + model.constant
    terms = model.cost * solved.x
    slack = MODEL_OPTIMALITY * (abs(proved) + _TERMS_WEIGHT * np.abs(terms).sum())
    holds: bool | None = bool(sign * (claimed - proved) <= slack)
    if not holds and sign * (claimed - terms.sum() - model.constant) <= slack:
        holds = None
    return Finding("LP bound", holds, f"the linear program proves {in_digits(proved)}")
