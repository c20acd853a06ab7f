"""Row prices: reading them from a result, and turning them into starting multipliers.

A row's price is the derivative of the bound with respect to its right-hand side, in the model's own
sense. Its dual is the negated derivative for the minimisation form, so a dual is positive where the
row's upper side binds.
"""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError, Result
from lagrange.arrays import Floats, finite_vector
from lagrange.programs.fixed_duals import fixed_duals
from lagrange.toolkit import by_name, nearest
from problems.formats.files import FilePath
from problems.mip.decomposition import multipliers_from, sides_of
from problems.mip.files import as_model
from problems.mip.model import Model
from problems.mip.structure import DUALISED, SplitModel

Start = Result | FilePath | Mapping[str, float] | ArrayLike


def prices_of(model: Model, result: Result) -> dict[str, float]:
    """Return the prices of the dualised rows, or of all rows if the run was the LP alone."""
    if np.shape(blocks := result.settings.get("row_blocks", 0)) != (len(model.rows),):
        return {}
    dualised = np.equal(blocks, DUALISED)
    duals = np.zeros(len(model.rows))
    has_own_bound = result.details.get("price_bound") is not None
    proof = result.details.get("price_proof") if has_own_bound else result.proof
    if proof == "lp" and np.shape(result.evidence.get("duals", ())) == duals.shape:
        duals = result.evidence["duals"]
    elif result.multipliers is not None:
        equal, above, below = sides_of(model.program.rows, dualised)
        counts = equal.sum(), above.sum(), below.sum()
        multipliers = result.multipliers
        if len(multipliers) < sum(counts):
            return {}
        # The multipliers' order is: equations, equations between copies, upper sides, lower sides.
        last = len(multipliers) - counts[2]
        duals[equal] = multipliers[: counts[0]]
        duals[above] = multipliers[last - counts[1] : last]
        duals[below] -= multipliers[last:]
    else:
        return {}
    shown = np.flatnonzero(dualised | ("structure" not in result.details)).tolist()
    prices = (0.0 - model.sign * duals[shown]).tolist()
    return {model.rows[row]: price for row, price in zip(shown, prices, strict=True)}


def fixed_prices(source: Any, result: Result) -> dict[str, float]:
    """Return each row's price by its name, when the integer variables are fixed at a solution.

    They are the duals of the linear program that is left, in the sign of `Result.prices`. That is
    how electricity markets set prices.

    Parameters
    ----------
    source
        The model, in any form that `bound` takes.
    result
        A run of that model with a solution, as returned or as saved.
    """
    model = as_model(source)
    if not isinstance(result.solution, Mapping):
        raise InputError("the run has no solution at which to fix the integer variables")
    if isinstance(verdict := model.judge(result.solution), str):
        raise InputError(f"the run's solution is not one of this model: {verdict}")
    duals = fixed_duals(model.program, model.sign * model.cost, model.vector(result.solution))
    return dict(zip(model.rows, (model.sign * duals + 0.0).tolist(), strict=True))


def checked_start(model: Model, start: Start | None) -> Result | dict[str, float] | Floats | None:
    """Validate `start`, and return it as a result, as prices by row name, or as multipliers."""
    start = Result.load(start) if isinstance(start, str | PathLike) else start
    if isinstance(start, Result) and start.problem != "model":
        raise InputError(f"start: this is a run of {start.problem!r}, not of a model")
    if start is None or isinstance(start, Result):
        return start
    start = by_name(start, model.rows, "`start`")
    if not isinstance(start, Mapping):
        return finite_vector(start, "start")
    known = set(model.rows)
    for name in start:
        if name not in known:
            raise InputError(f"start: there is no row {name!r}: {nearest(name, model.rows)}")
    return dict(zip(start, finite_vector([*start.values()], "start").tolist(), strict=True))


def first_multipliers(
    model: Model, parts: SplitModel, start: Any, structure: str, duals: Floats | None
) -> Floats:
    """Return the starting multipliers for a `start` that `checked_start` has returned.

    Rows for which it has no price keep the LP's `duals`. `structure` is the digest of this run's
    structure.
    """
    prices = start.prices if isinstance(start, Result) else start if isinstance(start, dict) else {}
    duals = np.zeros(len(model.rows)) if duals is None else duals
    given = [-model.sign * prices.get(name, np.nan) for name in model.rows]
    multipliers = multipliers_from(model, parts, np.where(np.isnan(given), duals, given))
    if isinstance(start, np.ndarray):
        return finite_vector(start, "start", len(multipliers))
    # The equations between copies have no names, and so no prices. A run with the same structure
    # has the same copies, so its whole vector is reused, unless a row has since changed its sense.
    same = isinstance(start, Result) and start.settings.get("structure") == structure
    fits = same and np.shape(start.multipliers) == multipliers.shape
    if fits and (not prices or prices == prices_of(model, start)):
        return start.multipliers
    return multipliers
