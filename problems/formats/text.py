"""From a file, in any compression and encoding, to numbered lines, and from lines to numbers."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lagrange import InputError
from lagrange.arrays import LARGEST, Bools, Floats
from lagrange.storage import write_atomically

FilePath = str | PathLike[str]

MAX_BYTES = 2**28
MAX_VERTICES = 10**7

_ARCHIVES: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text:
    """The lines of a file that are neither blank nor comments, which remember where they stood.

    The path `-` is standard input.
    """

    def __init__(self, path: FilePath, comments: tuple[str, ...] = ("#",)) -> None:
        self.name = "standard input" if str(path) == "-" else str(path)
        content = _decode(_unpack(_read(path, self.name), self.name), self.name)
        self.content = content.replace("\r\n", "\n").replace("\r", "\n")
        every = [line.strip() for line in self.content.split("\n")]
        kept = [n for n, line in enumerate(every) if line and not line.startswith(comments)]
        self.lines = [every[n] for n in kept]
        self._numbers = kept

    def place(self, index: int) -> str:
        """Return `file:line` for `lines[index]`, or for the last line if there are fewer."""
        line = self._numbers[min(index, len(self.lines) - 1)] + 1 if self.lines else 1
        return f"{self.name}:{line}"

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.place(index)}: {cause}")

    def quote(self, index: int) -> str:
        line = self.lines[index]
        return repr(line if len(line) <= 40 else line[:37] + "...")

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
        lines = [self.lines[index] for index in indices]
        if skip:
            lines = [line.split(None, skip)[-1] for line in lines]
        try:
            table = np.loadtxt(lines, ndmin=2, comments=None) if lines else np.zeros((0, width))
            if table.shape == (len(lines), width) and (np.abs(table) < LARGEST).all():
                return table
        except ValueError:
            pass  # The slow way names the line.
        rows = zip(indices, lines, strict=True)
        return np.array([self._row(index, line, width, layout) for index, line in rows])

    def require(self, holds: Bools, indices: Sequence[int], cause: str) -> None:
        """Raise an error at the first of the lines for which `holds` is False."""
        if not holds.all():
            index = indices[int(np.argmin(holds))]
            raise self.error(index, f"{self.quote(index)} {cause}")

    def _row(self, index: int, line: str, width: int, layout: str) -> list[float]:
        try:
            row = [float(word) for word in line.split("#")[0].split()]
        except ValueError:
            row = []
        if len(row) != width:
            cut = ": is the file cut off?" if index == len(self.lines) - 1 else ""
            raise self.error(index, f"expected `{layout}`, found {self.quote(index)}{cut}")
        if not all(abs(number) < LARGEST for number in row):
            raise self.error(
                index, f"{self.quote(index)} holds a number that is not finite, or too large"
            )
        return row


def are_vertices(table: Floats, first: int, order: int) -> Bools:
    """Tell for each row whether it holds only whole numbers from `first` to `first + order - 1`."""
    valid = (table == np.floor(table)) & (table >= first) & (table < first + order)
    return np.asarray(valid.all(axis=1))


def write_lines(lines: Iterable[object], path: FilePath) -> None:
    """Write a text file in one step, with gzip if its name ends in .gz."""
    content = "".join(f"{line}\n" for line in lines).encode()
    zipped = Path(path).suffix == ".gz"
    write_atomically(path, gzip.compress(content, mtime=0) if zipped else content)


def _read(path: FilePath, name: str) -> bytes:
    try:
        if str(path) == "-":
            return sys.stdin.buffer.read(MAX_BYTES + 1)
        with Path(path).open("rb") as stream:
            return stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: cannot read: {error.strerror}") from None


def _unpack(data: bytes, name: str) -> bytes:
    opener = next((o for magic, o in _ARCHIVES.items() if data.startswith(magic)), None)
    if opener is not None:
        try:
            data = opener(io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{name}: the archive is damaged or cut off: {error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: the content is over the limit of {MAX_BYTES >> 20} MiB")
    return data


def _decode(data: bytes, name: str) -> str:
    """Decode by byte-order mark, else as UTF-8. Other bytes can only be in comments and titles."""
    encoding = next((e for mark, e in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and len(data) > 3:
        if data[1] == data[3] == 0 != data[0]:
            encoding = "utf-16-le"
        elif data[0] == data[2] == 0 != data[1]:
            encoding = "utf-16-be"
    content = data.decode(encoding, errors="replace")
    if "\0" in content:
        raise InputError(f"{name}: this is a binary file, not text")
    return content.rstrip("\x1a")
