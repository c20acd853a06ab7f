"""From a file's text to numbered lines, and from lines to numbers."""

import itertools
import logging
import re
from collections.abc import Sequence

import numpy as np

from lagrange import InputError
from lagrange.arrays import LARGEST, Bools, Floats
from problems.formats.decimals import AmbiguousError, plain_numbers
from problems.formats.files import File

_MOST_TITLES = 5
_DECIMAL_COMMA = re.compile(r"(?<![\d,.])(\d+),(\d+)(?![\d,.])")
_GROUPED = re.compile(r"(?<![\d,.])\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+(?![\d,.])")
_MARKED = re.compile(r"(?<![\d,.])\d+([.,]\d+)+(?![\d,.])")
THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
NOT_FINITE = "holds a number that is not finite, or too large"
AMBIGUOUS_COMMA = "is the comma in {} decimal? Write a point, or no mark"


class Text:
    """The lines of a file that are neither blank nor comments, which remember where they stood.

    In `numeric` text, semicolons and commas become spaces, or a comma a decimal point if spaces or
    semicolons part the numbers.
    """

    def __init__(
        self, file: File, comments: tuple[str, ...] = ("#",), *, numeric: bool = True
    ) -> None:
        self.name, self.lines = file.name, list(map(str.strip, file.content.split("\n")))
        self.ends_mid_line = bool(self.lines[-1])
        self._numbers = np.arange(1, len(self.lines) + 1, dtype=np.int32)
        self._keep([bool(line) and not line.startswith(comments) for line in self.lines])
        if numeric and any("," in line or ";" in line for line in self.lines):
            self._tidy()

    def place(self, index: int) -> str:
        """Return `file:line` for `lines[index]`, or for the last line if there are fewer."""
        return f"{self.name}:{self.number(min(index, len(self.lines) - 1)) if self.lines else 1}"

    def number(self, index: int) -> int:
        return int(self._numbers[index])

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.place(index)}: {cause}")

    def warn(self, index: int, cause: str) -> None:
        logging.getLogger("lagrange").warning(f"{self.place(index)}: {cause}")

    def quote(self, index: int) -> str:
        line = self.lines[index].replace("\0", "\n")  # A table marks quoted line breaks so.
        return repr(line if len(line) <= 40 else line[:37] + "...")

    def skip_titles(self) -> None:
        """Drop the first few lines for as long as they hold a word that is no number."""
        head = self.lines[: min(_MOST_TITLES, len(self.lines) - 1)]
        count = len(
            list(itertools.takewhile(lambda line: not all(map(is_number, line.split()[:50])), head))
        )
        self.lines, self._numbers = self.lines[count:], self._numbers[count:]

    def insert_first(self, line: str, number: int) -> None:
        self.lines, self._numbers = [line, *self.lines], np.insert(self._numbers, 0, number)

    def count(self, index: int, word: str, what: str, most: int) -> int:
        """Return a word of a header line as a whole number from 0 to `most`."""
        if not (word.isascii() and word.isdigit()):
            raise self.error(index, f"expected {what}, found {self.quote(index)}")
        if len(word) > 18 or int(word) > most:
            raise self.error(index, f"{what} is over the limit of {most:,}")
        return int(word)

    def table(self, indices: Sequence[int], layout: str, skip: int = 0) -> Floats:
        """Return the finite numbers on lines that look like `layout`, after `skip` keywords."""
        width = len(layout.split()) - skip
        if len(indices) == 0:
            return np.zeros((0, width))
        lines = (self.lines[index].split(None, skip)[-1] for index in indices)
        try:
            table = np.loadtxt(lines, ndmin=2, comments=None)
            if table.shape == (len(indices), width) and (np.abs(table) < LARGEST).all():
                return table
        except ValueError:
            pass  # The slow way names the line.
        return np.array([self._row(index, skip, width, layout) for index in indices])

    def require(self, holds: Bools, indices: Sequence[int], cause: str) -> None:
        """Raise an error at the first of the lines for which `holds` is False."""
        if not holds.all():
            index = indices[int(np.argmin(holds))]
            raise self.error(index, f"{self.quote(index)} {cause}")

    def _row(self, index: int, skip: int, width: int, layout: str) -> list[float]:
        words = self.lines[index].split("#")[0].split()[skip:]
        if len(words) != width or not all(map(is_number, words)):
            cut = ": is the file cut off?" if index == len(self.lines) - 1 else ""
            raise self.error(index, f"expected `{layout}`, found {self.quote(index)}{cut}")
        if not all(abs(float(word)) < LARGEST for word in words):
            raise self.error(index, f"{self.quote(index)} {NOT_FINITE}")
        return list(map(float, words))

    def _keep(self, kept: list[bool]) -> None:
        self.lines = list(itertools.compress(self.lines, kept))
        self._numbers = self._numbers[np.array(kept, dtype=bool)]

    def _ungroup(self) -> None:
        """A number such as 1.200,5 shows both marks' meaning, for the whole file."""
        found = [(i, m[0]) for i, line in enumerate(self.lines) for m in _MARKED.finditer(line)]
        try:
            plain = iter(plain_numbers([word for _, word in found], decimal_comma=False))
        except AmbiguousError as error:
            raise self.error(found[error.place][0], str(error)) from None
        self.lines = [_MARKED.sub(lambda _: next(plain), line) for line in self.lines]

    def _tidy(self) -> None:
        """Commas are decimal in a file whose last lines have numbers parted by something else."""
        decimal = any(re.search(r"\d[\s;]+[-+]?\d", line) for line in self.lines[-100:])
        if decimal and any(_GROUPED.search(line) for line in self.lines):
            self._ungroup()
        if decimal and not any(";" in line for line in self.lines[-100:]):
            found = [
                (i, m[0])
                for i, line in enumerate(self.lines)
                for m in _DECIMAL_COMMA.finditer(line)
            ]
            if found and all(THOUSANDS.fullmatch(word) for _, word in found):
                index, word = found[0]
                raise self.error(index, AMBIGUOUS_COMMA.format(word))
        for index, line in enumerate(self.lines):
            line = _DECIMAL_COMMA.sub(r"\1.\2", line) if decimal else line
            self.lines[index] = line.replace(",", " ").replace(";", " ").strip()
        self._keep(list(map(bool, self.lines)))


def is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def are_vertices(table: Floats, first: int, order: int) -> Bools:
    """Tell for each row whether it holds only whole numbers from `first` to `first + order - 1`."""
    valid = (table == np.floor(table)) & (table >= first) & (table < first + order)
    return np.asarray(valid.all(axis=1))
