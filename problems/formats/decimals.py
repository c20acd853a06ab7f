"""Numbers as people write them: with a decimal comma, or with their thousands set apart."""

import re
from collections.abc import Sequence

_GROUPED = re.compile(
    r"([-+]?[1-9]\d{0,2}(?P<mark>[.,' \u2019\u00a0\u202f\u2009])\d{3}(?:(?P=mark)\d{3})*)"
    r"(?:(?!(?P=mark))[.,](\d+))?"
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""1,250 and 1.250: alone, the mark could be decimal or set a thousand apart."""


class AmbiguousError(ValueError):
    """The number at `place` can be read in two ways."""

    def __init__(self, place: int, word: str) -> None:
        mark = "comma" if "," in word else "point"
        super().__init__(
            f"is the {mark} in {word} decimal? Write a decimal point, and no other mark"
        )
        self.place = place


def plain_number(word: str) -> str:
    """Return a number as Python writes it. A single point or comma counts as decimal."""
    if not _EITHER.fullmatch(word) and (grouped := _GROUPED.fullmatch(word)):
        return grouped[1].replace(grouped["mark"], "") + "." + (grouped[3] or "0")
    return word.replace(",", ".", 1)


def plain_numbers(words: Sequence[str], *, decimal_comma: bool) -> list[str]:
    """Do that for the numbers of one column, where the clear ones tell how to read 1,250.

    If none does, a point is decimal, and a comma only if `decimal_comma` says so.
    """
    if not re.search(r"[^\d.eE+-]|\.\d+\.", "|".join(words).replace("|", "e")):
        return list(words)
    decimal = {mark for word in words if (mark := _decimal_mark(word))}
    plain = []
    for place, word in enumerate(words):
        mark = word[-4] if _EITHER.fullmatch(word) else None
        if mark is not None and len(decimal) == 1 and mark not in decimal:
            plain.append(word.replace(mark, ""))
        elif mark is not None and (
            len(decimal) == 2 or not (decimal or mark == "." or decimal_comma)
        ):
            raise AmbiguousError(place, word)
        else:
            plain.append(plain_number(word))
    return plain


def _decimal_mark(word: str) -> str | None:
    """Return the mark that a number shows to be the decimal one, if it shows any."""
    if _EITHER.fullmatch(word):
        return None
    if grouped := _GROUPED.fullmatch(word):
        return word[grouped.end(1)] if grouped[3] else {".": ",", ",": "."}.get(grouped["mark"])
    return next((mark for mark in ".," if mark in word), None)
