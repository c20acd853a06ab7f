"""The stoch file, as independent distributions over changes to the core."""

import functools
import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from lagrange import InputError
from problems.formats.files import File
from problems.mip.reading.parsed import OBJECTIVE
from problems.stochastic.probabilities import as_distribution
from problems.stochastic.smps.cards import Cards, SmpsSection
from problems.stochastic.smps.core import Core, Location

Changes = dict[Location, float]

_SUPPORTED = ("SCENARIOS", "INDEP", "BLOCKS")
_REFUSED = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
_SAMPLED = ("UNIFORM", "NORMAL")
_CONTINUOUS = (*_SAMPLED, "GAMMA", "BETA", "LOGNORM", "MVNORMAL", "EXPONENTIAL")
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_BOUNDS = {
    "UP": ["upper"],
    "UI": ["upper"],
    "LO": ["lower"],
    "LI": ["lower"],
    "FX": ["lower", "upper"],
}


@dataclass
class Distribution:
    """A distribution that is independent of the others.

    It comes from the section SCENARIOS, from one block of BLOCKS, or from one number in INDEP.
    `subject` and `line` identify it in messages.
    """

    subject: str
    line: int
    outcomes: list[Changes] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    names: dict[str, int] = field(default_factory=dict)
    """For SCENARIOS, the index in `outcomes` of each scenario's name."""
    branches: list[tuple[int | None, int]] = field(default_factory=list)
    """For SCENARIOS, each one's parent, and the first period in which it differs from that."""
    period: int | None = None
    """Otherwise, the period in which the outcome becomes known, if the file states one."""
    quantile: Callable[[float], Changes] | None = None
    """For a continuous distribution, the outcome at each share. It has one sample outcome."""


def read_distributions(file: File, core: Core, periods: list[str]) -> list[Distribution]:
    reader = _StochReader(Cards(file, "STOCH", periods), core, periods)
    for section in reader.cards.sections(
        lambda words: words[0] not in core.column or len(words) < 3, (*_SUPPORTED, *_REFUSED)
    ):
        reader.read(section)
    owner: dict[Location, Distribution] = {}
    for distribution in reader.distributions.values():
        reader.check_probabilities(distribution)
        for location in set().union(*distribution.outcomes):
            if (other := owner.setdefault(location, distribution)) is not distribution:
                raise reader.error(
                    distribution.line,
                    f"{distribution.subject} and {other.subject} change the same number",
                )
    if not reader.distributions:
        raise reader.error(1, "there is no scenario and no distribution")
    core.reserve_entries(owner)
    return list(reader.distributions.values())


