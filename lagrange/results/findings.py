"""The outcomes of checking a saved run."""

import math
from typing import NamedTuple

from lagrange.errors import InputError


class Finding(NamedTuple):
    """One claim of a saved run: it holds, it fails, or (None) it could not be checked.

    Attributes
    ----------
    subject
        What is claimed, such as `bound`.
    holds
        The verdict.
    detail
        Its reason.
    """

    subject: str
    holds: bool | None
    detail: str

    def __str__(self) -> str:
        verdict = {True: "ok", False: "FAILED", None: "not checked"}[self.holds]
        return f"{verdict:<13}{self.subject}: {self.detail}"


class Recomputed(NamedTuple):
    """The outcome of recomputing a saved run's bound, in minimisation form.

    A claimed bound of at most `proved` holds, and one above `at_best` is false. The check cannot
    decide a claim between the two, for the reason in `doubt`.

    Attributes
    ----------
    source
        What proves the bound, in the plural, such as "the saved duals".
    proved, at_best
        The bound that is proved, and the most that the proof could give.
    doubt
        Why a claim between the two is left open.
    noise
        An absolute difference that is too small to matter, for bounds near zero.
    """

    source: str
    proved: float
    at_best: float
    doubt: str = "the solvers' tolerances leave the rest open"
    noise: float = 0.0

    @classmethod
    def exactly(cls, source: str, bound: float) -> "Recomputed":
        return cls(source, bound, bound)

    @classmethod
    def unknown(cls, doubt: str) -> "Recomputed":
        return cls("", -math.inf, math.inf, doubt)

    @classmethod
    def refuted(cls, reason: str) -> "Recomputed":
        return cls("", -math.inf, -math.inf, reason)


class Unprovable(Exception):
    """Raised when a check of a solution or a bound lacks something that it needs to decide."""


def no_certificate(problem: str, file: object) -> InputError:
    return InputError(f"{file}: a run of {problem!r} has no certificate")
