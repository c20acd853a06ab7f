"""MPS files, free or fixed. docs/model-files.md lists the choices where dialects differ."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrange import InputError, Sense
from lagrange.arrays import Bools, Floats, Ints
from problems.formats.files import File
from problems.mip.model import Model
from problems.mip.reading.draft import OBJECTIVE, Draft, in_order_of_appearance, refusal
from problems.mip.reading.mps_sections import (
    BLANK,
    Lines,
    as_free_format,
    is_named,
    sections,
    without_remarks,
)
from problems.mip.reading.words import MPS, Words, with_plain_spaces

_UNKNOWN, _FREE = -3, -2
"""In place of a row's number: a word that names none, and an N row that is not the objective."""
_NO_LINES = Lines(0, np.zeros(0, dtype=int), np.zeros(0, dtype=int))
_BOUNDS = ("UP", "UI", "LO", "LI", "FX", "FR", "MI", "PL", "BV", "SC", "SI")
_UP, _UI, _LO, _LI, _FX, _FR, _MI, _PL, _BV, _SC, _SI = range(len(_BOUNDS))

_PULP_MAXIMISES = re.compile(r"^\*SENSE:\s*Max", re.IGNORECASE | re.MULTILINE)
_PULP_3 = re.compile(r"\d\.\d+e(\+\d\d+|-0\d)(?!\S)")
_PULP_4 = re.compile(r"\d\.\d{12}e(\d+|-\d)(?!\S)")
"""The numbers that tell the writers apart: PuLP 3 has 2.5e+01 and 2.5e-01, PuLP 4 e1 and e-1."""
_NEGATED = "PuLP 4 wrote this file, and negated the costs of a maximisation"


class Stated(NamedTuple):
    """What a file says beyond its model: each row's kind, side and range, and some names."""

    kinds: np.ndarray
    rhs: Floats
    ranges: Floats
    free_rows: list[str]
    """The N rows, with the objective first."""
    sets: dict[str, str]
    """By section, the name of its set."""
    negated: bool
    """Whether the file's minimisation stands for the maximisation of the opposite costs."""


def read_mps(file: File, sense: Sense | None = None) -> Model:
    """Read a model. With a `sense`, the costs count as they stand in the file, whoever wrote it."""
    model, stated = _read_stated(file, sense)
    if stated.negated:
        file.warn(f"{_NEGATED}: maximising the costs as they were", 1)
        model.cost, model.constant, model.sense = 0.0 - model.cost, 0.0 - model.constant, "max"
    return model


def read_core_mps(file: File) -> tuple[Model, Stated]:
    """Read a model with the file's own numbers, to which those of other files refer."""
    model, stated = _read_stated(file, None)
    if stated.negated:
        file.warn(f"{_NEGATED}: minimising them as they stand, so values have the other sign", 1)
    return model, stated


def _read_stated(file: File, sense: Sense | None) -> tuple[Model, Stated]:
    """Read the free format, which covers the fixed one unless names hold spaces."""

    def contents() -> Iterator[str]:
        for content in with_plain_spaces(file.content):
            yield content
            if (free := as_free_format(content)) is not None:
                yield free

    failure = None
    for content in contents():
        try:
            return _Reader(file, content, sense).model()
        except InputError as error:
            failure = error
    assert failure is not None
    raise failure


