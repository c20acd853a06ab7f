"""Splitting a model file into words, held in arrays so that no Python code runs for each word.

Throughout the readers, a word's position (often `at`) is its index in the file's sequence of words,
and its id is the index of its spelling among the distinct words.
"""

import re
from typing import NamedTuple

import numpy as np

from lagrange import InputError
from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, leaf, step
from problems.formats.files import File

MPS, LP, SPACED_LP = 0, 1, 2
"""The styles of splitting. In `MPS` a word ends at white space, and in `LP` also at an operator.
In `SPACED_LP`, which Gurobi writes, a name ends only at white space or a colon."""
INSIDE, INDENTED, AT_MARGIN = 0, 1, 2
"""A word's layout: after another word on its line, first on an indented line, or in column 1."""

_NEWLINE, _BLANK, _ASTERISK, _BACKSLASH, _COLON, _POINT = b"\n *\\:."
_PLUS, _MINUS, _LESS, _GREATER, _LEFT_BRACKET, _LOWER_E = b"+-<>[e"

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|infinity)", re.I | re.ASCII)
_NOT_DECIMAL = re.compile(r"[^0-9.eE+-]")
_WIDE = "\xa0\u2000-\u200a\u202f\u205f\u3000"
_WIDE_SPACE = re.compile(f"[{_WIDE}]")
"""Matches a no-break space, or another of Unicode's special spaces."""
_WIDE_GAP = re.compile(rf"(?<!\S)[{_WIDE}]|[{_WIDE}](?!\S)")
"""Matches such a space at the edge of a word, where it cannot be part of a name."""
_SPACE, _DIGIT, _OPERATOR, _OPEN, _CLOSE, _LETTER = range(6)
_CLASS = np.full(256, _LETTER, np.uint8)
_CLASS[: ord(" ") + 1] = _SPACE
for _kind, _marks in (
    (_DIGIT, b"0123456789"),
    (_OPERATOR, b"+-<>=:*^"),
    (_OPEN, b"[({"),
    (_CLOSE, b"])}"),
):
    _CLASS[list(_marks)] = _kind


class Words:
    """The words of a file without its comments.

    The word at position `t` is `text[id[t]]`. It stands on line `line[t]`, with the layout
    `layout[t]`.
    """

    def __init__(self, file: File, content: str, style: int) -> None:
        self.file, self._content = file, content
        data = np.frombuffer(content.encode() + b"\n\n\n", np.uint8)
        (self.id, self.line, self.layout), distinct = _scan(data, _CLASS, style)
        self.text: list[str] = distinct.tobytes().decode().split("\n")[:-1]
        self.initial: Ints = distinct[np.append(0, np.flatnonzero(distinct == _NEWLINE) + 1)[:-1]]
        """The first byte of each distinct word."""

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, at: int) -> str:
        return self.text[self.id[at]] if 0 <= at < len(self.id) else ""

    def spelt(self, ids: Ints) -> list[str]:
        return list(map(self.text.__getitem__, ids.tolist()))

    def source(self, at: int) -> str:
        """Return the line on which a word stands."""
        return self._content.split("\n", self._line(at))[self._line(at) - 1].strip()

    def error(self, at: int, cause: str) -> InputError:
        return self.file.error(cause, self._line(at))

    def warn(self, at: int, cause: str) -> None:
        self.file.warn(cause, self._line(at))

    def require(self, holds: Bools, places: Ints, cause: str) -> None:
        """Raise an error at the first of `places` where `holds` is False.

        In `cause`, `{}` stands for the word at that position.
        """
        if not holds.all():
            at = int(places[holds.argmin()])
            raise self.error(at, cause.format(repr(self[at][:60])))

    def numbers(self, places: Ints) -> Floats:
        """Return the words at these positions as numbers. Each distinct word is converted once."""
        ids = self.id[places]
        used = np.zeros(len(self.text), dtype=bool)
        used[ids] = True
        words = self.spelt(np.flatnonzero(used))
        values = np.zeros(len(self.text))
        try:
            if _NOT_DECIMAL.search("".join(words)):  # `float` would accept "nan" and "1_0".
                raise ValueError
            values[used] = list(map(float, words))
        except ValueError:
            values[used] = [number_in(word) for word in words]
        self.require(~np.isnan(values[ids]), places, "expected a number, found {}")
        return values[ids]

    def _line(self, at: int) -> int:
        return int(self.line[min(at, len(self.line) - 1)]) if len(self.line) else 1


def with_plain_spaces(content: str) -> list[str]:
    """Return versions of a text in which no-break spaces are replaced by plain ones.

    Text from web pages often has them. The first version keeps those that may be part of a name,
    and the last keeps none.
    """
    if content.isascii() or not _WIDE_SPACE.search(content):
        return [content]
    return list(dict.fromkeys(spaces.sub(" ", content) for spaces in (_WIDE_GAP, _WIDE_SPACE)))


def number_in(word: str) -> float:
    """Return the word's value, or nan if it is not a number. Fortran's exponent D is accepted."""
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else np.nan


class _WordTable(NamedTuple):
    """The distinct words so far: word `w` is `letters[start[w] : start[w + 1] - 1]`."""

    letters: Ints
    start: Ints
    key: Ints
    slots: Ints
    """A hash table with linear probing. A slot holds a word's id plus one, or 0 if it is empty."""


