"""kstab as an integer program with clique rows, on a MIP solver."""

import math
from dataclasses import replace

import numpy as np

from lagrange import Deadline, Request, SolverError
from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Hooks, Inequalities, Program
from subproblems.best import Best
from subproblems.cuts.cliques import clique_cover, separate_cliques
from subproblems.cuts.odd_cycles import separate_odd_cycles
from subproblems.cuts.pool import as_inequalities, new_pool, pooled_rows
from subproblems.cuts.support import support_of
from subproblems.mip.backends import backend_named
from subproblems.mip.scaling import minimise_checked
from subproblems.selection.node import root_node
from subproblems.selection.problem import IN, OUT, Selection, is_solution
from subproblems.selection.search import origin_and_spread

_MAX_CLIQUES = 10_000
_VIOLATION = 1e-3
_OUTLIER, _HUGE = 1e4, 1e9
"""Multiples of the costs' spread: where a solver's accuracy turns relative, and where it ends."""
_NARROWER = 100
"""Leaving out dear items pays for another call if it narrows the costs by this factor."""
_ORTHOGONAL = 0.01
"""The largest cosine between a further cut and the most violated one (Samer and Haugland)."""


class MipSolver:
    """One model, kept between calls. Gurobi and SCIP also get cuts at the root."""

    def __init__(self, problem: Selection, name: str) -> None:
        size = len(problem.cost)
        self._conflicts, self._name = problem.conflicts, name
        cliques, self._all_cliques = clique_cover(problem.conflicts, _MAX_CLIQUES)
        rows = as_inequalities(root_node(size, problem.k).rows, size).followed_by(cliques)
        program = Program.binary(rows)
        self._backend = backend_named(name, program, Hooks(cuts=self._separate))

    def solve(self, problem: Selection, state: Ints, best: Best, request: Request) -> float:
        """Solve, and again without the items that the best set shows to be far too dear.

        Beside such costs, a solver does not see the differences between the others.
        """
        cheapest, usable = np.sort(problem.cost)[: problem.k - 1], state != OUT
        while True:
            bound = self._solve(problem, state, usable, best, request)
            room = best.value - math.fsum(cheapest)
            room += 1e-12 * (abs(best.value) + np.abs(cheapest).sum())
            kept = usable & ((problem.cost <= room) | (state == IN))
            before, after = (
                np.ptp(problem.cost[items]) if items.any() else 0 for items in (usable, kept)
            )
            if (
                before <= _NARROWER * after
                or before == 0
                or best.satisfied
                or request.deadline.expired
            ):
                return bound
            usable = kept

    def _solve(
        self, problem: Selection, state: Ints, usable: Bools, best: Best, request: Request
    ) -> float:
        lower, upper = (state == IN).astype(float), usable.astype(float)
        # The solvers' tolerances must meet the differences between costs. Every solution has k
        # items, so a shift changes nothing, and cutting off huge costs keeps a bound valid.
        origin, spread = origin_and_spread(np.sort(problem.cost[usable]), problem.k)
        cost, shift = np.minimum(problem.cost - origin, _HUGE * spread) * usable, origin * problem.k
        request = replace(request, target=request.target - shift, cutoff=request.cutoff - shift)
        solution, bound = minimise_checked(self._backend, cost, lower, upper, request)
        outliers = cost < -_OUTLIER * spread
        if solution is not None:
            if not is_solution(problem, solution):
                raise SolverError(f"{self._name} returned a set that is not a kstab")
            best.offer(float(problem.cost @ solution), solution)
            outliers |= solution * cost > _OUTLIER * spread
        return shift + bound - 1e-8 * float(np.abs(cost[outliers]).sum())

    def _separate(self, x: Floats, deadline: Deadline) -> Inequalities:
        """Return the most violated cut, and those nearly orthogonal to it."""
        size, x = len(x), np.clip(x, 0.0, 1.0)
        pool, support = new_pool(2 * size, 64 * size), support_of(self._conflicts, x, 1e-6)
        if not self._all_cliques:
            free = np.ones(size, dtype=bool)
            separate_cliques(pool, support, self._conflicts, free, size, _VIOLATION)
        separate_odd_cycles(pool, support, size, 1, _VIOLATION, 0)
        cuts = as_inequalities(pooled_rows(pool), size)
        if len(cuts.upper) == 0:
            return cuts
        worst, lengths = np.argmax(cuts.matrix @ x - cuts.upper), np.diff(cuts.matrix.indptr)
        overlap = cuts.matrix @ cuts.matrix[[worst]].toarray().ravel()
        keep = overlap / np.sqrt(lengths * lengths[worst]) <= _ORTHOGONAL
        keep[worst] = True
        return cuts.take(keep)
