"""Finding the sections of an MPS file, and converting the fixed format to the free one."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Ints
from problems.mip.reading.parsed import refusal
from problems.mip.reading.words import AT_MARGIN, INSIDE, Words, number_in

BLANK = "\x7f"
"""Stands for a space within a name of the fixed format."""

_SUPPORTED = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_SETTINGS = {"NAME": "NAME", "OBJNAME": "OBJNAME"} | dict.fromkeys(
    ("OBJSENSE", "OBJSENS", "OBJSEN"), "OBJSENSE"
)
_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "DMATRIX"), "a quadratic objective"),
    **dict.fromkeys(("QCMATRIX", "CSECTION"), "quadratic rows"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("GENCONS", "PWLNAM", "PWLCON"), "general constraints"),
    "INDICATORS": "indicator constraints",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
    "PWLOBJ": "a piecewise-linear objective",
    "SCENARIOS": "several scenarios",
}
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
"""The start and end of each field in a line of the fixed format, as slice indices."""


class SectionLines(NamedTuple):
    """A section: its keyword's position, and each line's first position and number of words."""

    at: int
    first: Ints
    length: Ints

    def take(self, kept: np.ndarray) -> "SectionLines":
        return SectionLines(self.at, self.first[kept], self.length[kept])


def sections(words: Words) -> dict[str, SectionLines]:
    """Return the lines of each section, by keyword.

    A value on the same line as OBJSENSE or OBJNAME counts as a line of that section.
    """
    first = np.flatnonzero(words.layout != INSIDE)
    count = np.diff(first, append=len(words))
    may_be_header = (words.layout[first] == AT_MARGIN) & (
        _starts_like(words, first, [*_SETTINGS, *_REFUSED])
        | (_starts_like(words, first, _SUPPORTED) & (count == 2))
    )
    heads: list[tuple[int, str]] = []
    for line in np.flatnonzero((count == 1) | may_be_header | (first == 0)).tolist():
        word = words[first[line]].upper()
        alone = count[line] == 1
        current = heads[-1][1] if heads else ""
        is_setting_value = (
            current in ("OBJSENSE", "OBJNAME") and count[heads[-1][0]] == line - heads[-1][0] == 1
        )
        in_preamble = all(name in _SETTINGS.values() for _, name in heads)
        if is_setting_value:
            continue
        # In RHS and RANGES, a line of two words may also be a row with its number.
        named = count[line] == 2 and (
            current not in ("RHS", "RANGES") or np.isnan(number_in(words[first[line] + 1]))
        )
        if word in _SETTINGS and (in_preamble or (word != "NAME" and count[line] <= 2)):
            heads.append((line, _SETTINGS[word]))
        elif (word in _SUPPORTED and (alone or named)) or (
            word in _REFUSED and (count[line] != 3 or "SECT" in word)
        ):
            heads.append((line, word))
        elif alone and heads and current not in _REFUSED and word[0] not in "$*":
            cut = ": is the file cut off?" if line == len(first) - 1 else ""
            raise words.error(first[line], f"{words[first[line]][:40]!r} is no section of MPS{cut}")
    if not heads or heads[0][0] > 0:
        raise words.error(0, f"expected NAME or ROWS, found {words.source(0)[:40]!r}")

    found: dict[str, SectionLines] = {}
    for (line, name), (end, _) in zip(heads, [*heads[1:], (len(first), "")], strict=True):
        lines = SectionLines(int(first[line]), first[line + 1 : end], count[line + 1 : end])
        if name in _REFUSED and len(lines.first):
            raise refusal(words, lines.at, _REFUSED[name])
        if name in found:
            raise words.error(lines.at, f"there is a second section {name}")
        if name in ("OBJSENSE", "OBJNAME") and count[line] > 1:
            lines = SectionLines(
                lines.at,
                np.append(lines.at + 1, lines.first),
                np.append(count[line] - 1, lines.length),
            )
        found[name] = lines
    if "ENDATA" not in found:
        raise words.error(len(words), "there is no line ENDATA: is the file cut off?")
    end = found["ENDATA"].at
    after = end + 1 + is_named(words, end)
    if after < len(words):
        raise words.error(after, "the file goes on after ENDATA: remove the rest, or move it up")
    if "NAME" in found and len(found["NAME"].first):
        raise words.error(found["NAME"].first[0], "expected ROWS after the line NAME")
    return found


def is_named(words: Words, at: int) -> bool:
    """Tell whether a section's keyword has a name after it, as in `RHS  SIDES`."""
    return at + 1 < len(words) and bool(words.layout[at + 1] == INSIDE)


def _starts_like(words: Words, places: Ints, keywords: Iterable[str]) -> Bools:
    initials = [ord(letter) for keyword in keywords for letter in keyword[0] + keyword[0].lower()]
    return np.isin(words.initial[words.id[places]], initials)


def without_remarks(words: Words, found: dict[str, SectionLines]) -> dict[str, SectionLines]:
    """Return the sections without the comments at the ends of their lines.

    A comment starts at a lone `*`, or at a word that starts with `$` and names no row or column.
    """
    marked = words.initial == ord("$")
    if marked.any():
        rows, columns = found["ROWS"], found["COLUMNS"]
        marked[words.id[rows.first[rows.length > 1] + 1]] = False
        marked[words.id[columns.first[columns.length > 2]]] = False
    marked |= np.array([word == "*" for word in words.text]) if ord("*") in words.initial else False
    if not marked.any():
        return found
    remarks = np.append(np.flatnonzero(marked[words.id]), len(words))
    cut = {}
    for name, lines in found.items():
        count = np.minimum(
            lines.length, remarks[np.searchsorted(remarks, lines.first)] - lines.first
        )
        cut[name] = lines._replace(length=count).take(count > 0)
    return cut


def as_free_format(content: str) -> str | None:
    """Convert a fixed-format file to the free format, with `BLANK` for spaces within fields.

    Returns None if it has no such spaces, or if a line does not keep to the fields' columns.
    """
    lines = content.split("\n")
    changed = False
    for number, line in enumerate(lines):
        if line.startswith(" ") and not re.fullmatch(r"\s*\S*\s*", line):
            line = re.sub(r"^(.{14}|.{39})\$.*", r"\1", line).rstrip()
            fields = [line[start:end].strip() for start, end in _FIELDS]
            if "".join(fields).replace(" ", "") != line.replace(" ", ""):
                return None
            changed |= any(" " in field for field in fields)
            lines[number] = " " + " ".join(field.replace(" ", BLANK) for field in fields)
    return "\n".join(lines) if changed else None
