"""The time file, which says to which stage each variable and each row belongs."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Ints
from problems.formats.files import File
from problems.mip.reading.parsed import OBJECTIVE
from problems.stochastic.smps.cards import Cards, SmpsSection
from problems.stochastic.smps.core import Core, Location

_HEADERS = ("PERIODS", "ROWS", "COLUMNS")


class Periods(NamedTuple):
    """The periods' names, and the period of each column and of each row, counted from 0."""

    names: list[str]
    of_column: Ints
    of_row: Ints

    def of(self, location: Location) -> int:
        """Return the period in which a number of the core is needed."""
        kind, row, column = location
        last = len(self.names) - 1
        if kind in ("side", "range"):
            return last if row == OBJECTIVE else int(self.of_row[row])
        own = self.of_row[row] if kind == "entry" and row != OBJECTIVE else 0
        return int(max(own, self.of_column[column]))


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
    if len(set(names)) < 2:
        raise cards.text.error(periods.line, "a period is missing: a program has two or more")
    for number, line in enumerate(periods.lines):
        if names[number] in names[:number]:
            raise cards.text.error(line, f"a second period is named {names[number]!r}")
    of_column, of_row = (
        _explicit_periods(cards, core, names, lists)
        if explicit
        else _implicit_periods(cards, core, periods)
    )
    for number in np.setdiff1d(np.arange(len(names) - 1), of_column)[:1].tolist():
        stage = "the first stage" if number == 0 else f"the period {names[number]!r}"
        raise cards.text.error(periods.lines[number], f"{stage} has no variable")
    entries = core.model.program.rows.matrix.tocoo()
    np.maximum.at(of_row, entries.row, of_column[entries.col])
    return Periods(names, of_column, of_row)


def _name(cards: Cards, core: Core, line: int, *, explicit: bool) -> str:
    """Return a period's name, which is the rest of its line and so may hold spaces."""
    words = cards.words(line)
    located = len(words) > 2 and words[0] in core.column
    if not explicit and not (len(words) == 3 or located):
        raise cards.format_error(line, "column row period")
    return " ".join(words if explicit and not located else words[2:])


def _implicit_periods(cards: Cards, core: Core, periods: SmpsSection) -> tuple[Ints, Ints]:
    """Return the columns' and the rows' periods, if each line names a period's first of both."""
    columns, rows = (
        [_index_in_core(cards, core, line, kind, cards.words(line)[word]) for line in periods.lines]
        for word, kind in enumerate(("COLUMNS", "ROWS"))
    )
    if columns[0] != 0:
        cause = (
            f"the first period must begin with the core's first column, {core.model.variables[0]!r}"
        )
        raise cards.text.error(periods.lines[0], cause)
    for number in np.flatnonzero(np.diff(columns) < 0)[:1].tolist():
        cause = "this period's first column comes before that of the period above"
        raise cards.text.error(periods.lines[number + 1], cause)
    of_column = np.searchsorted(columns[1:], np.arange(len(core.model.variables)), side="right")
    of_row = np.searchsorted(
        np.maximum.accumulate(rows[1:]), np.arange(len(core.model.rows)), side="right"
    )
    return of_column, of_row


def _explicit_periods(
    cards: Cards, core: Core, names: list[str], lists: list[SmpsSection]
) -> tuple[Ints, Ints]:
    """Return the columns' and the rows' periods, if each line names one of them and its period."""
    stage: dict[int, int] = {}
    of_row = np.zeros(len(core.model.rows), int)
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
                raise cards.text.error(
                    line,
                    f"the column {words[0]!r} is in {'both' if len(names) == 2 else 'two'} periods",
                )
            if kind == "ROWS" and core.row.get(words[0], OBJECTIVE) != OBJECTIVE:
                of_row[number] = period
    if missing := [name for name, number in core.column.items() if number not in stage]:
        raise cards.text.error(len(cards.text.lines), f"the column {missing[0]!r} is in no period")
    return np.array([stage[number] for number in range(len(stage))]), of_row


def _index_in_core(cards: Cards, core: Core, line: int, kind: str, name: str) -> int:
    known = core.column if kind == "COLUMNS" else core.row
    if name not in known and (kind == "COLUMNS" or name not in core.stated.free_rows):
        raise cards.text.error(line, f"the core has no {kind.lower()[:-1]} {name!r}")
    return known.get(name, 0)
