"""The stoch file, as independent discrete distributions over changes to the core."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field

from lagrange import InputError
from problems.formats.files import File
from problems.mip.reading.draft import OBJECTIVE
from problems.stochastic.instance import as_distribution
from problems.stochastic.smps.cards import Cards, Section
from problems.stochastic.smps.core import Core, Place

Changes = dict[Place, float]

_READ = ("SCENARIOS", "INDEP", "BLOCKS")
_REFUSED = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
_CONTINUOUS = ("UNIFORM", "NORMAL", "GAMMA", "BETA", "LOGNORM", "MVNORMAL", "EXPONENTIAL")
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_BOUNDS = {
    "UP": ["upper"],
    "UI": ["upper"],
    "LO": ["lower"],
    "LI": ["lower"],
    "FX": ["lower", "upper"],
}


@dataclass
class Factor:
    """A distribution that is independent of the others: the scenarios, a block, or one number."""

    subject: str
    line: int
    outcomes: list[Changes] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    names: dict[str, int] = field(default_factory=dict)
    """The outcomes' numbers, if they are scenarios."""


def read_factors(file: File, core: Core, periods: list[str]) -> list[Factor]:
    reader = _Reader(Cards(file, "STOCH", periods), core, periods)
    for section in reader.cards.sections(
        lambda words: words[0] not in core.column or len(words) < 3, (*_READ, *_REFUSED)
    ):
        reader.read(section)
    owner: dict[Place, Factor] = {}
    for factor in reader.factors.values():
        reader.check_probabilities(factor)
        for place in set().union(*factor.outcomes):
            if (other := owner.setdefault(place, factor)) is not factor:
                raise reader.error(
                    factor.line, f"{factor.subject} and {other.subject} change the same number"
                )
    if not reader.factors:
        raise reader.error(1, "there is no scenario and no distribution")
    core.make_room(owner)
    return list(reader.factors.values())


