"""Splitting a time or stoch file into sections, and its lines ("cards") into words."""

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

_END = re.compile(r"ENDATA(\s+\S+)?", re.IGNORECASE)
"""The last line, which may repeat the name of the problem."""
_COMMENT = re.compile(r"\s\$(\s.*)?$")
"""A comment at the end of a line. A name may begin with a dollar sign, too."""


class SmpsSection(NamedTuple):
    """A section: its header's line index, the header's words in capitals, and its data lines."""

    line: int
    header: list[str]
    lines: range


class Cards:
    """The lines of a file that starts with the keyword `title` (or NAME) and ends with ENDATA.

    Each of the `names` is read as a single word, even if it contains spaces.
    """

    def __init__(self, file: File, title: str, names: Collection[str] = ()) -> None:
        self.text = text = Text(file, comments=("*",), numeric=False)
        self._title = title
        if "$" in file.content:
            text.lines = [_COMMENT.sub("", line).rstrip() for line in text.lines]
        for name in sorted((name for name in names if " " in name), key=len, reverse=True):
            spaced = re.compile(rf"(?<=\s){re.escape(name)}(?!\S)")
            whole = name.replace(" ", BLANK)
            text.lines = [spaced.sub(whole.replace("\\", r"\\"), line) for line in text.lines]
        if not text.lines or text.lines[0].split()[0].upper() not in (title, "NAME"):
            found = f", found {text.quote(0)}" if text.lines else ""
            raise text.error(0, f"expected the line {title}{found}")
        ends = [line for line, words in enumerate(text.lines) if _END.fullmatch(words)]
        if not ends:
            raise text.error(len(text.lines), "there is no line ENDATA: is the file cut off?")
        if ends[0] + 1 < len(text.lines):
            raise text.error(
                ends[0] + 1, "the file goes on after ENDATA: remove the rest, or move it up"
            )

    def sections(
        self, is_header: Callable[[list[str]], bool], known: Collection[str]
    ) -> Iterator[SmpsSection]:
        """Yield the sections. A header starts with a `known` word and satisfies `is_header`."""
        lines = self.text.lines
        last = len(lines) - 1
        heads = [
            line
            for line in range(1, last)
            if lines[line].split(None, 1)[0].upper() in known and is_header(self.words(line))
        ]
        if [*heads, last][0] != 1 or not heads:
            expected = " or ".join(list(known)[:3])
            raise self.text.error(1, f"expected {expected}, found {self.text.quote(1)}")
        for head, end in zip(heads, [*heads[1:], last], strict=True):
            yield SmpsSection(
                head, [word.upper() for word in self.words(head)], range(head + 1, end)
            )

    def words(self, line: int) -> list[str]:
        words = self.text.lines[line].split()
        return (
            [word.replace(BLANK, " ") for word in words]
            if BLANK in self.text.lines[line]
            else words
        )

    def format_error(self, line: int, layout: str) -> InputError:
        return self.text.error(line, f"expected `{layout}`, found {self.text.quote(line)}")

    def number(self, line: int, word: str) -> float:
        if np.isnan(value := number_in(word)):
            raise self.text.error(line, f"expected a number, found {word[:40]!r}")
        return value


def in_either_format(file: File, read: Callable[[File], Read]) -> Read:
    """Read the file as free format, and if that fails as fixed format with spaces in names."""
    try:
        return read(file)
    except InputError:
        if (content := as_free_format(file.content)) is None:
            raise
    file.content = content
    return read(file)
