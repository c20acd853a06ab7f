"""What the trust region and the search of Benders decomposition share."""

import functools
import math
from typing import Protocol

import numpy as np

from lagrange.arrays import Arrays, Floats, dot
from lagrange.programs import LinearForm
from lagrange.search.benders.master import Master, MasterSolution, Proof
from lagrange.search.benders.subproblems import BendersCut, Subproblems
from lagrange.search.global_bound import GlobalBound


class WholeModel(Protocol):
    """The model with all its stages, in whose terms solutions and proofs are reported."""

    def offer(self, value: float, x: Floats, solutions: list[Floats]) -> bool:
        """Offer the run a first stage with each batch's second stages. Tell whether it is taken."""

    def duals(self, multipliers: Floats, cuts: list[tuple[float, BendersCut]]) -> Arrays:
        """Return the evidence for a bound, from multipliers on the first stage's rows and cuts."""


class Context:
    """The master and the subproblems of one run."""

    def __init__(self, subproblems: Subproblems, form: LinearForm, model: WholeModel) -> None:
        self.subproblems, self.form, self._model = subproblems, form, model
        self.dual, self.run = subproblems.dual, subproblems.dual.run
        self.box = form.program.lower, form.program.upper
        self.master = Master(form, sum(map(len, subproblems.weights)), self.run.deadline)
        self._size_of_terms = 0.0
        """The sum of the absolute terms of the incumbent's value."""
        self.global_bound = GlobalBound(
            self.dual, lambda: np.eye(1, len(self.dual.cost))[0] * self._size_of_terms
        )

    def evaluate(self, x: Floats, batches: int | None = None) -> float | None:
        """Solve the second stages at `x`, add their cuts, and offer the solution if it is one.

        Returns the cost at `x`, or None if that is not known. With a number of `batches`, it is an
        estimate from those alone.
        """
        if (found := self.subproblems.at(x, batches)) is None:
            return None
        (cuts, solutions), run, form = found, self.run, self.form
        self.master.add(cuts, x)
        second = math.fsum(cut.value for cut in cuts) * self.factor(batches)
        value = form.constant + dot(form.cost, x) + second
        is_whole = (x == np.round(x))[form.program.integer].all()
        is_better = batches is None and is_whole and value < run.incumbent
        if is_better and self._model.offer(value, x, solutions):
            self._size_of_terms = abs(second) + abs(form.constant) + np.abs(form.cost * x).sum()
        run.count(iterations=1)
        run.record()
        return value

    def factor(self, batches: int | None) -> float:
        """Return the probability of all the batches over that of the first so many."""
        totals = [weights.sum() for weights in self.subproblems.weights]
        return float(sum(totals) / sum(totals[:batches]))

    def prove(self, solution: MasterSolution) -> None:
        """Report the bound that a solution of the master proves for the whole model."""
        proof = self.master.proof(solution, self.box)
        self.run.prove(proof.bound, "lp", evidence=functools.partial(self._evidence, proof))
        if self.global_bound.cutoff <= self.run.bound < self.run.enough:
            self.global_bound.prove(self.run.bound)

    def _evidence(self, proof: Proof) -> Arrays:
        return self._model.duals(proof.multipliers, proof.cuts)
