"""The lines of a time or a stoch file, under the headers that part them."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from lagrange import InputError
from problems.formats.files import File
from problems.formats.text import Text
from problems.mip.reading.mps_sections import BLANK, as_free_format
from problems.mip.reading.words import number_in

Read = TypeVar("Read")


class Section(NamedTuple):
    """A header's line, its words in capitals, and the lines below it."""

    line: int
    header: list[str]
    lines: range


class Cards:
    """A file that starts with the word `title` and ends with `ENDATA`.

    Each of the `names` is one word wherever it stands, though it may hold spaces.
    """

    def __init__(self, file: File, title: str, names: Collection[str] = ()) -> None:
        self.text = text = Text(file, comments=("*",), numeric=False)
        self._title = title
        for name in sorted((name for name in names if " " in name), key=len, reverse=True):
            spaced, whole = re.compile(rf"(?<=\s){re.escape(name)}(?!\S)"), name.replace(" ", BLANK)
            text.lines = [spaced.sub(whole.replace("\\", r"\\"), line) for line in text.lines]
        if not text.lines or text.lines[0].split()[0].upper() not in (title, "NAME"):
            found = f", found {text.quote(0)}" if text.lines else ""
            raise text.error(0, f"expected the line {title}{found}")
        ends = [line for line, words in enumerate(text.lines) if words.upper() == "ENDATA"]
        if not ends:
            raise text.error(len(text.lines), "there is no line ENDATA: is the file cut off?")
        if ends[0] + 1 < len(text.lines):
            raise text.error(
                ends[0] + 1, "the file goes on after ENDATA: remove the rest, or move it up"
            )

    def sections(
        self, is_header: Callable[[list[str]], bool], known: Collection[str]
    ) -> Iterator[Section]:
        """Yield the sections. Only a line that starts with a known word can be a header."""
        lines, last = self.text.lines, len(self.text.lines) - 1
        heads = [
            line
            for line in range(1, last)
            if lines[line].split(None, 1)[0].upper() in known and is_header(self.words(line))
        ]
        if [*heads, last][0] != 1 or not heads:
            expected = " or ".join(list(known)[:3])
            raise self.text.error(1, f"expected {expected}, found {self.text.quote(1)}")
        for head, end in zip(heads, [*heads[1:], last], strict=True):
            yield Section(head, [word.upper() for word in self.words(head)], range(head + 1, end))

    def words(self, line: int) -> list[str]:
        words = self.text.lines[line].split()
        return (
            [word.replace(BLANK, " ") for word in words]
            if BLANK in self.text.lines[line]
            else words
        )

    def unlike(self, line: int, layout: str) -> InputError:
        return self.text.error(line, f"expected `{layout}`, found {self.text.quote(line)}")

    def number(self, line: int, word: str) -> float:
        if np.isnan(value := number_in(word)):
            raise self.text.error(line, f"expected a number, found {word[:40]!r}")
        return value


def in_either_format(file: File, read: Callable[[File], Read]) -> Read:
    """Read the free format, which covers the fixed one unless names hold spaces."""
    try:
        return read(file)
    except InputError:
        if (content := as_free_format(file.content)) is None:
            raise
    file.content = content
    return read(file)
