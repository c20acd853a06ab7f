"""Choosing among candidate structures by the Lagrangean bound that each reaches in a short time.

Every candidate starts from the LP's duals. After each round only the best ones continue, from their
best multipliers so far (successive halving, as in Jamieson and Talwalkar, 2016).
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from duals import Bundle
from lagrange import Deadline, Run, SolverError
from lagrange.arrays import Floats, Ints
from problems.mip.decomposition import DecomposedModel, build, multipliers_from
from problems.mip.detection.candidates import candidates
from problems.mip.detection.dense_rows import has_many_blocks
from problems.mip.model import Model
from problems.mip.structure import DUALISED, SplitModel, Structure, split
from subproblems.mip.backends import BlockSolver
from subproblems.mip.linear import LpResult

# The constants of this first group were tuned on MIPLIB models.
_FIRST_TURN_SHARE = 0.04
"""The fraction of the trial's time that each candidate gets in the first round."""
_SECOND_TURN_SHARE = 0.25
"""The further fraction that the first candidate gets if it made at most one iteration in that."""
_ROUNDS = ((0.6, 4), (1.0, 2))
"""For each later round: its fraction of the remaining time, and how many candidates take part."""
_EXTRAPOLATION = 2.0
"""A candidate's bound is expected to rise further by this multiple of its recent gain."""
_MIN_SCENARIOS = 20
"""A structure with at least this many blocks that only copies variables, and dualises none of the
model's rows, is treated as a stochastic program."""
_TURN_ITERATIONS = 60
"""The most dual iterations in one turn of a candidate."""
_MIN_ITERATIONS = 5
"""With `drop_slow`, a candidate must converge or make this many iterations in the first round."""
_TIE_SHARE = 1e-4
"""Bounds tie with the best if they are within this fraction of its gain over the LP bound."""
_CLOSE_SHARE = 0.01
"""The largest lead that the first candidate is expected to make up, as a fraction of the leader's
gain over the LP bound."""

_CLEAR_GAIN = 1e-5
"""A bound beats the LP's if it is higher by this share."""
_GENERATION_SHARE = 0.8
"""The fraction of the trial's time after which no more candidates are generated."""
_EXTRA_TURN_ITERATIONS = 10 * _TURN_ITERATIONS
"""The most dual iterations in an extra turn, which others get when the leader has converged."""
_EXTRA_TURN_DIVISOR = 3
"""An extra turn lasts at most the trial's time divided by this."""
_TIME_LEFT_DIVISOR = 10
"""An extra turn starts only if more time is left than the trial's time divided by this."""