@kernel
def _scan(data: Ints, classes: Ints, style: int) -> tuple[tuple[Ints, Ints, Ints], Ints]:
    """Return each word's id, line and layout, and the distinct words separated by newlines."""
    most = len(data) // 2 + 1 if style == MPS else len(data)  # Untouched pages cost no memory.
    ids = np.empty(most, np.int32)
    lines = np.empty(most, np.int32)
    layouts = np.empty(most, np.int8)
    letters = np.empty(2 * len(data), np.uint8)
    start = np.empty(most + 1, np.int64)
    table = _WordTable(letters, start, np.empty(most, np.int64), np.zeros(1024, np.int32))
    start[0] = at = count = distinct = 0
    line = 1
    layout = AT_MARGIN
    while at < len(data):
        byte = data[at]
        if byte == _NEWLINE:
            at += 1
            line += 1
            layout = AT_MARGIN
        elif byte <= _BLANK:
            at += 1
            layout = min(layout, INDENTED)
        elif (byte == _ASTERISK and layout == AT_MARGIN) if style == MPS else byte == _BACKSLASH:
            while data[at] != _NEWLINE:  # A comment: `*` in column 1, or in LP a backslash.
                at += 1
        else:
            end = _word_end(data, classes, at, style, layout)
            number = _intern(table, data, at, end, distinct)
            distinct += number == distinct
            if 2 * distinct > len(table.slots):
                table = _rehashed(table, distinct)
            ids[count] = number
            lines[count] = line
            layouts[count] = layout
            at = end
            count += 1
            layout = INSIDE
    found = ids[:count].copy(), lines[:count].copy(), layouts[:count].copy()
    return found, letters[: start[distinct]].copy()


@leaf
def _word_end(data: Ints, classes: Ints, at: int, style: int, layout: int) -> int:
    end = at + 1
    if style == MPS:
        while data[end] > _BLANK:
            end += 1
        return end
    if data[at] == _COLON:
        return end
    if style == SPACED_LP or layout != INSIDE:
        while data[end] > _BLANK and data[end] != _COLON and data[end] != _BACKSLASH:
            end += 1
        # A line's first word is a row's name if a colon ends it, even if it contains operators.
        if data[end] == _COLON or (style == SPACED_LP and classes[data[at]] != _OPERATOR):
            return end
    kind = classes[data[at]]
    end = at + 1
    if kind == _DIGIT or (data[at] == _POINT and classes[data[end]] == _DIGIT):
        return _number_end(data, classes, at)
    if kind == _OPERATOR:  # <, = and > are consecutive in ASCII, and may come in pairs.
        return end + (_LESS <= data[at] <= _GREATER and _LESS <= data[end] <= _GREATER)
    return end if data[at] == _LEFT_BRACKET else _name_end(data, classes, at)


@leaf
def _number_end(data: Ints, classes: Ints, end: int) -> int:
    while classes[data[end]] == _DIGIT or data[end] == _POINT:
        end += 1
    signed = data[end + 1] == _PLUS or data[end + 1] == _MINUS
    # An exponent may follow. Setting the bit 32 turns E into e.
    if data[end] | 32 == _LOWER_E and classes[data[end + 1 + signed]] == _DIGIT:
        end += 1 + signed
        while classes[data[end]] == _DIGIT:
            end += 1
    return end


@leaf
def _name_end(data: Ints, classes: Ints, at: int) -> int:
    """An operator ends a name, except within brackets that close before the next space: x[-1]."""
    end = safe_end = at
    depth = 0
    while data[end] > _BLANK and data[end] != _BACKSLASH:
        kind = classes[data[end]]
        if kind == _OPERATOR and depth == 0:
            break
        depth = max(0, depth + (kind == _OPEN) - (kind == _CLOSE))
        end += 1
        if depth == 0 or (safe_end == end - 1 and kind != _OPERATOR):
            safe_end = end
    return safe_end


@leaf
def _intern(table: _WordTable, data: Ints, at: int, end: int, new_id: int) -> int:
    """Return the id of the word `data[at:end]`. A new word is added to the table as `new_id`."""
    letters, start, keys, slots = table
    key = 0
    for position in range(at, end):
        key = ((key ^ data[position]) * 16777619) & 0xFFFFFFFF
    key ^= key >> 15
    slot = key & (len(slots) - 1)
    while slots[slot] > 0:
        word = slots[slot] - 1
        if keys[word] == key and start[word + 1] - start[word] - 1 == end - at:
            same = True
            for offset in range(end - at):
                same &= letters[start[word] + offset] == data[at + offset]
            if same:
                return word
        slot = (slot + 1) & (len(slots) - 1)
    for offset in range(end - at):
        letters[start[new_id] + offset] = data[at + offset]
    start[new_id + 1] = start[new_id] + end - at + 1
    letters[start[new_id + 1] - 1] = _NEWLINE
    keys[new_id] = key
    slots[slot] = new_id + 1
    return new_id


@step
def _rehashed(table: _WordTable, count: int) -> _WordTable:
    slots = np.zeros(4 * len(table.slots), np.int32)
    for word in range(count):
        slot = table.key[word] & (len(slots) - 1)
        while slots[slot] > 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = word + 1
    return _WordTable(table.letters, table.start, table.key, slots)
