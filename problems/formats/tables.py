"""Delimited text, as people and spreadsheets write it: its delimiter, rows and columns."""

import copy
import csv
import re
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from lagrange.arrays import LARGEST, Floats
from problems.formats.decimals import AmbiguousError, plain_number, plain_numbers
from problems.formats.files import File
from problems.formats.text import Text, is_number

Row = tuple[int, list[str]]
"""The index of a line, and its fields."""

MOST_HEADINGS = 6

_TUPLE = r"\((?:[^()\"]|\((?:[^()\"]|\([^()\"]*\))*\))*\)"
_TUPLE_FIELD = re.compile(rf"(?<![^\s,;|])({_TUPLE})(?![^\s,;|])")
_QUOTED = re.compile(r'(?<![^ \t,;|])"(?:[^"]|"")*+"(?![^ \t,;|])')
_LINE_BREAK = "\0"
"""Stands for a line break within a quoted name. No text file has this character."""
_MOST_LINES = 10
"""The most lines that one row may take."""
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_ODD = re.compile(r"[^\d\s,;.eE+-]|(?<![\d.eE+-])0\d|\d{16}")
"""What keeps a table from being read as plain numbers: other marks, leading zeros, long names."""


class Table:
    """The lines of a delimited file."""

    def __init__(self, file: File) -> None:
        file = _with_whole_records(file)
        self._spellings: dict[str, str] = {}
        self.text = text = Text(file, comments=("#", "%"), numeric=False)
        if not text.lines:
            raise text.error(0, "the file has no rows")
        self.weight = file.weight
        if "(" in file.content:
            _quote_tuples(text)
        if text.lines[-1].endswith("}") and "{" in text.lines[-1]:
            _flatten_attributes(text, file.weight)
            self.weight = None
        self._delimiter, self._start = _delimiter(text.lines), file.content[: 2**16].split("\n")
        self.last = self._last_fields()
        self.comments: list[str] = _COMMENT.findall(file.content)
        for line in self.comments if self._delimiter else ():
            if (
                re.match(r"[#%]\w", line)
                and line.count(self._delimiter or "") == len(self.last) - 1
            ):
                file.warn(f"taking {line[:40]!r} as a comment: quote a name that starts so")
                break

    def drop_from(self, index: int) -> None:
        """Forget a line and all that follow it."""
        del self.text.lines[index:]
        self._delimiter = _delimiter(self.text.lines)
        self.last = self._last_fields()

    def heading(self, index: int) -> list[str]:
        """Return a row's fields, after an empty one if it leaves out a column of row names."""
        fields, number = self.fields(index), self.text.number(index)
        raw = self._start[number - 1] if number <= len(self._start) else ""
        is_short = len(fields) == len(self.last) - 1 and self._delimiter in (None, "\t")
        return ["", *fields] if is_short and raw.startswith(("\t", '"')) else fields

    def fields(self, index: int) -> list[str]:
        line, delimiter = self.text.lines[index], self._delimiter
        if '"' in line:
            if line.count('"') % 2 and re.search(r'(^|[\s,;|])"', line):
                raise self.text.error(index, f"{self.text.quote(index)} leaves a quotation open")
            spaced = [line if delimiter else line.replace("\t", " ")]
            try:
                fields = next(csv.reader(spaced, delimiter=delimiter or " ", skipinitialspace=True))
            except csv.Error as error:
                raise self.text.error(index, f"cannot read the row: {error}") from None
        else:
            fields = (line if delimiter else line.split(" #")[0]).split(delimiter)
        fields = [field.strip() for field in fields]
        if not line.isascii() or _LINE_BREAK in line:
            fields = [self._spelt(field.replace(_LINE_BREAK, "\n").strip()) for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def rows(self, first: int = 0) -> list[Row]:
        every = ((index, self.fields(index)) for index in range(first, len(self.text.lines)))
        return [(index, fields) for index, fields in every if fields]

    def numbers(self, first: int) -> Floats | None:
        """Return the rows at once if all are plain numbers, which is much faster."""
        lines, chunk = self.text.lines[first:], 10**5
        parts = ("\n".join(lines[at : at + chunk]) for at in range(0, len(lines), chunk))
        if not lines or any(map(_ODD.search, parts)):
            return None
        try:
            table = np.loadtxt(lines, delimiter=self._delimiter, ndmin=2, comments=None)
        except ValueError:
            return None
        return table if (np.abs(table) < LARGEST).all() else None

    def column(self, rows: Sequence[Row], place: int, what: str) -> list[str]:
        for index, fields in rows:
            if len(fields) <= place or not fields[place]:
                cause = f"{self.text.quote(index)} has no {what} in column {place + 1}"
                raise self.text.error(index, cause)
        return [fields[place] for _, fields in rows]

    def weights(self, rows: Sequence[Row], place: int) -> Floats:
        cells = zip((index for index, _ in rows), self.column(rows, place, "weight"), strict=True)
        return self.numbers_in(list(cells))

    def numbers_in(self, cells: Sequence[tuple[int, str]]) -> Floats:
        """Return the numbers in cells of one kind, each given with the index of its line."""
        try:
            words = plain_numbers([word for _, word in cells], decimal_comma=self._delimiter == ";")
        except AmbiguousError as error:
            raise self.text.error(cells[error.place][0], str(error)) from None
        for (index, cell), word in zip(cells, words, strict=True):
            if not (is_number(word) and abs(float(word)) < LARGEST):
                raise self.text.error(index, f"the weight {cell[:40]!r} is not a finite number")
        return np.array(words, dtype=float)

    def _last_fields(self) -> list[str]:
        return next(filter(None, map(self.fields, range(len(self.text.lines))[::-1])), [])

    def _spelt(self, name: str) -> str:
        """Return one spelling for all the ways in which Unicode can code a name's accents."""
        return self._spellings.setdefault(normalize("NFC", name), name)


def is_weight(word: str) -> bool:
    return is_number(plain_number(word))


def plain_names(fields: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", field.lower()) for field in fields]


def _with_whole_records(file: File) -> File:
    """Join the lines of each row whose quoted names hold line breaks. Lines keep their numbers."""
    if '"' not in file.content:
        return file
    lines, joined = file.content.split("\n"), False
    for start, line in enumerate(lines):
        if line.count('"') % 2 == 0 or line.startswith(("#", "%")):
            continue
        for end in range(start + 2, min(start + _MOST_LINES, len(lines)) + 1):
            record = _LINE_BREAK.join(lines[start:end])
            if record.count('"') % 2 == 0:
                if '"' not in _QUOTED.sub("", record):
                    lines[start:end], joined = [record, *[""] * (end - start - 1)], True
                break
    if joined:
        file = copy.copy(file)
        file.content = "\n".join(lines)
    return file


def _quote_tuples(text: Text) -> None:
    """Keep names such as `(0, 1)` whole. If each line is one tuple, that holds the edge itself."""
    if all(re.fullmatch(_TUPLE + ",?", line) for line in text.lines):
        text.lines = [line.rstrip(",")[1:-1] for line in text.lines]
    for index, line in enumerate(text.lines):
        ends, brace, attributes = line.partition("{")
        if '"' not in ends and "(" in ends:
            quoted = _TUPLE_FIELD.sub(lambda name: _quoted_if_field(name, ends), ends)  # noqa: B023
            text.lines[index] = quoted + brace + attributes


def _quoted_if_field(name: re.Match[str], line: str) -> str:
    """In `Frankfurt (Oder),Berlin` the brackets are only a part of a name."""
    before, rest = line[: name.start()], _TUPLE_FIELD.sub("", line)
    within = (
        before.endswith(" ") and re.search(r"[,;|\t]", rest) and before.strip()[-1] not in ",;|)"
    )
    return name[0] if within else f'"{name[0]}"'


def _flatten_attributes(text: Text, key: str | None) -> None:
    """Turn NetworkX's rows `u v {'weight': w}` into plain ones. A missing weight is 1."""
    parts = [line.partition("{") for line in text.lines]
    item = re.compile(rf"'{re.escape(key or 'weight')}': (?:np\.\w+\()?([^,)}}]+)")
    weights = [item.search(attributes) for *_, attributes in parts]
    weighted = any(weights)
    if key is not None and not weighted:
        raise text.error(0, f"no edge has the attribute {key!r}")
    for index, ((ends, brace, _), weight) in enumerate(zip(parts, weights, strict=True)):
        bare = re.sub(r'"[^"]*"', "x", ends)
        if brace and len(re.split(r"[,;\t]" if ends[-1:] in ",;\t" else " +", bare)) != 3:
            raise text.error(index, f"expected two names before the {{, found {text.quote(index)}")
        if brace:
            text.lines[index] = ends + (weight[1] if weight else "1") if weighted else ends[:-1]


def _delimiter(lines: list[str]) -> str | None:
    """Return the mark that parts the last rows, or None for white space."""
    sample = [re.sub(r'"[^"]*"', "x", line) for line in lines[-20:][min(len(lines) // 2, 3) :]]
    rows = [line.split() for line in sample]
    if all("\t" in line for line in sample):
        numeric = all(is_weight(word) for row in rows for word in row)
        gaps = any("\t\t" in line for line in sample) and len(lines[0].split()) > len(rows[-1])
        return None if numeric and not gaps else "\t"
    bare = all(len(row) > 1 and not re.search("[,;|]", row[0] + row[1]) for row in rows)
    if bare and all(is_weight(word) for row in rows for word in row[2:]):
        return None
    lines_with = {mark: sum(mark in line for line in sample) for mark in "\t;,|"}
    mark = max(lines_with, key=lines_with.__getitem__)
    only_decimal = mark == "," and lines_with[mark] < len(sample) and min(map(len, rows)) > 1
    return mark if lines_with[mark] and not only_decimal else None
