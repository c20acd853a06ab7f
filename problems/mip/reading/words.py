"""A model file as arrays of numbered words, so that no Python code runs once a word."""

import re
from typing import NamedTuple

import numpy as np

from lagrange import InputError
from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, leaf, step
from problems.formats.files import File

MPS, LP, SPACED_LP = 0, 1, 2
"""How words end: at white space; also at operators; or, as Gurobi writes, only at the colon too."""
INSIDE, INDENTED, AT_MARGIN = 0, 1, 2
"""Where a word stands: after another on its line, first after some space, or in column 1."""

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|infinity)", re.I | re.ASCII)
_ODD = re.compile(r"[^0-9.eE+-]")
_WIDE = "\xa0\u2000-\u200a\u202f\u205f\u3000"
_WIDE_SPACE = re.compile(f"[{_WIDE}]")
_WIDE_GAP = re.compile(rf"(?<!\S)[{_WIDE}]|[{_WIDE}](?!\S)")
"""A no-break space or its like; and one that is not between two letters, so is in no name."""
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
    """The words of a file without its comments. Word `t` is `text[id[t]]`, on line `line[t]`."""

    def __init__(self, file: File, content: str, style: int) -> None:
        self.file, self._content = file, content
        data = np.frombuffer(content.encode() + b"\n\n\n", np.uint8)
        (self.id, self.line, self.place), distinct = _scan(data, _CLASS, style)
        self.text: list[str] = distinct.tobytes().decode().split("\n")[:-1]
        self.initial: Ints = distinct[np.append(0, np.flatnonzero(distinct == 10) + 1)[:-1]]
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
        """Raise an error at the first place where `holds` is False. `{}` stands for the word."""
        if not holds.all():
            at = int(places[holds.argmin()])
            raise self.error(at, cause.format(repr(self[at][:60])))

    def numbers(self, places: Ints) -> Floats:
        """Return the words at these places as numbers, each distinct one converted once."""
        ids, used = self.id[places], np.zeros(len(self.text), dtype=bool)
        used[ids] = True
        words, values = self.spelt(np.flatnonzero(used)), np.zeros(len(self.text))
        try:
            if _ODD.search("".join(words)):  # Python would take "nan" and "1_0".
                raise ValueError
            values[used] = list(map(float, words))
        except ValueError:
            values[used] = [number_in(word) for word in words]
        self.require(~np.isnan(values[ids]), places, "expected a number, found {}")
        return values[ids]

    def _line(self, at: int) -> int:
        return int(self.line[min(at, len(self.line) - 1)]) if len(self.line) else 1


def with_plain_spaces(content: str) -> list[str]:
    """Return the readings of a text that may have no-break spaces, as web pages give it.

    The first keeps those that may be part of a name, and the last has none.
    """
    if content.isascii() or not _WIDE_SPACE.search(content):
        return [content]
    return list(dict.fromkeys(spaces.sub(" ", content) for spaces in (_WIDE_GAP, _WIDE_SPACE)))


def number_in(word: str) -> float:
    """Return nan for what is no number. Fortran writes a D for the E."""
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else np.nan


class _Table(NamedTuple):
    """The distinct words so far: word `w` is `letters[start[w] : start[w + 1] - 1]`."""

    letters: Ints
    start: Ints
    key: Ints
    slots: Ints
    """An open hash table of word numbers, each plus one."""


@kernel
def _scan(data: Ints, classes: Ints, style: int) -> tuple[tuple[Ints, Ints, Ints], Ints]:
    """Return each word's number, line and place, and the distinct words, one a line."""
    most = len(data) // 2 + 1 if style == MPS else len(data)  # Untouched pages cost no memory.
    ids, lines, places = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most, np.int8)
    letters, start = np.empty(2 * len(data), np.uint8), np.empty(most + 1, np.int64)
    table = _Table(letters, start, np.empty(most, np.int64), np.zeros(1024, np.int32))
    start[0] = at = count = distinct = 0
    line, place = 1, AT_MARGIN
    while at < len(data):
        byte = data[at]
        if byte == 10:
            at, line, place = at + 1, line + 1, AT_MARGIN
        elif byte <= 32:
            at, place = at + 1, min(place, INDENTED)
        elif (byte == 42 and place == AT_MARGIN) if style == MPS else byte == 92:
            while data[at] != 10:  # A comment: `*` in column 1, or in LP a backslash.
                at += 1
        else:
            end = _word_end(data, classes, at, style, place)
            number = _number_of(table, data, at, end, distinct)
            distinct += number == distinct
            if 2 * distinct > len(table.slots):
                table = _grown(table, distinct)
            ids[count], lines[count], places[count] = number, line, place
            at, count, place = end, count + 1, INSIDE
    found = ids[:count].copy(), lines[:count].copy(), places[:count].copy()
    return found, letters[: start[distinct]].copy()


@leaf
def _word_end(data: Ints, classes: Ints, at: int, style: int, place: int) -> int:
    end = at + 1
    if style == MPS:
        while data[end] > 32:
            end += 1
        return end
    if data[at] == 58:
        return end
    if style == SPACED_LP or place != INSIDE:
        while data[end] > 32 and data[end] != 58 and data[end] != 92:
            end += 1
        # A row's name is all that starts a line up to a colon, whatever marks it holds.
        if data[end] == 58 or (style == SPACED_LP and classes[data[at]] != _OPERATOR):
            return end
    kind, end = classes[data[at]], at + 1
    if kind == _DIGIT or (data[at] == 46 and classes[data[end]] == _DIGIT):
        return _number_end(data, classes, at)
    if kind == _OPERATOR:  # <, = and > are 60, 61 and 62, and may come in pairs.
        return end + (60 <= data[at] <= 62 and 60 <= data[end] <= 62)
    return end if data[at] == 91 else _name_end(data, classes, at)


@leaf
def _number_end(data: Ints, classes: Ints, end: int) -> int:
    while classes[data[end]] == _DIGIT or data[end] == 46:
        end += 1
    signed = data[end + 1] == 43 or data[end + 1] == 45
    if data[end] | 32 == 101 and classes[data[end + 1 + signed]] == _DIGIT:  # An exponent.
        end += 1 + signed
        while classes[data[end]] == _DIGIT:
            end += 1
    return end


@leaf
def _name_end(data: Ints, classes: Ints, at: int) -> int:
    """An operator ends a name, except within brackets that close before the next space: x[-1]."""
    end = sure = at
    depth = 0
    while data[end] > 32 and data[end] != 92:
        kind = classes[data[end]]
        if kind == _OPERATOR and depth == 0:
            break
        depth = max(0, depth + (kind == _OPEN) - (kind == _CLOSE))
        end += 1
        if depth == 0 or (sure == end - 1 and kind != _OPERATOR):
            sure = end
    return sure


@leaf
def _number_of(table: _Table, data: Ints, at: int, end: int, fresh: int) -> int:
    """Return a word's number. One that is new is entered, and gets the number `fresh`."""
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
        letters[start[fresh] + offset] = data[at + offset]
    start[fresh + 1] = start[fresh] + end - at + 1
    letters[start[fresh + 1] - 1], keys[fresh], slots[slot] = 10, key, fresh + 1
    return fresh


@step
def _grown(table: _Table, count: int) -> _Table:
    slots = np.zeros(4 * len(table.slots), np.int32)
    for word in range(count):
        slot = table.key[word] & (len(slots) - 1)
        while slots[slot] > 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = word + 1
    return _Table(table.letters, table.start, table.key, slots)
