"""The reader of free and fixed MPS. docs/model-files.md says how it treats the dialects."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrange import InputError, Sense
from lagrange.arrays import Bools, Floats, Ints
from problems.formats.files import File
from problems.mip.model import Model
from problems.mip.reading.mps_sections import (
    BLANK,
    SectionLines,
    as_free_format,
    is_named,
    sections,
    without_remarks,
)
from problems.mip.reading.parsed import OBJECTIVE, ParsedModel, in_order_of_appearance, refusal
from problems.mip.reading.words import MPS, Words, with_plain_spaces

_UNKNOWN = -3
"""In place of a row's index: the word is not the name of a row."""
_FREE = -2
"""In place of a row's index: the word names an N row other than the objective."""
_NO_LINES = SectionLines(0, np.zeros(0, dtype=int), np.zeros(0, dtype=int))
_BOUNDS = ("UP", "UI", "LO", "LI", "FX", "FR", "MI", "PL", "BV", "SC", "SI")
_UP, _UI, _LO, _LI, _FX, _FR, _MI, _PL, _BV, _SC, _SI = range(len(_BOUNDS))

_PULP_MAXIMISES = re.compile(r"(?:(?! *ROWS\b).*\n)*?\*SENSE:\s*Max", re.IGNORECASE)
_PULP_3 = re.compile(r"\d\.\d+e(\+\d\d+|-0\d)(?!\S)")
_PULP_4 = re.compile(r"\d\.\d{12}e(\d+|-\d)(?!\S)")
"""The number formats that tell the versions apart: PuLP 3 writes the exponents e+01 and e-01, and
PuLP 4 writes e1 and e-1."""
_NEGATED = "PuLP 4 wrote this file, and negated the costs of a maximisation"


class MpsDetails(NamedTuple):
    """What an MPS file states that its `Model` does not keep.

    This includes each row's kind (E, L or G), right-hand side and range, which is nan if it has
    none.
    """

    kinds: np.ndarray
    rhs: Floats
    ranges: Floats
    free_rows: list[str]
    """The N rows, with the objective first."""
    sets: dict[str, str]
    """The name of the set, such as the right-hand side vector, that each section defines."""
    negated: bool
    """Whether the writer turned a maximisation into a minimisation by negating the costs."""


def read_mps(file: File, sense: Sense | None = None) -> Model:
    """Read a model. If a `sense` is given, the costs are taken as written, even from PuLP 4."""
    model, stated = _read_with_details(file, sense)
    if stated.negated:
        file.warn(f"{_NEGATED}: maximising the costs as they were", 1)
        model.cost = 0.0 - model.cost
        model.constant = 0.0 - model.constant
        model.sense = "max"
    return model


def read_core_mps(file: File) -> tuple[Model, MpsDetails]:
    """Read the core file of an SMPS instance.

    Negated costs are not restored, because the stoch file refers to the numbers as they are
    written.
    """
    model, stated = _read_with_details(file, None)
    if stated.negated:
        file.warn(f"{_NEGATED}: minimising them as they stand, so values have the other sign", 1)
    return model, stated


def _read_with_details(file: File, sense: Sense | None) -> tuple[Model, MpsDetails]:
    """Read the file as free format, and if that fails as fixed format with spaces in names."""

    def contents() -> Iterator[str]:
        for content in with_plain_spaces(file.content):
            yield content
            if (free := as_free_format(content)) is not None:
                yield free

    failure = None
    for content in contents():
        try:
            return _MpsReader(file, content, sense).model()
        except InputError as error:
            failure = error
    assert failure is not None
    raise failure


