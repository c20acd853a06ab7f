"""A change of variables that puts tender variables into the first stage.

A second stage often sees only a sum of first-stage variables, such as all the capacity that has
been built so far. That sum is a tender variable. An integer second stage makes the cost jump at
values of the tender, so a search should branch on it and not on its terms (Ahmed, Tawarmalani and
Sahinidis, 2004).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Inequalities, Program
from lagrange.programs.propagation import Bounds, with_finite_bounds
from subproblems.mip.stack import StackedPrograms

_MOST_VARIABLES = 1000
"""A first stage with more variables than this gets no tenders."""
_WIDEST_RANGE = 1e6
"""A variable is no term of a tender if a bound is larger than this, lest digits cancel."""
_ROUNDING = 2.3e-16
"""The relative error that is allowed for each term of a rounded sum."""


class Tenders(NamedTuple):
    """The new first stage is `matrix @ x`. In it, each tender replaces one of its terms.

    Attributes
    ----------
    matrix, inverse
        The change of variables and its inverse, whose entries are 0, 1 and -1.
    replaced
        The indices of the variables that the tenders replace.
    scenario_bounds
        The bounds of the original first stage `x`, with a row for each scenario. A scenario keeps
        its own, as tighter ones would change its optimum alone, and what its multipliers prove.
    """

    matrix: Floats
    inverse: Floats
    replaced: Ints
    scenario_bounds: Bounds

    @classmethod
    def of(cls, stack: StackedPrograms, first: int) -> Tenders | None:
        """Return the tenders of the first scenario's rows, or None if there are none."""
        program, leading = stack.program, stack.leading(first)
        if first > _MOST_VARIABLES or program.integer.sum() == program.integer[leading].sum():
            return None
        sums = _sums(stack.part(0, 1).program.rows.matrix, first)
        if not (np.count_nonzero(sums, axis=1) > 1).any():
            return None
        if np.isinf([program.lower[leading], program.upper[leading]]).any():
            program = with_finite_bounds(program)
        lower, upper = program.lower[leading], program.upper[leading]
        is_moderate = np.abs([lower, upper]).max(axis=(0, 1)) <= _WIDEST_RANGE
        is_replaceable = ~program.integer[leading[0]] & (lower.max(axis=0) < upper.min(axis=0))
        matrix = _change_of_variables(sums[~sums[:, ~is_moderate].any(axis=1)], is_replaceable)
        replaced = np.flatnonzero(np.count_nonzero(matrix, axis=1) > 1)
        inverse = np.round(np.linalg.inv(matrix)) + 0.0
        if len(replaced) == 0 or np.abs(inverse).max() > 1:
            return None
        return cls(matrix, inverse, replaced, (lower, upper))

    @property
    def bounds(self) -> Bounds:
        """The bounds of the original first stage that hold in all scenarios."""
        return _tightest(self.scenario_bounds)

    def apply(self, point: Floats) -> Floats:
        """Return a point with the new first stage in place of the original one."""
        first = len(self.matrix)
        return np.append(self.matrix @ point[:first], point[first:])

    def invert(self, point: Floats) -> Floats:
        """Return a point with the original first stage in place of the new one."""
        first = len(self.matrix)
        return np.append((self.inverse @ point[:first]).clip(*self.bounds), point[first:])

    @property
    def new_bounds(self) -> Bounds:
        """The bounds of the new first stage, which hold every value of the original one."""
        return _tightest(self._new_scenario_bounds())

    def _new_scenario_bounds(self) -> Bounds:
        lower, upper = (end.copy() for end in self.scenario_bounds)
        for variable in self.replaced:
            terms = np.flatnonzero(self.matrix[variable])
            ends = self.matrix[variable, terms] * np.array(self.scenario_bounds)[..., terms]
            is_rounded = (ends % 1 != 0).any(axis=(0, 2))
            error = is_rounded * _ROUNDING * len(terms) * np.abs(ends).sum(axis=(0, 2))
            lower[:, variable] = ends.min(axis=0).sum(axis=1) - error
            upper[:, variable] = ends.max(axis=0).sum(axis=1) + error
        return lower, upper

    def substituted(self, stack: StackedPrograms) -> StackedPrograms:
        """Return the scenarios in the new variables, with rows for the replaced ones' bounds."""
        first, members = len(self.matrix), stack.members
        leading = stack.leading(first)
        changed = np.flatnonzero(self.matrix[self.replaced].any(axis=0))
        lower, upper = stack.program.lower.copy(), stack.program.upper.copy()
        ends = np.array(self._new_scenario_bounds())[..., changed]
        lower[leading[:, changed]], upper[leading[:, changed]] = ends
        inverse = _on_each_scenario(self.inverse, leading, len(lower))
        sizes = np.zeros(len(lower))
        sizes[leading[:, changed]] = np.abs(ends).max(axis=0)
        rows = _substituted_rows(stack.program.rows, inverse, sizes)

        sides = (end[:, self.replaced].ravel() for end in self.scenario_bounds)
        bound_rows = Inequalities(inverse[leading[:, self.replaced].ravel()], *sides)
        counts = np.diff(stack.row_start), len(self.replaced)
        owners = np.concatenate([np.repeat(np.arange(members), count) for count in counts])
        rows = rows.followed_by(bound_rows).take(np.argsort(owners, kind="stable"))
        row_start = stack.row_start + len(self.replaced) * np.arange(members + 1)
        program = Program(rows, lower, upper, stack.program.integer)
        cost = (stack.cost.astype(np.longdouble) @ inverse).astype(float)
        return StackedPrograms(program, cost, row_start, stack.column_start)


