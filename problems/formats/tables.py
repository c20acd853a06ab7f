"""Delimited text, as people and spreadsheets write it: finding its delimiter, header and rows."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from lagrange.arrays import LARGEST, Floats
from problems.formats.files import File
from problems.formats.text import AMBIGUOUS_COMMA, THOUSANDS, Text, is_number

Row = tuple[int, list[str]]
"""The index of a line, and its fields."""

TAILS = {"source", "from", "src", "tail", "start", "u", "i", "node1", "vertex1", "fromnodeid"}
HEADS = {"target", "to", "dst", "head", "end", "v", "j", "node2", "vertex2", "tonodeid"}
MOST_HEADINGS = 6

_INTEGER = re.compile(r"-?\d+(\.0+)?")
_ATTRIBUTES = re.compile(r"\s+\{(?:.*'weight': ([^,}]+))?.*\}$")
_ODD = re.compile(r"[^\d\s,;.eE+-]|(?<![\d.eE+-])0\d|\d{16}")
"""What keeps a table from being read as plain numbers: other marks, leading zeros, long names."""


class Table:
    """The lines of a delimited file."""

    def __init__(self, file: File) -> None:
        self.text = text = Text(file, comments=("#", "%"), numeric=False)
        if not text.lines:
            raise text.error(0, "the file has no rows")
        if text.lines[-1].endswith("}"):  # NetworkX writes each edge's attributes like this.
            text.lines = [_ATTRIBUTES.sub(lambda m: f" {m[1] or ''}", line) for line in text.lines]
        self._delimiter = _delimiter(text.lines)
        self.last = next(filter(None, map(self.fields, range(len(text.lines))[::-1])), [])

    def fields(self, index: int) -> list[str]:
        line, delimiter = self.text.lines[index], self._delimiter
        if '"' in line:
            spaced = [line if delimiter else line.replace("\t", " ")]
            try:
                fields = next(csv.reader(spaced, delimiter=delimiter or " ", skipinitialspace=True))
            except csv.Error as error:
                raise self.text.error(index, f"cannot read the row: {error}") from None
        else:
            fields = (line if delimiter else line.split(" #")[0]).split(delimiter)
        fields = [field.strip() for field in fields]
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
        words = [(i, w) for (i, _), w in zip(rows, self.column(rows, place, "weight"), strict=True)]
        commas = [(index, word) for index, word in words if "," in word]
        if commas and self._delimiter != ";" and all(THOUSANDS.fullmatch(w) for _, w in commas):
            raise self.text.error(commas[0][0], AMBIGUOUS_COMMA.format(commas[0][1]))
        for index, word in words:
            if not (is_weight(word) and abs(float(word.replace(",", "."))) < LARGEST):
                raise self.text.error(index, f"the weight {word[:40]!r} is not a finite number")
        return np.array([word.replace(",", ".") for _, word in words], dtype=float)

    def edge_header(self) -> tuple[list[str], int]:
        """Return the columns' names, if any, and the index of the first line with an edge.

        A heading has known names, or is unlike the last row: in length, or in what is a number.
        """
        count, last = len(self.text.lines), self.last
        head = [self.fields(index) for index in range(min(count, MOST_HEADINGS))]
        for index, fields in enumerate(head):
            names = plain_names(fields)
            both = TAILS & set(names) and HEADS & set(names)
            if (both or (len(names) == len(last) and "weight" in names)) and self._is_alone(index):
                return names, index + 1
        sample = [last, *map(self.fields, range(len(head), count)[-20:])]
        numbered = all(_INTEGER.fullmatch(word) for row in sample for word in row[:2])
        names = []
        for index, fields in enumerate(head[: count - 1]):
            worded = [not is_weight(a) and is_weight(b) for a, b in zip(fields, last, strict=False)]
            like_an_edge = not any(worded[0 if numbered else 2 :])
            if len(fields) >= 2 and (like_an_edge or (numbered and not self._is_alone(index))):
                return names, index
            names = plain_names(fields) if len(fields) == len(last) else []
        return names, min(count - 1, len(head))

    def _is_alone(self, index: int) -> bool:
        """Tell whether the row's words stay out of the next rows, unlike the names of vertices."""
        words = {word for word in self.fields(index) if word and not is_weight(word)}
        later = range(index + 1, min(index + 1000, len(self.text.lines)))
        return not any(words.intersection(self.fields(other)[:2]) for other in later)


def is_weight(word: str) -> bool:
    return is_number(word.replace(",", ".", 1))


def plain_names(fields: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", field.lower()) for field in fields]


def _delimiter(lines: list[str]) -> str | None:
    """Return the mark that parts the last rows, or None for white space."""
    sample = [re.sub(r'"[^"]*"', "x", line) for line in lines[-20:][min(len(lines) // 2, 3) :]]

    def is_spaced(words: list[str]) -> bool:
        bare = len(words) > 1 and not re.search("[,;|]", words[0] + words[1])
        return bare and all(map(is_weight, words[2:]))

    names_in_tabs = all("\t" in line and not is_weight(line.split()[0]) for line in sample)
    if all(is_spaced(line.split()) for line in sample) and not names_in_tabs:
        return None
    lines_with = {mark: sum(mark in line for line in sample) for mark in "\t;,|"}
    mark = max(lines_with, key=lines_with.__getitem__)
    only_decimal = mark == "," and lines_with[mark] < len(sample) and all(" " in s for s in sample)
    return mark if lines_with[mark] and not only_decimal else None