class _Reader:
    def __init__(self, cards: Cards, core: Core, periods: list[str]) -> None:
        self.cards, self.error, self._core, self._periods = cards, cards.text.error, core, periods
        self.factors: dict[str, Factor] = {}
        self._mode, self._original = "REPLACE", functools.cache(core.value)
        self._warned = False
        self._places: dict[tuple[str, ...], list[Place]] = {}

    def read(self, section: Section) -> None:
        kind, *options = section.header
        if kind in _REFUSED:
            raise self.error(section.line, f"{kind} cannot be read: only {', '.join(_READ)} can")
        for option in options:
            if option in _CONTINUOUS:
                cause = (
                    f"{option} is a continuous distribution: give discrete values, such as a sample"
                )
                raise self.error(section.line, cause)
            if option not in ("DISCRETE", *_MODES):
                raise self.error(
                    section.line, f"expected DISCRETE, REPLACE, ADD or MULTIPLY, found {option!r}"
                )
        self._mode = next((option for option in options if option in _MODES), "REPLACE")
        if kind == "INDEP":
            for line in section.lines:
                self._single(line)
        else:
            self._outcomes(section.lines, "SC" if kind == "SCENARIOS" else "BL")

    def check_probabilities(self, factor: Factor) -> None:
        """Scale them if they are coarsely rounded, and warn of the first such distribution."""
        subject = f"the probabilities of {factor.subject}"

        def warn(end: str) -> None:
            if not self._warned:
                self.cards.text.warn(factor.line, f"{subject} {end}, and any others like them")
            self._warned = True

        try:
            factor.probabilities = as_distribution(factor.probabilities, warn).tolist()
        except InputError as fault:
            raise self.error(factor.line, f"{subject} {fault}") from None

    def _single(self, line: int) -> None:
        """A line of INDEP: a change, perhaps a period, and a probability."""
        words = self.cards.words(line)
        length = 4 if self._is_bound(words[:4]) else 3
        if len(words) - length not in (1, 2):
            raise self.cards.unlike(line, "column row value period probability")
        changes = dict(self._changes(line, words[:length]))
        subject = " ".join(words[: length - 1])
        self._add(line, repr(subject), words[length:], changes)

    def _outcomes(self, lines: range, mark: str) -> None:
        """A scenario starts as its parent, and a block's outcome as the block's first."""
        outcome, own = None, set[Place]()
        for line in lines:
            words = self.cards.words(line)
            if words[0].upper() == mark and not (
                words[0] in self._core.column and words[1:2] and words[1] in self._core.row
            ):
                outcome, own = (
                    self._scenario(line, words) if mark == "SC" else self._block(line, words),
                    set(),
                )
                continue
            if outcome is None:
                raise self.error(line, f"expected a line that starts with {mark}")
            for place, value in self._changes(line, words):
                if place in own and outcome[place] != value:
                    raise self.error(line, "this number has another value a few lines above")
                outcome[place] = value
                own.add(place)

    def _scenario(self, line: int, words: list[str]) -> Changes:
        if len(words) not in (4, 5):
            raise self.cards.unlike(line, "SC name parent probability period")
        factor = self.factors.setdefault("the scenarios", Factor("the scenarios", line))
        name, parent = (word.strip("'\"") for word in words[1:3])
        if name in factor.names:
            raise self.error(line, f"a second scenario is named {name!r}")
        if parent not in factor.names and parent.upper() != "ROOT":
            raise self.error(line, f"the parent {parent!r} is neither ROOT nor an earlier scenario")
        outcome = dict(factor.outcomes[factor.names[parent]]) if parent in factor.names else {}
        factor.names[name] = len(factor.names)
        return self._add(line, factor.subject, [*words[4:], words[3]], outcome)

    def _block(self, line: int, words: list[str]) -> Changes:
        if len(words) not in (3, 4):
            raise self.cards.unlike(line, "BL block period probability")
        known = self.factors.get(subject := f"the block {words[1]!r}")
        return self._add(line, subject, words[2:], dict(known.outcomes[0]) if known else {})

    def _add(self, line: int, subject: str, chance: list[str], outcome: Changes) -> Changes:
        """`chance` is a probability, perhaps after a period."""
        if len(chance) > 1 and chance[0].strip("'\"") not in self._periods:
            raise self.error(
                line,
                f"the time file has no period {chance[0]!r}",
            )
        if not 0 <= (probability := self.cards.number(line, chance[-1])) <= 1:
            raise self.error(line, f"a probability is from 0 to 1, not {chance[-1]}")
        factor = self.factors.setdefault(subject, Factor(subject, line))
        factor.outcomes.append(outcome)
        factor.probabilities.append(probability)
        return outcome

    def _is_bound(self, words: list[str]) -> bool:
        named_so = words[0] in self._core.column and len(words) > 1 and words[1] in self._core.row
        return words[0].upper() in _BOUNDS and len(words) == 4 and not named_so

    def _changes(self, line: int, words: list[str]) -> Iterator[tuple[Place, float]]:
        """Yield the new values in `column row value [row value]` or in `UP set column value`."""
        if len(words) in (3, 5):
            given = [((words[0], words[at]), words[at + 1]) for at in range(1, len(words), 2)]
        elif self._is_bound(words):
            given = [((words[0].upper(), words[1], words[2]), words[3])]  # type: ignore[list-item]
        else:
            raise self.cards.unlike(line, "column row value")
        for names, word in given:
            if names not in self._places:
                self._places[names] = self._named(line, *names)
            value = self.cards.number(line, word)
            for place in self._places[names]:
                if self._mode == "REPLACE":
                    yield place, value
                    continue
                changed = (
                    self._original(place) + value
                    if self._mode == "ADD"
                    else self._original(place) * value
                )
                if changed != changed:
                    raise self.error(line, "the core's number is infinite, so this gives no number")
                yield place, changed

    def _named(self, line: int, first: str, second: str, column: str | None = None) -> list[Place]:
        core, sets = self._core, self._core.stated.sets
        if column is not None:
            if column not in core.column:
                raise self.error(line, f"the core has no column {column!r}")
            return [Place(kind, 0, core.column[column]) for kind in _BOUNDS[first]]  # type: ignore[arg-type]
        if second not in core.row and second not in core.stated.free_rows:
            raise self.error(line, f"the core has no row {second!r}")
        if first in core.column:
            place = Place("entry", core.row.get(second, 0), core.column[first])
        elif first == sets.get("RHS") or first.upper() in ("RHS", "RHS1"):
            place = Place("side", core.row.get(second, 0))
        elif (first == sets.get("RANGES") or first.upper() == "RANGES") and core.row.get(
            second
        ) != OBJECTIVE:
            place = Place("range", core.row.get(second, 0))
        else:
            side = sets.get("RHS", "RHS")
            raise self.error(
                line, f"the core has no column {first!r}, and its sides are named {side!r}"
            )
        return [place] if second in core.row else []  # A further N row constrains nothing.
