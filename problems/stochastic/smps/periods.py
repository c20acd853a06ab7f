"""The time file, which says which variables belong to the first stage."""

from typing import NamedTuple

from problems.formats.files import File
from problems.stochastic.smps.cards import Cards, SmpsSection
from problems.stochastic.smps.core import Core

_HEADERS = ("PERIODS", "ROWS", "COLUMNS")


class Periods(NamedTuple):
    names: list[str]
    first_stage: list[int]


def read_periods(file: File, core: Core) -> Periods:
    cards = Cards(file, "TIME")
    sections = list(
        cards.sections(lambda words: len(words) <= 1 + (words[0].upper() == "PERIODS"), _HEADERS)
    )
    periods, *lists = sections
    if periods.header[0] != "PERIODS":
        raise cards.text.error(periods.line, f"expected PERIODS, found {periods.header[0]}")
    explicit = bool(lists) or "EXPLICIT" in periods.header
    names = [_name(cards, core, line, explicit=explicit) for line in periods.lines]
    if len(names) != 2 or names[0] == names[1]:
        cause = (
            f"the program has {len(set(names))} stages" if len(names) > 2 else "a period is missing"
        )
        line = periods.lines[2] if len(names) > 2 else periods.line
        raise cards.text.error(line, f"{cause}: only programs of two stages can be solved")
    first_stage = (
        _explicit_first_stage(cards, core, names, lists)
        if explicit
        else _implicit_first_stage(cards, core, periods)
    )
    if not first_stage:
        raise cards.text.error(periods.lines[0], "the first stage has no variable")
    return Periods(names, first_stage)


def _name(cards: Cards, core: Core, line: int, *, explicit: bool) -> str:
    """Return a period's name, which is the rest of its line and so may hold spaces."""
    words = cards.words(line)
    located = len(words) > 2 and words[0] in core.column
    if not explicit and not (len(words) == 3 or located):
        raise cards.format_error(line, "column row period")
    return " ".join(words if explicit and not located else words[2:])


def _implicit_first_stage(cards: Cards, core: Core, periods: SmpsSection) -> list[int]:
    """Return the first-stage columns if each line names a period's first column and row."""
    first, second = (
        _index_in_core(cards, core, line, "COLUMNS", cards.words(line)[0]) for line in periods.lines
    )
    for line in periods.lines:
        _index_in_core(cards, core, line, "ROWS", cards.words(line)[1])
    if first != 0:
        cause = (
            f"the first period must begin with the core's first column, {core.model.variables[0]!r}"
        )
        raise cards.text.error(periods.lines[0], cause)
    return list(range(second))


def _explicit_first_stage(
    cards: Cards, core: Core, names: list[str], lists: list[SmpsSection]
) -> list[int]:
    """Return the first-stage columns if each line names a row or a column and its period."""
    stage: dict[int, int] = {}
    for head, (kind, *_), lines in lists:
        if kind == "PERIODS":
            raise cards.text.error(head, "there is a second section PERIODS")
        for line in lines:
            if len(words := cards.words(line)) < 2:
                raise cards.format_error(line, "name period")
            words = [words[0], " ".join(words[1:])]
            number = _index_in_core(cards, core, line, kind, words[0])
            if words[1] not in names:
                raise cards.text.error(line, f"there is no period {words[1]!r}")
            period = names.index(words[1])
            if kind == "COLUMNS" and stage.setdefault(number, period) != period:
                raise cards.text.error(line, f"the column {words[0]!r} is in both periods")
    if missing := [name for name, number in core.column.items() if number not in stage]:
        raise cards.text.error(len(cards.text.lines), f"the column {missing[0]!r} is in no period")
    return sorted(number for number, period in stage.items() if period == 0)


def _index_in_core(cards: Cards, core: Core, line: int, kind: str, name: str) -> int:
    known = core.column if kind == "COLUMNS" else core.row
    if name not in known and (kind == "COLUMNS" or name not in core.stated.free_rows):
        raise cards.text.error(line, f"the core has no {kind.lower()[:-1]} {name!r}")
    return known.get(name, 0)