def sides(kinds: np.ndarray, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """Return the rows' lower and upper sides.

    A range R turns an L row into [rhs - |R|, rhs] and a G row into [rhs, rhs + |R|]. An E row is
    treated as L if R is negative, and as G if it is positive.
    """
    below = (kinds == "L") | ((kinds == "E") & (ranges < 0))
    above = (kinds == "G") | ((kinds == "E") & (ranges > 0))
    width = np.where(np.isnan(ranges), np.inf, np.abs(ranges))
    side = rhs.clip(-1e30, 1e30)
    return np.where(below, side - width, rhs), np.where(above, side + width, rhs)


class _MpsReader:
    def __init__(self, file: File, content: str, sense: Sense | None) -> None:
        self._words = words = Words(file, content, MPS)
        self._blanks = BLANK in content
        self._given_sense = sense
        found = sections(words)
        for name in "ROWS", "COLUMNS":
            if name not in found:
                raise words.error(len(words), f"there is no section {name}")
        self._sections = without_remarks(words, found)
        self._sets = {
            name: words[at + 1] for name, (at, _, _) in found.items() if is_named(words, at)
        }
        self._warnings: list[tuple[int, str]] = []
        # For each word's id, the index of the row and of the column that it names.
        self._row = np.full(len(words.text), _UNKNOWN)
        self._column = np.full(len(words.text), -1)

    def model(self) -> tuple[Model, MpsDetails]:
        kinds, row_at = self._rows()
        parsed = self._columns(self._names(self._words.id[row_at]))
        parsed.sense, negated = self._sense()
        parsed.warnings = self._warnings
        rhs, ranges = self._by_row("RHS", len(kinds)), self._by_row("RANGES", len(kinds))
        if not np.isnan(ranges[OBJECTIVE]):
            raise self._words.error(
                self._sections["RANGES"].at, "the objective cannot have a range"
            )
        rhs = np.where(np.isnan(rhs), 0.0, rhs)
        parsed.constant = 0.0 - rhs[OBJECTIVE]
        rhs, ranges = rhs[:-1], ranges[:-1]
        self._bounds(parsed)
        free = np.concatenate([np.flatnonzero(self._row == code) for code in (OBJECTIVE, _FREE)])
        stated = MpsDetails(kinds, rhs, ranges, self._names(free), self._sets, negated)
        return parsed.model(*sides(kinds, rhs, ranges), row_at), stated

    def _sense(self) -> tuple[Sense, bool]:
        """Return the sense for the costs as written, and whether the writer has negated them."""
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
        if not _PULP_MAXIMISES.match(file.content):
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
        self._warnings.append(
            (0, f"{doubt}: maximising them. If they are negated, say --sense min")
        )
        return "max", False

    def _setting(self, name: str) -> int | None:
        """Return the position of a setting's one-word value, or None if the file lacks it."""
        if (lines := self._sections.get(name)) is None:
            return None
        if lines.length.tolist() != [1]:
            raise self._words.error(lines.at, f"expected one word after {name}")
        return int(lines.first[0])

    def _rows(self) -> tuple[np.ndarray, Ints]:
        """Number the rows. Return the kind and the name's position of all but the N rows."""
        words = self._words
        _, first, count = self._sections["ROWS"]
        kinds = np.array(["", "N", "E", "L", "G"])[1 + self._codes(first, ("N", "E", "L", "G"))]
        if (weighted := (kinds == "N") & (count == 6)).any():
            raise refusal(words, first[weighted][0], "several objectives")
        words.require(kinds != "", first, "a row's kind is N, E, L or G, not {}")
        words.require(count == 2, first, "expected one name after the kind {}")
        ids = words.id[first + 1]
        free = kinds == "N"
        self._row[ids[::-1]] = np.arange(len(ids))[::-1]
        words.require(self._row[ids] == np.arange(len(ids)), first + 1, "a second row is named {}")
        self._row[ids] = np.where(free, _FREE, np.cumsum(~free) - 1)
        objective = ids[free][:1]
        if (at := self._setting("OBJNAME")) is not None:
            objective = words.id[at : at + 1]
            if self._row[objective] != _FREE:
                raise words.error(at, f"OBJNAME names {words[at]!r}, which is no N row")
        elif np.count_nonzero(free) > 1:
            second = int(first[free][1])
            name = words.text[objective[0]]
            self._warnings.append(
                (second, f"the objective is {name!r}: other N rows constrain nothing")
            )
        self._row[objective] = OBJECTIVE
        return kinds[~free], first[~free] + 1

    def _columns(self, rows: list[str]) -> ParsedModel:
        words = self._words
        lines = self._sections["COLUMNS"]
        second = np.minimum(lines.first + 1, len(words) - 1)
        marker = self._row[words.id[second]] == _UNKNOWN
        marker[marker] = self._codes(second[marker], ("'MARKER'", "MARKER", '"MARKER"')) >= 0
        is_integer = self._between_markers(lines, marker)[~marker]
        lines = lines.take(~marker)
        well_formed = (lines.length == 3) | (lines.length == 5)
        words.require(
            well_formed, lines.first, "expected one or two rows, each with a number, after {}"
        )
        names, self._column = in_order_of_appearance(words.id[lines.first], len(words.text))
        own = self._column[words.id[lines.first]]
        line, at = _pairs(lines.first + 1, lines.length - 1)
        row = self._known_rows(at)
        column = own[line]
        coefficient = words.numbers(at + 1)
        kept = row != _FREE
        row, column, coefficient, at = row[kept], column[kept], coefficient[kept], at[kept]
        repeated = _repeats(column * (len(rows) + 1) + row + 1)
        twice = "this column has a second entry in the row {}, which solvers read in different ways"
        words.require(~repeated, at, twice)

        parsed = ParsedModel(words, self._names(names), rows, row, column, coefficient, at)
        parsed.integer[own[is_integer]] = True
        words.require(
            parsed.integer[own] == is_integer, lines.first, "{} is integer on other lines"
        )
        return parsed

    def _between_markers(self, lines: SectionLines, marker: Bools) -> Bools:
        """Tell for each line whether it lies between INTORG and INTEND."""
        words = self._words
        state = np.zeros(1 + np.count_nonzero(marker), dtype=bool)
        for number, (first, count) in enumerate(zip(*lines.take(marker)[1:], strict=True), 1):
            kind = words[first + count - 1].strip("'\"").upper()
            if kind.startswith("SOS"):
                raise refusal(words, first, "SOS constraints")
            if kind not in ("INTORG", "INTEND") or count != 3:
                raise words.error(first, "a marker is 'INTORG' or 'INTEND'")
            state[number] = kind == "INTORG"
        return state[np.cumsum(marker)]

    def _by_row(self, section: str, count: int) -> Floats:
        """Return each row's value in RHS or RANGES, or nan. The objective's comes last."""
        words = self._words
        lines = self._sections.get(section)
        values = np.full(count + 1, np.nan)
        if lines is None:
            return values
        well_formed = (lines.length >= 2) & (lines.length <= 5)
        words.require(
            well_formed, lines.first, "expected one or two rows, each with a number, at {}"
        )
        named = lines.length % 2
        self._check_single_set(section, lines.first[named == 1])
        at = _pairs(lines.first + named, lines.length - named)[1]
        row = self._known_rows(at)
        numbers = words.numbers(at + 1)
        row, numbers, at = (part[row != _FREE] for part in (row, numbers, at))
        values[row[::-1]] = numbers[::-1]
        words.require(values[row] == numbers, at, f"the row {{}} has another value in {section}")
        return values

    def _bounds(self, parsed: ParsedModel) -> None:
        words = self._words
        _, first, count = self._sections.get("BOUNDS", _NO_LINES)
        kind = self._codes(first, _BOUNDS)
        words.require(kind >= 0, first, "{} is no kind of bound")
        if (kind >= _SC).any():
            raise refusal(words, first[kind >= _SC][0], "semi-continuous variables")
        has_value = kind <= _FX
        last = first + count - 1
        words.require(
            (count >= 2 + has_value) & (count <= 4), first, "{} needs a column and a value"
        )
        # The set's name may be missing, and a kind that needs no value may have one.
        named = (count == 4) | (~has_value & (count == 3) & (self._column[words.id[last]] >= 0))
        self._check_single_set("BOUNDS", first[named] + 1)
        name_at = first + 1 + named
        column = self._column[words.id[name_at]]
        words.require(column >= 0, name_at, "there is no column {}")
        value = np.zeros(len(first))
        value[has_value] = words.numbers(last[has_value])
        parsed.bound_at[column] = name_at

        def given(*kinds: int) -> Bools:
            chosen = np.zeros(len(_BOUNDS), dtype=bool)
            chosen[list(kinds)] = True
            return chosen[kind]

        # An integer variable that is not mentioned in BOUNDS is binary.
        unbounded = np.ones(len(parsed.lower), dtype=bool)
        unbounded[column] = False
        parsed.upper[parsed.integer & unbounded] = 1.0
        for side, stated, infinite, infinity in (
            (parsed.lower, given(_LO, _LI, _FX), given(_FR, _MI), -np.inf),
            (parsed.upper, given(_UP, _UI, _FX), given(_FR, _PL), np.inf),
        ):
            side[column[stated][::-1]] = value[stated][::-1]
            twice = "{} has a second bound on this side, which solvers read in different ways"
            words.require(side[column[stated]] == value[stated], name_at[stated], twice)
            side[column[stated | infinite]] = np.where(stated, value, infinity)[stated | infinite]
        negative = parsed.upper < 0
        negative[column[given(_LO, _LI, _FX, _FR, _MI, _BV)]] = False
        parsed.lower[negative] = -np.inf
        parsed.warn(
            negative, "{} has a negative upper bound and no lower one: taking it as unbounded below"
        )
        parsed.integer[column[given(_LI, _UI)]] = True
        parsed.make_binary(np.bincount(column[kind == _BV], minlength=len(parsed.lower)) > 0)

    def _check_single_set(self, section: str, at: Ints) -> None:
        ids = self._words.id[at]
        second = f"{{}} is a second set in {section}, which solvers merge or skip: keep one"
        self._words.require(ids == ids[:1], at, second)
        self._sets |= dict(zip([section], self._names(ids[:1]), strict=False))

    def _known_rows(self, at: Ints) -> Ints:
        row = self._row[self._words.id[at]]
        self._words.require(row != _UNKNOWN, at, "there is no row {}")
        return row

    def _codes(self, at: Ints, known: tuple[str, ...]) -> Ints:
        """Return the index in `known` of the word at each position, ignoring case, or -1."""
        ids = self._words.id[at]
        code = np.full(len(self._words.text), -2)
        code[ids] = -1
        for word in np.flatnonzero(code == -1).tolist():
            spelt = self._words.text[word].upper()
            code[word] = known.index(spelt) if spelt in known else -1
        return code[ids]

    def _names(self, ids: Ints) -> list[str]:
        names = self._words.spelt(ids)
        return [name.replace(BLANK, " ") for name in names] if self._blanks else names


def _pairs(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Return the line index and position of each pair `row value`. A line has one or two."""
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