def _tightest(scenario_bounds: Bounds) -> Bounds:
    return scenario_bounds[0].max(axis=0), scenario_bounds[1].min(axis=0)


def _sums(matrix: sparse.csr_array, first: int) -> Floats:
    """Return the first-stage signs of the second stage's rows, where their entries are alike."""
    is_linking = (np.diff(matrix[:, first:].indptr) > 0) & (np.diff(matrix[:, :first].indptr) > 0)
    entries = matrix[is_linking][:, :first].toarray()
    signs = np.sign(entries)
    is_sum = (signs * np.abs(entries).max(axis=1, keepdims=True) == entries).all(axis=1)
    return np.unique(signs[is_sum], axis=0)


def _change_of_variables(sums: Floats, is_replaceable: Bools) -> Floats:
    """Let each sum, from the shortest on, replace a term that no earlier sum has."""
    matrix = np.eye(len(is_replaceable))
    is_free = is_replaceable.copy()
    for signs in sums[np.argsort(np.count_nonzero(sums, axis=1), kind="stable")]:
        if len(free_terms := np.flatnonzero(is_free & (signs != 0))):
            matrix[free_terms[-1]] = signs * signs[free_terms[-1]]
            is_free &= signs == 0
    return matrix


def _on_each_scenario(matrix: Floats, leading: Ints, size: int) -> sparse.csr_array:
    """Return the identity of this size, with `matrix` on each scenario's first stage."""
    beyond_identity = matrix - np.eye(len(matrix))
    row, column = np.nonzero(beyond_identity)
    values = np.tile(beyond_identity[row, column], len(leading))
    places = leading[:, row].ravel(), leading[:, column].ravel()
    return sparse.csr_array(
        sparse.eye_array(size) + sparse.coo_array((values, places), (size,) * 2)
    )


def _substituted_rows(rows: Inequalities, inverse: sparse.csr_array, sizes: Floats) -> Inequalities:
    """Return the rows in the new variables, widened by any error from rounding their entries.

    `sizes` has the largest absolute value of each variable of a tender, and 0 for the others.
    """
    matrix = sparse.csr_array(rows.matrix @ inverse)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    entries = abs(rows.matrix[:, sizes > 0])
    counts = np.diff(entries.indptr)
    owner = np.repeat(np.arange(len(counts)), counts)
    unlike = entries.data != entries.data[entries.indptr[owner]]
    # Adding up to two entries of equal size is exact.
    terms = entries.sign() @ abs(inverse[sizes > 0])
    is_rounded = (np.bincount(owner, unlike, len(counts)) > 0) | ((terms > 2).sum(axis=1) > 0)
    error = _ROUNDING * counts * is_rounded * (abs(rows.matrix) @ (abs(inverse) @ sizes))
    lower = np.where(error > 0, np.nextafter(rows.lower - error, -np.inf), rows.lower)
    upper = np.where(error > 0, np.nextafter(rows.upper + error, np.inf), rows.upper)
    return Inequalities(matrix, lower, upper)
