"""The sections of an MPS file, each as the places and lengths of its lines."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Ints
from problems.mip.reading.draft import refusal
from problems.mip.reading.words import AT_MARGIN, INSIDE, Words, number_in

BLANK = "\x7f"
"""Stands for a space within a name of the fixed format."""

_READ = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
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


class Lines(NamedTuple):
    """A section: the place of its keyword, and of each line's first word with its word count."""

    at: int
    first: Ints
    length: Ints

    def take(self, kept: np.ndarray) -> "Lines":
        return Lines(self.at, self.first[kept], self.length[kept])


def sections(words: Words) -> dict[str, Lines]:
    """Return the lines under each keyword. What follows a setting's keyword counts as a line."""
    first = np.flatnonzero(words.place != INSIDE)
    count = np.diff(first, append=len(words))
    may_head = (words.place[first] == AT_MARGIN) & (
        _starts_like(words, first, [*_SETTINGS, *_REFUSED])
        | (_starts_like(words, first, _READ) & (count == 2))
    )
    heads: list[tuple[int, str]] = []
    for line in np.flatnonzero((count == 1) | may_head | (first == 0)).tolist():
        word, alone = words[first[line]].upper(), count[line] == 1
        above = heads[-1][1] if heads else ""
        awaited = (
            above in ("OBJSENSE", "OBJNAME") and count[heads[-1][0]] == line - heads[-1][0] == 1
        )
        in_preamble = all(name in _SETTINGS.values() for _, name in heads)
        if awaited:
            continue
        # In RHS and RANGES, a line of two words may also be a row with its number.
        named = count[line] == 2 and (
            above not in ("RHS", "RANGES") or np.isnan(number_in(words[first[line] + 1]))
        )
        if word in _SETTINGS and (in_preamble or (word != "NAME" and count[line] <= 2)):
            heads.append((line, _SETTINGS[word]))
        elif (word in _READ and (alone or named)) or (
            word in _REFUSED and (count[line] != 3 or "SECT" in word)
        ):
            heads.append((line, word))
        elif alone and heads and above not in _REFUSED and word[0] not in "$*":
            cut = ": is the file cut off?" if line == len(first) - 1 else ""
            raise words.error(first[line], f"{words[first[line]][:40]!r} is no section of MPS{cut}")
    if not heads or heads[0][0] > 0:
        raise words.error(0, f"expected NAME or ROWS, found {words.source(0)[:40]!r}")

    found: dict[str, Lines] = {}
    for (line, name), (end, _) in zip(heads, [*heads[1:], (len(first), "")], strict=True):
        lines = Lines(int(first[line]), first[line + 1 : end], count[line + 1 : end])
        if name in _REFUSED and len(lines.first):
            raise refusal(words, lines.at, _REFUSED[name])
        if name in found:
            raise words.error(lines.at, f"there is a second section {name}")
        if name in ("OBJSENSE", "OBJNAME") and count[line] > 1:
            lines = Lines(
                lines.at,
                np.append(lines.at + 1, lines.first),
                np.append(count[line] - 1, lines.length),
            )
        found[name] = lines
    if "ENDATA" not in found:
        raise words.error(len(words), "there is no line ENDATA: is the file cut off?")
    end = found["ENDATA"].at
    if (after := end + 1 + is_named(words, end)) < len(words):
        raise words.error(after, "the file goes on after ENDATA: remove the rest, or move it up")
    if "NAME" in found and len(found["NAME"].first):
        raise words.error(found["NAME"].first[0], "expected ROWS after the line NAME")
    return found


def is_named(words: Words, at: int) -> bool:
    """Tell whether a section's keyword has a name after it, as in `RHS  SIDES`."""
    return at + 1 < len(words) and bool(words.place[at + 1] == INSIDE)


def _starts_like(words: Words, places: Ints, keywords: Iterable[str]) -> Bools:
    initials = [ord(letter) for keyword in keywords for letter in keyword[0] + keyword[0].lower()]
    return np.isin(words.initial[words.id[places]], initials)


def without_remarks(words: Words, found: dict[str, Lines]) -> dict[str, Lines]:
    """Cut each line at a word that starts with `$`, unless that names a row or a column."""
    marked = words.initial == ord("$")
    if marked.any():
        rows, columns = found["ROWS"], found["COLUMNS"]
        marked[words.id[rows.first[rows.length > 1] + 1]] = False
        marked[words.id[columns.first[columns.length > 2]]] = False
    marked |= np.array([word == "*" for word in words.text]) if ord("*") in words.initial else False
    if not marked.any():
        return found
    remarks, cut = np.append(np.flatnonzero(marked[words.id]), len(words)), {}
    for name, lines in found.items():
        count = np.minimum(
            lines.length, remarks[np.searchsorted(remarks, lines.first)] - lines.first
        )
        cut[name] = lines._replace(length=count).take(count > 0)
    return cut


def as_free_format(content: str) -> str | None:
    """Return a file of the fixed format with `BLANK` for the spaces within its fields.

    Returns None if it has no such spaces, or if a line does not keep to the fields' columns.
    """
    lines, changed = content.split("\n"), False
    for number, line in enumerate(lines):
        if line.startswith(" ") and not re.fullmatch(r"\s*\S*\s*", line):
            line = re.sub(r"^(.{14}|.{39})\$.*", r"\1", line).rstrip()
            fields = [line[start:end].strip() for start, end in _FIELDS]
            if "".join(fields).replace(" ", "") != line.replace(" ", ""):
                return None
            changed |= any(" " in field for field in fields)
            lines[number] = " " + " ".join(field.replace(" ", BLANK) for field in fields)
    return "\n".join(lines) if changed else None