def sides(kinds: np.ndarray, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """A range R turns L into [rhs - |R|, rhs], G into [rhs, rhs + |R|], and E by the sign of R."""
    below = (kinds == "L") | ((kinds == "E") & (ranges < 0))
    above = (kinds == "G") | ((kinds == "E") & (ranges > 0))
    width, side = np.where(np.isnan(ranges), np.inf, np.abs(ranges)), rhs.clip(-1e30, 1e30)
    return np.where(below, side - width, rhs), np.where(above, side + width, rhs)


class _Reader:
    def __init__(self, file: File, content: str, sense: Sense | None) -> None:
        self._words = words = Words(file, content, MPS)
        self._blanks, self._given_sense = BLANK in content, sense
        found = sections(words)
        for name in "ROWS", "COLUMNS":
            if name not in found:
                raise words.error(len(words), f"there is no section {name}")
        self._sections = without_remarks(words, found)
        self._sets = {
            name: words[at + 1] for name, (at, _, _) in found.items() if is_named(words, at)
        }
        self._notes: list[tuple[int, str]] = []
        self._row = np.full(len(words.text), _UNKNOWN)
        self._column = np.full(len(words.text), -1)

    def model(self) -> tuple[Model, Stated]:
        kinds, row_at = self._rows()
        draft = self._columns(self._names(self._words.id[row_at]))
        draft.sense, negated = self._sense()
        draft.warnings = self._notes
        rhs, ranges = self._by_row("RHS", len(kinds)), self._by_row("RANGES", len(kinds))
        if not np.isnan(ranges[OBJECTIVE]):
            raise self._words.error(
                self._sections["RANGES"].at, "the objective cannot have a range"
            )
        rhs = np.where(np.isnan(rhs), 0.0, rhs)
        draft.constant, rhs, ranges = 0.0 - rhs[OBJECTIVE], rhs[:-1], ranges[:-1]
        self._bounds(draft)
        free = np.concatenate([np.flatnonzero(self._row == code) for code in (OBJECTIVE, _FREE)])
        stated = Stated(kinds, rhs, ranges, self._names(free), self._sets, negated)
        return draft.model(*sides(kinds, rhs, ranges), row_at), stated

    def _sense(self) -> tuple[Sense, bool]:
        """Return the sense of the costs as they stand, and whether the writer has negated them."""
        if self._given_sense is not None:
            return self._given_sense, False
        if (at := self._setting("OBJSENSE")) is None:
            return self._sense_of_pulp()
        word = self._words[at].lower()
        if not re.fullmatch("(min|max)(imi[sz]e|imum)?", word):
            raise self._words.error(at, f"OBJSENSE is MIN or MAX, not {self._words[at][:40]!r}")
        return "max" if word.startswith("max") else "min", False

    def _sense_of_pulp(self) -> tuple[Sense, bool]:
        """PuLP notes a maximisation in a comment. From version 4 it also negates the costs."""
        file = self._words.file
        if not _PULP_MAXIMISES.search(file.content[:200]):
            return "min", False
        older, newer = (bool(numbers.search(file.content)) for numbers in (_PULP_3, _PULP_4))
        if older != newer:
            return ("min", True) if newer else ("max", False)
        doubt = (
            "under *SENSE:Maximize PuLP 4 negates the costs and PuLP 3 does not, and the numbers "
            "do not tell which wrote this file"
        )
        if newer:
            remedy = "say --sense max, or --sense min if they are negated, or add OBJSENSE"
            raise file.error(f"{doubt}: {remedy}", 1)
        self._notes.append((0, f"{doubt}: maximising them. If they are negated, say --sense min"))
        return "max", False

    def _setting(self, name: str) -> int | None:
        """Return the place of the one word that follows a keyword."""
        if (lines := self._sections.get(name)) is None:
            return None
        if lines.length.tolist() != [1]:
            raise self._words.error(lines.at, f"expected one word after {name}")
        return int(lines.first[0])

    def _rows(self) -> tuple[np.ndarray, Ints]:
        """Number the rows, and return the kind and the name's place of each that constrains."""
        words, (_, first, count) = self._words, self._sections["ROWS"]
        kinds = np.array(["", "N", "E", "L", "G"])[1 + self._codes(first, ("N", "E", "L", "G"))]
        if (weighted := (kinds == "N") & (count == 6)).any():
            raise refusal(words, first[weighted][0], "several objectives")
        words.require(kinds != "", first, "a row's kind is N, E, L or G, not {}")
        words.require(count == 2, first, "expected one name after the kind {}")
        ids, free = words.id[first + 1], kinds == "N"
        self._row[ids[::-1]] = np.arange(len(ids))[::-1]
        words.require(self._row[ids] == np.arange(len(ids)), first + 1, "a second row is named {}")
        self._row[ids] = np.where(free, _FREE, np.cumsum(~free) - 1)
        objective = ids[free][:1]
        if (at := self._setting("OBJNAME")) is not None:
            if self._row[objective := words.id[at : at + 1]] != _FREE:
                raise words.error(at, f"OBJNAME names {words[at]!r}, which is no N row")
        elif np.count_nonzero(free) > 1:
            second, name = int(first[free][1]), words.text[objective[0]]
            self._notes.append(
                (second, f"the objective is {name!r}: other N rows constrain nothing")
            )
        self._row[objective] = OBJECTIVE
        return kinds[~free], first[~free] + 1

    def _columns(self, rows: list[str]) -> Draft:
        words, lines = self._words, self._sections["COLUMNS"]
        second = np.minimum(lines.first + 1, len(words) - 1)
        marker = self._row[words.id[second]] == _UNKNOWN
        marker[marker] = self._codes(second[marker], ("'MARKER'", "MARKER", '"MARKER"')) >= 0
        whole, lines = self._between_markers(lines, marker)[~marker], lines.take(~marker)
        shaped = (lines.length == 3) | (lines.length == 5)
        words.require(shaped, lines.first, "expected one or two rows, each with a number, after {}")
        names, self._column = in_order_of_appearance(words.id[lines.first], len(words.text))
        own = self._column[words.id[lines.first]]
        line, at = _pairs(lines.first + 1, lines.length - 1)
        row, column, factor = self._known_rows(at), own[line], words.numbers(at + 1)
        kept = row != _FREE
        row, column, factor, at = row[kept], column[kept], factor[kept], at[kept]
        repeated = _repeats(column * (len(rows) + 1) + row + 1)
        twice = "this column has a second entry in the row {}, which solvers read in different ways"
        words.require(~repeated, at, twice)

        draft = Draft(words, self._names(names), rows, row, column, factor, at)
        draft.integer[own[whole]] = True
        words.require(draft.integer[own] == whole, lines.first, "{} is integer on other lines")
        return draft

    def _between_markers(self, lines: Lines, marker: Bools) -> Bools:
        """Tell for each line whether it lies between INTORG and INTEND."""
        words, state = self._words, np.zeros(1 + np.count_nonzero(marker), dtype=bool)
        for number, (first, count) in enumerate(zip(*lines.take(marker)[1:], strict=True), 1):
            kind = words[first + count - 1].strip("'\"").upper()
            if kind.startswith("SOS"):
                raise refusal(words, first, "SOS constraints")
            if kind not in ("INTORG", "INTEND") or count != 3:
                raise words.error(first, "a marker is 'INTORG' or 'INTEND'")
            state[number] = kind == "INTORG"
        return state[np.cumsum(marker)]

    def _by_row(self, section: str, count: int) -> Floats:
        """Return a number or nan for each row, and last for the objective."""
        words, lines, values = self._words, self._sections.get(section), np.full(count + 1, np.nan)
        if lines is None:
            return values
        shaped = (lines.length >= 2) & (lines.length <= 5)
        words.require(shaped, lines.first, "expected one or two rows, each with a number, at {}")
        named = lines.length % 2
        self._one_set(section, lines.first[named == 1])
        at = _pairs(lines.first + named, lines.length - named)[1]
        row, numbers = self._known_rows(at), words.numbers(at + 1)
        row, numbers, at = (part[row != _FREE] for part in (row, numbers, at))
        values[row[::-1]] = numbers[::-1]
        words.require(values[row] == numbers, at, f"the row {{}} has another value in {section}")
        return values

    def _bounds(self, draft: Draft) -> None:
        words, (_, first, count) = self._words, self._sections.get("BOUNDS", _NO_LINES)
        kind = self._codes(first, _BOUNDS)
        words.require(kind >= 0, first, "{} is no kind of bound")
        if (kind >= _SC).any():
            raise refusal(words, first[kind >= _SC][0], "semi-continuous variables")
        valued, last = kind <= _FX, first + count - 1
        words.require((count >= 2 + valued) & (count <= 4), first, "{} needs a column and a value")
        # The set's name may be missing, and a kind that needs no value may have one.
        named = (count == 4) | (~valued & (count == 3) & (self._column[words.id[last]] >= 0))
        self._one_set("BOUNDS", first[named] + 1)
        column, value = self._column[words.id[first + 1 + named]], np.zeros(len(first))
        words.require(column >= 0, first + 1 + named, "there is no column {}")
        value[valued], draft.bound_at[column] = words.numbers(last[valued]), first + 1 + named

        def given(*kinds: int) -> Bools:
            chosen = np.zeros(len(_BOUNDS), dtype=bool)
            chosen[list(kinds)] = True
            return chosen[kind]

        unbounded = np.ones(len(draft.lower), dtype=bool)
        unbounded[column] = False
        draft.upper[draft.integer & unbounded] = 1.0
        for side, stated, endless, infinity in (
            (draft.lower, given(_LO, _LI, _FX), given(_FR, _MI), -np.inf),
            (draft.upper, given(_UP, _UI, _FX), given(_FR, _PL), np.inf),
        ):
            side[column[stated][::-1]] = value[stated][::-1]
            twice = "{} has a second bound on this side, which solvers read in different ways"
            words.require(side[column[stated]] == value[stated], (first + 1 + named)[stated], twice)
            side[column[stated | endless]] = np.where(stated, value, infinity)[stated | endless]
        negative = draft.upper < 0
        negative[column[given(_LO, _LI, _FX, _FR, _MI, _BV)]] = False
        draft.lower[negative] = -np.inf
        draft.warn(
            negative, "{} has a negative upper bound and no lower one: taking it as unbounded below"
        )
        draft.integer[column[given(_LI, _UI)]] = True
        draft.make_binary(np.bincount(column[kind == _BV], minlength=len(draft.lower)) > 0)

    def _one_set(self, section: str, at: Ints) -> None:
        ids = self._words.id[at]
        second = f"{{}} is a second set in {section}, which solvers merge or skip: keep one"
        self._words.require(ids == ids[:1], at, second)
        self._sets |= dict(zip([section], self._names(ids[:1]), strict=False))

    def _known_rows(self, at: Ints) -> Ints:
        row = self._row[self._words.id[at]]
        self._words.require(row != _UNKNOWN, at, "there is no row {}")
        return row

    def _codes(self, at: Ints, known: tuple[str, ...]) -> Ints:
        """Return the place of each word among the known ones, in any letter case, or -1."""
        ids, code = self._words.id[at], np.full(len(self._words.text), -2)
        code[ids] = -1
        for word in np.flatnonzero(code == -1).tolist():
            spelt = self._words.text[word].upper()
            code[word] = known.index(spelt) if spelt in known else -1
        return code[ids]

    def _names(self, ids: Ints) -> list[str]:
        names = self._words.spelt(ids)
        return [name.replace(BLANK, " ") for name in names] if self._blanks else names


def _pairs(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Return the line and the place of each `row value`, for lines of two or four words."""
    line = np.repeat(np.arange(len(first)), count // 2)
    return line, first[line] + 2 * (np.diff(line, prepend=-1) == 0)


def _repeats(keys: Ints) -> Bools:
    """Tell for each key whether it has come before."""
    ranked = np.sort(keys)
    if (ranked[1:] != ranked[:-1]).all():
        return np.zeros(len(keys), dtype=bool)
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