class _StochReader:
    def __init__(self, cards: Cards, core: Core, periods: list[str]) -> None:
        self.cards = cards
        self.error = cards.text.error
        self._core = core
        self._periods = periods
        self.distributions: dict[str, Distribution] = {}
        self._mode = "REPLACE"
        self._original = functools.cache(core.value)
        self._warned = False
        self._locations: dict[tuple[str, ...], list[Location]] = {}

    def read(self, section: SmpsSection) -> None:
        kind, *options = section.header
        if kind in _REFUSED:
            raise self.error(
                section.line, f"{kind} cannot be read: only {', '.join(_SUPPORTED)} can"
            )
        for option in options:
            if option in _CONTINUOUS and not (option in _SAMPLED and kind == "INDEP"):
                cause = (
                    f"{option} is a continuous distribution, and of those only INDEP UNIFORM and "
                    "INDEP NORMAL can be read: give discrete values, such as a sample"
                )
                raise self.error(section.line, cause)
            if option not in ("DISCRETE", *_SAMPLED, *_MODES):
                raise self.error(
                    section.line, f"expected DISCRETE, REPLACE, ADD or MULTIPLY, found {option!r}"
                )
        for choices in _MODES, ("DISCRETE", *_SAMPLED):
            if len(chosen := [option for option in choices if option in options]) > 1:
                raise self.error(section.line, f"{' and '.join(chosen)} exclude each other")
        self._mode = next((option for option in options if option in _MODES), "REPLACE")
        if shape := next((option for option in options if option in _SAMPLED), None):
            for line in section.lines:
                self._continuous(line, shape)
        elif kind == "INDEP":
            for line in section.lines:
                self._independent(line)
        else:
            self._outcomes(section.lines, "SC" if kind == "SCENARIOS" else "BL")

    def check_probabilities(self, distribution: Distribution) -> None:
        """Scale coarsely rounded probabilities to sum to 1. Warn only the first time."""
        subject = f"the probabilities of {distribution.subject}"

        def warn(end: str) -> None:
            if not self._warned:
                self.cards.text.warn(
                    distribution.line, f"{subject} {end}, and any others like them"
                )
            self._warned = True

        try:
            distribution.probabilities = as_distribution(distribution.probabilities, warn).tolist()
        except InputError as fault:
            raise self.error(distribution.line, f"{subject} {fault}") from None

    def _independent(self, line: int) -> None:
        """Read a line of INDEP, which has a change, an optional period, and a probability."""
        words = self.cards.words(line)
        length = 4 if self._is_bound(words[:4]) else 3
        if len(words) - length not in (1, 2):
            raise self.cards.format_error(line, "column row value period probability")
        changes = dict(self._changes(line, words[:length]))
        subject = " ".join(words[: length - 1])
        self._add(line, repr(subject), words[length:], changes)

    def _continuous(self, line: int, shape: str) -> None:
        """Read the two ends of a uniform distribution, or a normal one's mean and variance."""
        words = self.cards.words(line)
        length = 4 if self._is_bound(words[:4]) else 3
        if len(words) - length not in (1, 2):
            layout = "least period greatest" if shape == "UNIFORM" else "mean period variance"
            raise self.cards.format_error(line, f"column row {layout}")
        first, second = (self.cards.number(line, words[place]) for place in (length - 1, -1))
        if not math.isfinite(first + second) or second < (first if shape == "UNIFORM" else 0):
            wanted = (
                "two ends, the lesser first"
                if shape == "UNIFORM"
                else "a mean and a variance from 0"
            )
            raise self.error(line, f"{shape} needs {wanted}, both finite")
        subject = repr(" ".join(words[: length - 1]))
        if subject in self.distributions:
            raise self.error(line, f"{subject} has a distribution already")
        outcome = dict(self._changes(line, words[:length]))
        self._add(line, subject, [*words[length:-1], "1"], outcome)
        mode, originals = self._mode, {location: self._original(location) for location in outcome}

        def quantile(share: float) -> Changes:
            value = first + share * (second - first)
            if shape == "NORMAL":
                value = first + math.sqrt(second) * statistics.NormalDist().inv_cdf(
                    max(share, 1e-17)
                )
            return {location: _applied(mode, old, value) for location, old in originals.items()}

        self.distributions[subject].quantile = quantile

    def _outcomes(self, lines: range, mark: str) -> None:
        """Read SCENARIOS or BLOCKS, where a line that starts with `mark` opens an outcome.

        A scenario inherits the changes of its parent, and a block's outcome those of the block's
        first outcome.
        """
        outcome = None
        own: set[Location] = set()
        for line in lines:
            words = self.cards.words(line)
            if words[0].upper() == mark and not (
                words[0] in self._core.column and words[1:2] and words[1] in self._core.row
            ):
                outcome = self._scenario(line, words) if mark == "SC" else self._block(line, words)
                own = set()
                continue
            if outcome is None:
                raise self.error(line, f"expected a line that starts with {mark}")
            for location, value in self._changes(line, words):
                if location in own and outcome[location] != value:
                    raise self.error(line, "this number has another value a few lines above")
                outcome[location] = value
                own.add(location)

    def _scenario(self, line: int, words: list[str]) -> Changes:
        if len(words) not in (4, 5):
            raise self.cards.format_error(line, "SC name parent probability period")
        distribution = self.distributions.setdefault(
            "the scenarios", Distribution("the scenarios", line)
        )
        name, parent = (word.strip("'\"") for word in words[1:3])
        if name in distribution.names:
            raise self.error(line, f"a second scenario is named {name!r}")
        if parent not in distribution.names and parent.upper() != "ROOT":
            raise self.error(line, f"the parent {parent!r} is neither ROOT nor an earlier scenario")
        outcome = (
            dict(distribution.outcomes[distribution.names[parent]])
            if parent in distribution.names
            else {}
        )
        if len(words) == 4 and len(self._periods) > 2:
            raise self.error(line, "with more than two periods, a scenario needs its period")
        self._add(line, distribution.subject, [*words[4:], words[3]], outcome)
        period = self._periods.index(words[4].strip("'\"")) if words[4:] else 1
        distribution.branches.append((distribution.names.get(parent), period))
        distribution.names[name] = len(distribution.names)
        return outcome

    def _block(self, line: int, words: list[str]) -> Changes:
        if len(words) not in (3, 4):
            raise self.cards.format_error(line, "BL block period probability")
        subject = f"the block {words[1]!r}"
        known = self.distributions.get(subject)
        return self._add(line, subject, words[2:], dict(known.outcomes[0]) if known else {})

    def _add(self, line: int, subject: str, trailing_words: list[str], outcome: Changes) -> Changes:
        """Add an outcome to the distribution `subject`, and return it.

        `trailing_words` has its probability, which a period may precede.
        """
        if len(trailing_words) > 1 and trailing_words[0].strip("'\"") not in self._periods:
            raise self.error(line, f"the time file has no period {trailing_words[0]!r}")
        probability = self.cards.number(line, trailing_words[-1])
        if not 0 <= probability <= 1:
            raise self.error(line, f"a probability is from 0 to 1, not {trailing_words[-1]}")
        distribution = self.distributions.setdefault(subject, Distribution(subject, line))
        if distribution.quantile is not None:
            raise self.error(line, f"{subject} has a distribution already")
        if len(trailing_words) > 1:
            period = self._periods.index(trailing_words[0].strip("'\""))
            is_new = distribution.period not in (None, period) and not distribution.names
            if is_new and len(self._periods) > 2:
                raise self.error(line, f"{subject} has another period a few lines above")
            distribution.period = period
        distribution.outcomes.append(outcome)
        distribution.probabilities.append(probability)
        return outcome

    def _is_bound(self, words: list[str]) -> bool:
        is_matrix_entry = (
            words[0] in self._core.column and len(words) > 1 and words[1] in self._core.row
        )
        return words[0].upper() in _BOUNDS and len(words) == 4 and not is_matrix_entry

    def _changes(self, line: int, words: list[str]) -> Iterator[tuple[Location, float]]:
        """Yield the new values in `column row value [row value]` or in `UP set column value`."""
        if len(words) in (3, 5):
            given = [((words[0], words[at]), words[at + 1]) for at in range(1, len(words), 2)]
        elif self._is_bound(words):
            given = [((words[0].upper(), words[1], words[2]), words[3])]  # type: ignore[list-item]
        else:
            raise self.cards.format_error(line, "column row value")
        for names, word in given:
            if names not in self._locations:
                self._locations[names] = self._locate(line, *names)
            value = self.cards.number(line, word)
            for location in self._locations[names]:
                if self._mode == "REPLACE":
                    yield location, value
                    continue
                changed = _applied(self._mode, self._original(location), value)
                if changed != changed:  # The result is nan.
                    raise self.error(line, "the core's number is infinite, so this gives no number")
                yield location, changed

    def _locate(
        self, line: int, first: str, second: str, column: str | None = None
    ) -> list[Location]:
        """Return the locations for the names `column row`, `set row` or `kind set column`."""
        core = self._core
        sets = core.stated.sets
        if column is not None:
            if column not in core.column:
                raise self.error(line, f"the core has no column {column!r}")
            if first in ("UI", "LI") and not core.model.program.integer[core.column[column]]:
                raise self.error(
                    line, f"{first} is for an integer, and {column!r} is continuous in the core"
                )
            return [Location(kind, 0, core.column[column]) for kind in _BOUNDS[first]]  # type: ignore[arg-type]
        if second not in core.row and second not in core.stated.free_rows:
            raise self.error(line, f"the core has no row {second!r}")
        if first in core.column and first in (sets.get("RHS"), sets.get("RANGES")):
            cause = "names both a column and a set of sides or ranges, and counts as the column"
            self.cards.text.warn(line, f"{first!r} {cause}")
        if first in core.column:
            location = Location("entry", core.row.get(second, 0), core.column[first])
        elif first == sets.get("RHS") or first.upper() in ("RHS", "RHS1"):
            location = Location("side", core.row.get(second, 0))
        elif (first == sets.get("RANGES") or first.upper() == "RANGES") and core.row.get(
            second
        ) != OBJECTIVE:
            location = Location("range", core.row.get(second, 0))
        else:
            side = sets.get("RHS", "RHS")
            raise self.error(
                line, f"the core has no column {first!r}, and its sides are named {side!r}"
            )
        return [location] if second in core.row else []  # Other N rows are ignored.


def _applied(mode: str, original: float, value: float) -> float:
    return value if mode == "REPLACE" else original + value if mode == "ADD" else original * value
