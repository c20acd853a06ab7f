"""Decides from counted work whether the native or a general solver gets a block's next call."""

_INITIAL_WORK = 4e7
"""The work units that a general solver is assumed to need for a call that the native solver finds
hard, until one has been measured."""
_INITIAL_WORK_PER_NONZERO = 2e4
"""The work units added to that estimate for each nonzero of the matrix."""
_REPEATING_FACTOR = 100
"""The factor on that estimate for a program with leading columns."""
_AVERAGING_CALLS = 3
"""Each measurement moves the estimate by the difference divided by this number."""
_WASTE_SHARE = 0.15
"""The share of the general solver's work that the native solver may spend on calls that it fails to
finish."""
_MAX_BUDGET = 2.0
"""The native solver's largest budget for one call, as a multiple of the general solver's work."""
_MAX_CREDIT = 6.0
"""The most credit that a finished call can leave, as a multiple of the general solver's work for
one call."""
_RETRY_FACTOR = 2
"""After a failure, the native solver waits until its budget is this multiple of the failed call's
work, or the largest budget."""


class NativeBudget:
    """The native solver's credit, in work units, from which its budget for each call is taken.

    The credit rises by the work that a finished call saves, and falls by the work of an unfinished
    one. So on any sequence of calls, the two solvers together do little more work than the general
    solver would do alone.
    """

    def __init__(self, entries: int, *, repeating: bool = False) -> None:
        """Start from an estimate for a matrix with `entries` nonzeros.

        A `repeating` program has leading columns. It gets more credit, because the native solver's
        work on it also serves later calls.
        """
        self._general_work = (_INITIAL_WORK + _INITIAL_WORK_PER_NONZERO * entries) * (
            _REPEATING_FACTOR if repeating else 1
        )
        self._measured = False
        self._credit = _MAX_BUDGET * self._general_work
        self._min_budget = 0.0

    @property
    def budget(self) -> float:
        """The work units that the native solver may spend on the next call; 0 to skip it."""
        budget = min(self._credit, _MAX_BUDGET * self._general_work)
        return budget if budget >= min(self._min_budget, _MAX_BUDGET * self._general_work) else 0.0

    def record_finished(self, work: float) -> None:
        """Record a call that the native solver finished."""
        self._credit = min(
            self._credit + self._general_work - work, _MAX_CREDIT * self._general_work
        )
        self._min_budget = 0.0

    def record_unfinished(self, work: float) -> None:
        """Record a call that the native solver did not finish."""
        self._credit -= work
        self._min_budget = _RETRY_FACTOR * work

    def record_general(self, work: float) -> None:
        """Record a call that went to the general solver."""
        self._general_work += (work - self._general_work) / (
            _AVERAGING_CALLS if self._measured else 1
        )
        self._credit += _WASTE_SHARE * work
        self._measured = True
