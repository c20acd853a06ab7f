"""Whether the kernel or a general solver gets a call, learnt from counted work."""

_FIRST, _AN_ENTRY = 4e7, 2e4
"""A guess at a general solver's work, before its first call, on one that the kernel finds hard."""
_REPEATING = 100
_SHARE = 0.15
"""The share of the general solver's work that the kernel may waste on calls that it loses."""
_MOST, _SAVINGS = 2.0, 6.0
"""The most work for one call, and the most credit, in calls to the general solver."""


class Choice:
    """An account of the kernel's credit. It gains what it saves, and loses what it wastes.

    So whatever the calls are like, both together do little more work than the general solver would.
    """

    def __init__(self, entries: int, *, repeating: bool = False) -> None:
        """A `repeating` program has leading columns: the kernel's work there serves later calls."""
        self._rival = (_FIRST + _AN_ENTRY * entries) * (_REPEATING if repeating else 1)
        self._measured = False
        self._credit, self._needed = _MOST * self._rival, 0.0

    @property
    def budget(self) -> float:
        """The work that the kernel may put into the next call, which may be none."""
        budget = min(self._credit, _MOST * self._rival)
        return budget if budget >= min(self._needed, _MOST * self._rival) else 0.0

    def won(self, work: float) -> None:
        self._credit = min(self._credit + self._rival - work, _SAVINGS * self._rival)
        self._needed = 0.0

    def lost(self, work: float) -> None:
        self._credit, self._needed = self._credit - work, 2 * work

    def handed_over(self, work: float) -> None:
        self._rival += (work - self._rival) / (3 if self._measured else 1)
        self._credit, self._measured = self._credit + _SHARE * work, True