@dataclass(eq=False)
class Candidate:
    """A structure with its decomposition, and its best bound so far in minimisation form."""

    structure: Structure
    parts: SplitModel
    decomposed: DecomposedModel
    multipliers: Floats | None
    bound: float = -math.inf
    iterations: int = 0
    converged: bool = False
    recent_gain: float = 0.0
    """How much the bound rose over the second half of the iterations of the last turn."""

    @classmethod
    def of(
        cls, model: Model, structure: Structure, solver: BlockSolver, duals: Floats | None
    ) -> "Candidate":
        parts = split(model, structure.group, strengthened=structure.strengthened)
        start = None if duals is None else multipliers_from(model, parts, duals)
        return cls(structure, parts, build(model, parts, solver), start)

    @property
    def variable_of(self) -> Ints:
        """For each variable of the decomposition, the index of the model's variable."""
        return self.parts.original[self.decomposed.columns]

    def improve_bound(
        self,
        deadline: Deadline,
        outer: Run,
        iterations: int = _TURN_ITERATIONS,
        start: Floats | None = None,
    ) -> None:
        """Run the bundle method for one turn, by default from the best multipliers so far."""
        model = self.decomposed.decomposition
        iterations = min(iterations, outer.iterations_left)
        run = Run(model.sense, max_iterations=iterations, seed=outer.seed, threads=outer.threads)
        start = self.multipliers if start is None else start
        with contextlib.suppress(SolverError):  # A licence may not allow this structure's blocks.
            model.advance(run, [Bundle(tolerance=1e-4)], start=start, deadline=deadline)
        result = run.result()
        if run.bound > self.bound:
            self.bound = run.bound
            self.multipliers = result.multipliers
        self.iterations += run.iterations
        outer.record()  # This gives the outer run's callbacks a chance to stop it.
        bounds = [run.sign * p.dual_bound for p in result.history if p.trial_value is not None]
        halfway = bounds[(len(bounds) - 1) // 2] if bounds else -math.inf
        self.recent_gain = run.bound - halfway if math.isfinite(run.bound - halfway) else 0.0
        self.converged = result.status in ("converged", "optimal", "infeasible")


def structure_without_trial(
    model: Model, solver: BlockSolver, relaxed: LpResult | None, deadline: Deadline
) -> Candidate:
    """Return the first candidate, which looks best from the matrix alone, without a trial."""
    reason = "no rows, as none split the model"
    structure = next(candidates(model, deadline), None)
    if structure is None and deadline.expired:
        reason = "no rows, as the time for a proposal ran out"
    structure = structure or Structure(np.zeros(len(model.rows), dtype=int), reason)
    return Candidate.of(model, structure, solver, None if relaxed is None else relaxed.multipliers)


def best_structure(
    model: Model,
    solver: BlockSolver,
    relaxed: LpResult,
    seconds: float,
    deadline: Deadline,
    run: Run,
    *,
    drop_slow: bool,
) -> Candidate:
    """Return the winner of a trial that lasts `seconds`.

    If the leader has converged by then, other candidates get extra turns until the deadline. With
    `drop_slow`, candidates whose blocks are too slow for more than a few iterations are dropped.
    """
    lp = relaxed.bound + model.sign * model.constant
    pool = []
    trial = deadline.within(seconds)
    for structure in candidates(model, trial.within(_GENERATION_SHARE * seconds)):
        structure = structure._replace(strengthened=True)
        candidate = Candidate.of(model, structure, solver, relaxed.multipliers)
        pool.append(candidate)
        turn = trial.within(_FIRST_TURN_SHARE * seconds)
        if candidate.parts.blocks >= _MIN_SCENARIOS and (structure.group != DUALISED).all():
            # Splitting the first-stage costs equally among the scenarios often gives a far better
            # bound than the LP's duals, so evaluate both starting points.
            candidate.improve_bound(turn, run, 1)
            candidate.improve_bound(
                turn, run, 1, multipliers_from(model, candidate.parts, np.zeros(0))
            )
        candidate.improve_bound(turn, run)
        if len(pool) == 1 and candidate.iterations <= 1 and not candidate.converged:
            # A bound from interrupted block solves says nothing about a structure. The first
            # candidate looks best from the matrix, so it gets more time.
            candidate.improve_bound(trial.within(_SECOND_TURN_SHARE * seconds), run)
        if len(pool) == 1 and _is_clear_winner(candidate, lp):
            return candidate
    if drop_slow:
        pool = [c for c in pool if c.converged or c.iterations >= _MIN_ITERATIONS] or pool[:1]
    if not pool:
        return structure_without_trial(model, solver, relaxed, trial)

    for share, count in _ROUNDS:
        active = [c for c in _ranked(pool, lp, _EXTRAPOLATION)[:count] if not c.converged]
        end = trial.within(share * trial.remaining)
        for place, candidate in enumerate(active):
            candidate.improve_bound(end.portion(1 / (len(active) - place)), run)
    # A leader that has converged needs no more time, but a candidate with larger blocks may still
    # overtake it.
    waiting = [
        candidate for candidate in _ranked(pool, lp, _EXTRAPOLATION) if not candidate.converged
    ]
    while (
        _ranked(pool, lp, 0)[0].converged
        and waiting
        and deadline.remaining > seconds / _TIME_LEFT_DIVISOR
    ):
        turn = deadline.within(seconds / _EXTRA_TURN_DIVISOR)
        waiting.pop(0).improve_bound(turn, run, _EXTRA_TURN_ITERATIONS)
    leader = _ranked(pool, lp, 0)[0]
    first = pool[0]
    close = leader.bound - first.bound < min(_CLOSE_SHARE * (leader.bound - lp), first.recent_gain)
    return first if close and not first.converged else leader


def _is_clear_winner(candidate: Candidate, lp: float) -> bool:
    """Tell whether a few rows leave many blocks, and their bound beats the LP's at once.

    The gap that such a dual leaves is small (Shapley and Folkman), so no other can gain much.
    """
    parts = candidate.parts
    beats_the_lp = candidate.bound > lp + _CLEAR_GAIN * abs(lp)
    return beats_the_lp and has_many_blocks(parts.row_block, parts.column_block)


def _ranked(pool: list[Candidate], lp: float, extrapolation: float) -> list[Candidate]:
    """Sort the candidates by their bound plus `extrapolation` times their recent gain, best first.

    Those that tie with the best keep their order.
    """
    predicted = {c: c.bound + (0.0 if c.converged else extrapolation * c.recent_gain) for c in pool}
    best = max(predicted.values())
    tie = best - _TIE_SHARE * (best - lp) - 1e-7 * abs(best) if math.isfinite(best - lp) else best
    return sorted(pool, key=lambda candidate: -min(predicted[candidate], tie))
