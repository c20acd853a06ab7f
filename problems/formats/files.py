"""From a path to bytes and characters, in any compression and encoding, within limits; and back."""

import bz2
import codecs
import functools
import gzip
import io
import logging
import lzma
import sys
import zlib
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from lagrange import InputError
from lagrange.toolkit import csv_text, write_atomically
from problems.formats.foreign import binary_format

FilePath = str | PathLike[str]

MAX_BYTES, MAX_LINES, MAX_VERTICES, MAX_EDGES = 2**28, 15 * 10**6, 10**7, 2 * 10**7
_ANY_ARCHIVE, _MAX_RATIO = 2**24, 300
"""An archive may expand to this many bytes, or to this many times what has been read of it."""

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
_WINDOWS: Any = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
"""Windows-1252 with its gaps filled, so that different names stay different."""


class File:
    """The unpacked content of a file. The path `-` is standard input.

    `encoding` overrides what the bytes show. `weight` names the column or the attribute of weights.
    """

    def __init__(
        self, path: FilePath, encoding: str | None = None, weight: str | None = None
    ) -> None:
        self._encoding, self.weight = encoding, weight
        self.name = "standard input" if str(path) == "-" else str(path)
        try:
            if str(path) == "-":
                data = sys.stdin.buffer.read(MAX_BYTES + 1)
            else:
                with Path(path).open("rb") as stream:
                    data = stream.read(min(MAX_BYTES, Path(path).stat().st_size or MAX_BYTES) + 1)
        except OSError as error:
            raise self.error(f"cannot read: {error.strerror}") from None
        self.data, self.guessed = self._unpacked(data), False
        if len(self.data) > MAX_BYTES:
            raise self.error(f"the content is over the limit of {MAX_BYTES >> 20} MiB")

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self._place(line)}: {cause}")

    def warn(self, cause: str, line: int | None = None) -> None:
        logging.getLogger("lagrange").warning(f"{self._place(line)}: {cause}")

    def warn_of_guess(self, names: Iterable[object]) -> None:
        """Warn if the encoding was guessed, and matters to these names."""
        if self.guessed and not all(str(name).isascii() for name in names):
            self.warn("reading the names as Windows-1252: if they look wrong, say --encoding")

    @functools.cached_property
    def content(self) -> str:
        """The text, with plain line ends. What is not Unicode is `guessed` to be Windows-1252."""
        content = self._decoded()
        if (known := binary_format(self.data)) and (self.guessed or "\0" in content):
            raise self.error(f"this is {known}")
        if "\0" in content:
            raise self.error("this is a binary file, not text")
        if "\r" in content:
            content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if len(content) > MAX_LINES and content.count("\n") > MAX_LINES:
            raise self.error(f"the content is over the limit of {MAX_LINES:,} lines")
        return content.rstrip("\x1a")

    def _place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}:{line}"

    def _decoded(self) -> str:
        data = self.data
        if self._encoding is not None:
            try:
                return data.decode(self._encoding).removeprefix("\ufeff")
            except LookupError:
                raise self.error(f"there is no text encoding {self._encoding!r}") from None
            except UnicodeError as error:
                line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise self.error(f"this is not valid {self._encoding}", line) from None
        encoding = next((e for mark, e in _MARKS if data.startswith(mark)), "utf-8-sig")
        if encoding == "utf-8-sig" and len(data) > 3:
            if data[1] == data[3] == 0 != data[0]:
                encoding = "utf-16-le"
            elif data[0] == data[2] == 0 != data[1]:
                encoding = "utf-16-be"
        try:
            return data.decode(encoding)
        except UnicodeError:
            self.guessed = encoding == "utf-8-sig"
            if not self.guessed:
                raise self.error(f"this is not valid {encoding.upper()}: is it cut off?") from None
            return codecs.charmap_decode(data, "strict", _WINDOWS)[0]

    def _unpacked(self, data: bytes) -> bytes:
        opener = next((o for magic, o in _ARCHIVES.items() if data.startswith(magic)), None)
        if opener is None or len(data) > MAX_BYTES:
            return data
        source, unpacked = io.BytesIO(data), io.BytesIO()
        try:
            archive = opener(source)
            while unpacked.tell() <= MAX_BYTES and unpacked.write(archive.read(2**20)):
                if unpacked.tell() > max(_ANY_ARCHIVE, _MAX_RATIO * source.tell()):
                    raise self.error(f"the archive expands over {_MAX_RATIO}-fold: unpack it first")
        except (OSError, EOFError, MemoryError, zlib.error, lzma.LZMAError) as error:
            raise self.error(f"the archive is damaged or cut off: {error}") from None
        return unpacked.getvalue()


def write_lines(lines: Iterable[object], path: FilePath) -> None:
    """Write a text file in one step, with gzip if its name ends in .gz."""
    content = "".join(f"{line}\n" for line in lines).encode()
    zipped = Path(path).suffix == ".gz"
    write_atomically(path, gzip.compress(content, mtime=0) if zipped else content)


def write_csv(rows: Iterable[Iterable[Any]], path: FilePath) -> None:
    """Write a table in one step, so that a spreadsheet takes its names as text."""
    write_atomically(path, csv_text(rows).encode("utf-8-sig"))
