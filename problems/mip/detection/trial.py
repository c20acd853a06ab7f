"""Choosing among structures by the bound that each reaches in a short time.

All start from the LP's duals. After each round the better part goes on, from where it stood
(successive halving, as in Jamieson and Talwalkar, 2016).
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from duals import Bundle
from lagrange import Deadline, Run, SolverError
from lagrange.arrays import Floats, Ints
from problems.mip.decomposition import Decomposed, build, multipliers_from
from problems.mip.detection.candidates import candidates
from problems.mip.model import Model
from problems.mip.structure import DUALISED, SplitModel, Structure, split
from subproblems.mip.backends import BlockSolver
from subproblems.mip.linear import Round

_FIRST_TURN, _SECOND_TURN = 0.04, 0.25
"""Shares of the trial: for each structure, and for the first one if that was too short."""
_ROUNDS = ((0.6, 4), (1.0, 2))
"""Each later round's share of the time that is left, and how many structures take part."""
_HOPE = 2.0
"""A structure is expected to gain so many times its momentum yet."""
_SCENARIOS = 20
"""From so many blocks on, a structure of copies alone is taken for a stochastic program's."""
_ITERATIONS, _QUICK = 60, 5
"""The most iterations in a turn, and the fewest which show that a structure would ever end."""
_TIE, _CLOSE = 1e-4, 0.01
"""Shares of the gain over the LP: bounds that count as equal, and a lead that the best shape may
still make up. These constants were tuned on MIPLIB models."""


@dataclass(eq=False)
class Candidate:
    """A structure, and what it has proved so far in minimisation form."""

    structure: Structure
    parts: SplitModel
    decomposed: Decomposed
    multipliers: Floats | None
    bound: float = -math.inf
    iterations: int = 0
    converged: bool = False
    momentum: float = 0.0
    """What the later half of the last round's iterations gained."""

    @classmethod
    def of(
        cls, model: Model, structure: Structure, solver: BlockSolver, duals: Floats | None
    ) -> "Candidate":
        parts = split(model, structure.group, strengthened=structure.strengthened)
        start = None if duals is None else multipliers_from(model, parts, duals)
        return cls(structure, parts, build(model, parts, solver), start)

    @property
    def variable_of(self) -> Ints:
        """The model's variable behind each of the decomposition's."""
        return self.parts.original[self.decomposed.columns]

    def climb(
        self,
        deadline: Deadline,
        outer: Run,
        iterations: int = _ITERATIONS,
        start: Floats | None = None,
    ) -> None:
        model = self.decomposed.decomposition
        iterations = min(iterations, outer.iterations_left)
        run = Run(model.sense, max_iterations=iterations, seed=outer.seed, threads=outer.threads)
        start = self.multipliers if start is None else start
        with contextlib.suppress(SolverError):  # A licence may not allow this structure's blocks.
            model.advance(run, [Bundle(tolerance=1e-4)], start=start, deadline=deadline)
        result = run.result()
        if run.bound > self.bound:
            self.bound, self.multipliers = run.bound, result.multipliers
        self.iterations += run.iterations
        outer.record()  # Its callbacks may want to stop it.
        bounds = [run.sign * p.dual_bound for p in result.history if p.trial_value is not None]
        halfway = bounds[(len(bounds) - 1) // 2] if bounds else -math.inf
        self.momentum = run.bound - halfway if math.isfinite(run.bound - halfway) else 0.0
        self.converged = result.status in ("converged", "optimal", "infeasible")


def likeliest_structure(
    model: Model, solver: BlockSolver, relaxed: Round | None, deadline: Deadline
) -> Candidate:
    """Return the structure whose shape looks best, without a trial."""
    reason = "no rows, as none split the model"
    structure = next(candidates(model, deadline), None)
    if structure is None and deadline.expired:
        reason = "no rows, as the time for a proposal ran out"
    structure = structure or Structure(np.zeros(len(model.rows), dtype=int), reason)
    return Candidate.of(model, structure, solver, None if relaxed is None else relaxed.multipliers)


def best_structure(
    model: Model,
    solver: BlockSolver,
    relaxed: Round,
    seconds: float,
    deadline: Deadline,
    run: Run,
    *,
    must_end: bool,
) -> Candidate:
    """Return the winner of a trial of so many seconds, which may be drawn out until the deadline.

    With `must_end`, structures whose blocks are too slow for more than a few calls lose.
    """
    lp, field = relaxed.bound + model.sign * model.constant, []
    trial = deadline.within(seconds)
    for structure in candidates(model, trial.within(0.8 * seconds)):
        structure = structure._replace(strengthened=True)
        field.append(candidate := Candidate.of(model, structure, solver, relaxed.multipliers))
        turn = trial.within(_FIRST_TURN * seconds)
        if candidate.parts.blocks >= _SCENARIOS and (structure.group != DUALISED).all():
            # Equal shares of the first stage's costs are often far better than the LP's prices.
            candidate.climb(turn, run, 1)
            candidate.climb(turn, run, 1, multipliers_from(model, candidate.parts, np.zeros(0)))
        candidate.climb(turn, run)
        if len(field) == 1 and candidate.iterations <= 1 and not candidate.converged:
            # Blocks that were cut short say nothing of a structure, and this one looks best.
            candidate.climb(trial.within(_SECOND_TURN * seconds), run)
    if must_end:
        field = [e for e in field if e.converged or e.iterations >= _QUICK] or field[:1]
    if not field:
        return likeliest_structure(model, solver, relaxed, trial)

    for share, count in _ROUNDS:
        climbing = [e for e in _ranked(field, lp, _HOPE)[:count] if not e.converged]
        end = trial.within(share * trial.remaining)
        for place, candidate in enumerate(climbing):
            candidate.climb(end.portion(1 / (len(climbing) - place)), run)
    # A leader that has converged needs no more time. Larger blocks may yet pass it.
    waiting = [candidate for candidate in _ranked(field, lp, _HOPE) if not candidate.converged]
    while _ranked(field, lp, 0)[0].converged and waiting and deadline.remaining > seconds / 10:
        waiting.pop(0).climb(deadline.within(seconds / 3), run, 10 * _ITERATIONS)
    leader, favourite = _ranked(field, lp, 0)[0], field[0]
    close = leader.bound - favourite.bound < min(_CLOSE * (leader.bound - lp), favourite.momentum)
    return favourite if close and not favourite.converged else leader


def _ranked(field: list[Candidate], lp: float, hope: float) -> list[Candidate]:
    """Sort by the bound, and so many times the momentum. Of ties with the best, the first leads."""
    promise = {e: e.bound + (0.0 if e.converged else hope * e.momentum) for e in field}
    best = max(promise.values())
    tie = best - _TIE * (best - lp) - 1e-7 * abs(best) if math.isfinite(best - lp) else best
    return sorted(field, key=lambda candidate: -min(promise[candidate], tie))
