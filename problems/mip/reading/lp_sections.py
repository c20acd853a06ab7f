"""Classifying the words of an LP file, and finding its sections.

The difficulty is that a keyword may also be a variable's name.
"""

from typing import NamedTuple

import numpy as np

from problems.mip.reading.lp_grammar import (
    COLON,
    FREE,
    INFINITY,
    LABEL,
    NAME,
    NUMBER,
    OTHER,
    SENSE,
    SIGN,
    TIMES,
    Tokens,
)
from problems.mip.reading.parsed import refusal
from problems.mip.reading.words import AT_MARGIN, INSIDE, Words

_MARKS = {
    "+": (SIGN, 1.0),
    "-": (SIGN, -1.0),
    **dict.fromkeys(("<=", "=<", "<"), (SENSE, 1.0)),
    **dict.fromkeys((">=", "=>", ">"), (SENSE, -1.0)),
    **dict.fromkeys(("=", "=="), (SENSE, 0.0)),
    **dict.fromkeys(("inf", "infinity"), (INFINITY, np.inf)),
    "free": (FREE, 0.0),
    "*": (TIMES, 0.0),
    ":": (COLON, 0.0),
}
_SPELLINGS = {
    "min": ("min", "minimize", "minimise", "minimum"),
    "max": ("max", "maximize", "maximise", "maximum"),
    "rows": ("subject to", "such that", "st", "s.t.", "st.", "s.t", "subjectto"),
    "bounds": ("bounds", "bound"),
    "general": ("general", "generals", "gen", "integer", "integers", "int"),
    "binary": ("binary", "binaries", "bin"),
    "end": ("end",),
    "semi-continuous variables": ("semi - continuous", "semi-continuous", "semis", "semi"),
    "SOS constraints": ("sos",),
    "lazy constraints": ("lazy constraints",),
    "user cuts": ("user cuts",),
    "general constraints": ("general constraints", "gen cons", "gencons", "g.c.", "pwl"),
    "a piecewise-linear objective": ("pwlobj",),
    "several scenarios": ("scenario",),
}
"""Each section's keywords. An unsupported section is named as its error message calls it."""
_SUPPORTED = ("min", "max", "rows", "bounds", "general", "binary", "end")
_KEYWORDS = {tuple(text.split()): name for name, texts in _SPELLINGS.items() for text in texts}
_FIRST_WORDS = {words[0] for words in _KEYWORDS}
_SPECIAL = _FIRST_WORDS | set(_MARKS)
_BY_INITIAL = np.full(256, NAME, np.int8)
_BY_INITIAL[list(b"0123456789.")], _BY_INITIAL[list(b"[]^<>=+-*:")] = NUMBER, OTHER


class LpSection(NamedTuple):
    """A section's name, and the positions from `first` up to `end` of the words under it."""

    name: str
    first: int
    end: int


def classified(words: Words) -> tuple[Tokens, list[int]]:
    """Return the tokens, and the positions of the words that may start a section's keyword."""
    kind = _BY_INITIAL[words.initial]
    value = np.zeros(len(words.text))
    like_keyword = np.zeros(len(kind), dtype=bool)
    lowered = "\n".join(words.text).lower().split("\n")
    for word in [number for number, text in enumerate(lowered) if text in _SPECIAL]:
        kind[word], value[word] = _MARKS.get(lowered[word], (NAME, 0.0))
        like_keyword[word] = lowered[word] in _FIRST_WORDS
    # Two sentinel tokens at the end let the parser look ahead without a bounds check.
    kinds = np.append(kind[words.id], np.full(2, OTHER, np.int8))
    values = np.append(value[words.id], [0, 0])
    kinds[:-1][(kinds[1:] == COLON) & (kinds[:-1] != COLON)] = LABEL
    numbers = np.flatnonzero(kinds == NUMBER)
    values[numbers] = words.numbers(numbers)
    places = np.flatnonzero(like_keyword[words.id] & (kinds[:-2] == NAME)).tolist()
    return Tokens(kinds, values, np.append(words.line, np.zeros(2, np.int32))), places


def sections(words: Words, tokens: Tokens, candidates: list[int]) -> list[LpSection]:
    """Return the sections in their order. The first is the objective, named `min` or `max`."""
    heads: list[tuple[str, int, int]] = []
    variables: set[str] = set()
    for at in candidates:
        spelt = tuple(words[at + offset].lower() for offset in range(3))
        length = next((n for n in (3, 2, 1) if spelt[:n] in _KEYWORDS), 0)
        name = _KEYWORDS.get(spelt[:length], "")
        current = heads[-1][0] if heads else ""
        if heads and at < heads[-1][2]:  # This word is part of the previous keyword.
            continue
        misplaced = (name in ("min", "max")) != (at == 0) or (
            name == "rows" and current not in ("min", "max")
        )
        if (
            name
            and not misplaced
            and (at == 0 or length > 1 or _starts_section(words, tokens, at, current, variables))
        ):
            heads.append((name, at, at + length))
        else:
            variables.add(words[at])
    if not heads or heads[0][1] > 0:
        raise words.error(0, f"expected Minimize or Maximize, found {words.source(0)[:40]!r}")
    if (
        words[1].lower().startswith("multi")
        and "objective" in words.source(1).lower().partition("multi-")[2]
    ):
        raise refusal(words, 1, "several objectives")

    found = []
    for (name, at, first), (_, end, _) in zip(
        heads, [*heads[1:], ("", len(words), 0)], strict=True
    ):
        if name not in _SUPPORTED and first < end:
            raise refusal(words, at, name)
        if name == "end" and first < len(words):
            raise words.error(first, "the file goes on after End: remove the rest, or move it up")
        found.append(LpSection(name, first, end))
    if found[-1].name != "end":
        raise words.error(len(words), "there is no line End: is the file cut off?")
    return found


def _starts_section(
    words: Words, tokens: Tokens, at: int, current: str, variables: set[str]
) -> bool:
    """Tell from its context whether a word that is spelt like a keyword starts a section.

    `current` is the section that it stands in. `variables` has the words like keywords that have so
    far turned out to be variables.
    """
    kind = tokens.kind
    starts_line = words.layout[at] != INSIDE
    ends_line = tokens.line[at + 1] != tokens.line[at]
    if at == len(words) - 1:
        return True
    if kind[at - 1] in (SIGN, SENSE, TIMES) or (not ends_line and kind[at + 1] in (SENSE, FREE)):
        return False
    in_objective = current in ("min", "max")
    if kind[at - 1] == COLON:
        return bool(in_objective and starts_line and (ends_line or kind[at + 1] != SIGN))
    if kind[at - 1] == NUMBER and kind[at - 2 - (kind[at - 2] == SIGN)] != SENSE:
        # The number is not a right-hand side. So it is this variable's coefficient, unless it is a
        # constant that ends the objective.
        return bool(in_objective and starts_line and words[at] not in variables)
    if current in ("min", "max", "rows", "bounds"):
        starts_sum = kind[at + 1] == SIGN and not ends_line and not (in_objective and at > 1)
        return not starts_sum
    if words[at] not in variables:
        return True
    # In a list of names, only the layout can tell a variable from a keyword.
    if words.layout[at] != AT_MARGIN or not ends_line:
        return False
    if AT_MARGIN not in words.layout[[at - 1, at + 1]] or (
        words[at + 1].lower() in _FIRST_WORDS and words.layout[at - 1] != AT_MARGIN
    ):
        return True
    if words[0][0].isupper() and words[at][0].islower():
        return False
    raise words.error(at, f"is {words[at]!r} the variable or a section? Rename the variable")
