"""Presolves a node of a search for a MIP solver, and translates that solver's answers back."""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Partner, Program
from lagrange.programs.propagation import Bounds, OneSided, implied_bounds, room_beyond
from lagrange.programs.reductions import FixedVariableRemoval, tighten_coefficients


class PresolvedNode(NamedTuple):
    """The presolved program of a node, on the original program's columns `free`.

    `bounds` covers all the original columns, and `constant` is the cost of the fixed ones.
    """

    program: Program
    free: Ints
    bounds: Bounds
    cost: Floats
    constant: float

    def postsolve(self, x: Floats) -> Floats:
        values = self.bounds[0].copy()
        values[self.free] = x
        return values


class PresolvedPartner:
    """Translates between a `Partner` and the solver of a presolved program with scaled costs."""

    def __init__(self, partner: Partner, presolved: PresolvedNode, factor: float) -> None:
        self._partner = partner
        self._presolved = presolved
        self._factor = factor
        self._latest: tuple[Floats | None, Floats | None] = None, None

    def known(self) -> Floats | None:
        x = self._partner.known()
        is_new = x is not self._latest[0]
        if is_new and x is not None:
            self._latest = x, x[self._presolved.free]
        return self._latest[1]

    def found(self, x: Floats) -> None:
        self._partner.found(self._presolved.postsolve(x))

    def reached(self, bound: float) -> None:
        self._partner.reached(bound / self._factor + self._presolved.constant)


def presolve_node(
    program: Program, rows: OneSided, cost: Floats, node: Bounds
) -> PresolvedNode | None:
    """Propagate a node's bounds through `rows`, remove fixed variables and tighten coefficients.

    Returns None if the node is infeasible.
    """
    bounds = implied_bounds(rows, program._replace(lower=node[0], upper=node[1]))
    if bounds is None:
        return None
    bounds = _widened(bounds, node, program.integer)
    removal = FixedVariableRemoval(program._replace(lower=bounds[0], upper=bounds[1]))
    if (reduced := removal.apply()) is None:
        return None
    free = removal.kept
    if len(free):
        reduced = tighten_coefficients(reduced)
    constant = math.fsum(np.delete(cost, free) * np.delete(bounds[0], free))
    return PresolvedNode(reduced, free, bounds, cost[free], constant)


def _widened(bounds: Bounds, node: Bounds, integer: Bools) -> Bounds:
    """Widen the implied bounds of continuous variables by a margin, within the node's bounds.

    With bounds that are tight to the last digit, an LP can be infeasible by too little to prove. A
    variable that is fixed at one of the node's own bounds stays fixed.
    """
    lower, upper = bounds
    exact = integer | ((lower == upper) & ((lower == node[0]) | (upper == node[1])))
    below, above = (np.where(exact, 0.0, room_beyond(end)) for end in bounds)
    return np.maximum(lower - below, node[0]), np.minimum(upper + above, node[1])
