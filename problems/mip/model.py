"""A mixed-integer linear model with its names."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrange import InputError, Sense
from lagrange.arguments import check_literal
from lagrange.arrays import Floats, common_step, digest, finite_vector, spread
from lagrange.programs import Program
from lagrange.programs.propagation import with_finite_bounds
from lagrange.toolkit import by_name, in_common_order, is_labelled, nearest
from subproblems.mip.program import checked_program

Change = Mapping[str, float] | ArrayLike


class Model:
    """Optimise `cost @ x + constant` with `row_lower <= matrix @ x <= row_upper`, within bounds.

    Parameters
    ----------
    cost
        One for each variable.
    matrix
        The rows, dense or sparse.
    row_lower, row_upper
        One value for all rows, or one for each.
    lower, upper, integer
        One value for all variables, or one for each.
    sense
        `"min"` or `"max"`.
    constant
        A constant term of the objective.
    variables, rows
        Their names; by default `x0, x1, ...` and `r0, r1, ...`. If they are given, pandas objects
        are matched to them by label.
    """

    encoding: str | None = None
    """The encoding that was given for the model's file, if any. Structure files use it too."""

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any,
        row_lower: ArrayLike = -math.inf,
        row_upper: ArrayLike = math.inf,
        *,
        lower: ArrayLike = 0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
        sense: Sense = "min",
        constant: float = 0.0,
        variables: Sequence[str] | None = None,
        rows: Sequence[str] | None = None,
    ) -> None:
        check_literal("the sense", sense, Sense)
        if isinstance(matrix, list | tuple) and not matrix:
            matrix = np.zeros((0, np.size(cost)))
        cost, lower, upper, integer, matrix = _aligned(
            variables, 1, matrix, cost=cost, lower=lower, upper=upper, integer=integer
        )
        row_lower, row_upper, matrix = _aligned(
            rows, 0, matrix, row_lower=row_lower, row_upper=row_upper
        )
        self.program = checked_program(matrix, row_lower, row_upper, lower, upper, integer)
        count, size = self.program.rows.matrix.shape
        if size == 0:
            raise InputError("the model has no variables")
        self.cost = finite_vector(cost, "the cost", size)
        self.sense = sense
        if np.abs(self.cost).max() >= 1e20:
            raise InputError(
                "solvers take a cost of 1e20 or more as infinite: rescale the objective"
            )
        self.constant = float(finite_vector([constant], "the constant")[0])
        self.variables = _names(variables, size, "x", "variable")
        self.rows = _names(rows, count, "r", "row")

    def __repr__(self) -> str:
        return f"Model({len(self.variables)} variables, {len(self.rows)} rows)"

    @property
    def sign(self) -> float:
        """The factor that turns the model's values into those of a minimisation."""
        return 1.0 if self.sense == "min" else -1.0

    @property
    def hash(self) -> str:
        (matrix, *sides), *columns = self.program
        objective = (self.cost, [self.constant, self.sense == "max"])
        return digest(matrix.indptr, matrix.indices, matrix.data, *sides, *columns, *objective)

    @functools.cached_property
    def bounded_program(self) -> Program:
        """The program, with the bounds that its rows imply in place of infinite ones."""
        return with_finite_bounds(self.program)

    @property
    def step(self) -> float | None:
        """A number that divides every solution's objective value, if the costs imply one."""
        if self.cost[~self.program.integer].any():
            return None
        return common_step(np.append(self.cost, self.constant))

    def changed(
        self,
        *,
        cost: Change | None = None,
        rhs: Change | None = None,
        row_lower: Change | None = None,
        row_upper: Change | None = None,
        lower: Change | None = None,
        upper: Change | None = None,
    ) -> "Model":
        """Return a copy with other costs, sides or bounds. Each is a vector, or new values by name.

        Parameters
        ----------
        cost
            The costs of variables.
        rhs
            The right-hand sides. This sets the finite side of an inequality, and both sides of an
            equation.
        row_lower, row_upper
            The lower and upper sides separately. A ranged row can only be changed with these.
        lower, upper
            The bounds of variables.
        """
        (matrix, low, high), old_lower, old_upper, integer = self.program
        if rhs is not None:
            rhs = by_name(rhs, self.rows, "rhs")
            before = np.where(high < math.inf, high, low)
            side = _changed(before, rhs, self.rows, "rhs")
            selected = np.isin(self.rows, [*rhs]) if isinstance(rhs, Mapping) else np.isfinite(side)
            ambiguous = selected & (low != high) & (np.isfinite(low) == np.isfinite(high))
            if ambiguous.any():
                name = self.rows[ambiguous.argmax()]
                raise InputError(f"rhs: the row {name!r} has no one side: set row_lower, row_upper")
            low, high = (np.where((side != before) & np.isfinite(s), side, s) for s in (low, high))
        copy = Model(
            _changed(self.cost, cost, self.variables, "cost"),
            matrix,
            _changed(low, row_lower, self.rows, "row_lower"),
            _changed(high, row_upper, self.rows, "row_upper"),
            lower=_changed(old_lower, lower, self.variables, "lower"),
            upper=_changed(old_upper, upper, self.variables, "upper"),
            integer=integer,
            sense=self.sense,
            constant=self.constant,
            variables=self.variables,
            rows=self.rows,
        )
        copy.encoding = self.encoding
        return copy

    def label(self, x: Floats) -> dict[str, float]:
        values = zip(self.variables, (x + 0.0).tolist(), self.program.integer, strict=True)
        return {name: int(value) if is_integer else value for name, value, is_integer in values}

    def vector(self, solution: Mapping[str, float]) -> Floats:
        return np.array([solution[name] for name in self.variables], dtype=float)

    def judge(self, solution: Mapping[str, float]) -> Floats | str:
        """Return the terms that sum to a solution's value, or the reason why it is infeasible.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        if set(solution.keys()) != set(self.variables):
            return "it does not give the model's variables"
        x = self.vector(solution)
        fault = self.program.fault(x)
        if fault is None:
            return np.append(self.cost * x, self.constant)
        kind, place = fault
        return f"it breaks the {kind} {(self.rows if kind == 'row' else self.variables)[place]}"


def unsupported(feature: str) -> str:
    """Return the error message for a model that has an unsupported feature."""
    return (
        f"the model has {feature}: only linear rows and costs, on continuous and integer "
        "variables, can be decomposed"
    )


def _aligned(names: Sequence[str] | None, axis: int, matrix: Any, **vectors: Any) -> list[Any]:
    """Return the vectors and then the matrix, with pandas objects in the order of the names."""
    # A Series in place of the matrix is one row, so its labels are those of variables.
    along = 1 - axis if is_labelled(matrix) else axis
    given = {f"`{what}`": (values, 0) for what, values in vectors.items()}
    given["the matrix"] = matrix, along
    if names is None and axis == 0:
        # The matrix sets the order of the rows, as a side may be a single number.
        matrix, *sides = in_common_order({"the matrix": (matrix, along)} | given)
        return [*sides, matrix]
    return in_common_order(given, names)


def _changed(old: Floats, change: Change | None, names: list[str], what: str) -> Floats:
    if change is None:
        return old
    change = by_name(change, names, what)
    if isinstance(change, Mapping):
        values = dict(zip(names, old.tolist(), strict=True))
        for name in change:
            if name not in values:
                raise InputError(f"{what}: the model has no {name!r}: {nearest(name, names)}")
        return spread([*(values | dict(change)).values()], len(old), what, infinite=True)
    return spread(change, len(old), what, infinite=True)


def _names(given: Sequence[str] | None, count: int, prefix: str, what: str) -> list[str]:
    """Return unique names. A missing one is `prefix` and its index; a repeat gets `~index`."""
    if given is not None and len(given) != count:
        raise InputError(f"there are {len(given)} {what} names for {count} {what}s")
    if given is not None and set(map(type, given)) <= {str} and len({*given, ""}) == count + 1:
        return list(given)
    names: dict[str, None] = {}
    for place, word in enumerate([""] * count if given is None else given):
        name = str(word) or f"{prefix}{place}"
        while name in names:
            name += f"~{place}"
        names[name] = None
    return list(names)
