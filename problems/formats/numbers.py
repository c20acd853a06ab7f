"""Files that are one stream of numbers, whose lines wrap freely, as in the OR-Library."""

import numpy as np

from lagrange import InputError
from lagrange.arrays import LARGEST, Bools, Floats
from problems.formats.files import File
from problems.formats.foreign import text_format
from problems.formats.text import Text, is_number


class Numbers:
    """The numbers of a file, taken from the front. Errors name the line of the number at fault."""

    def __init__(self, file: File) -> None:
        if known := text_format(file.content):
            raise file.error(f"this is {known}, and not a list of numbers", 1)
        self._text, self.taken = Text(file), 0
        self._text.skip_titles()
        words = " ".join(self._text.lines).split()
        try:
            self.values: Floats = np.array(words, dtype=float)
        except ValueError:
            place = next(place for place, word in enumerate(words) if not is_number(word))
            raise self.error(place, f"expected a number, found {words[place][:40]!r}") from None
        self.require(np.abs(self.values) < LARGEST, 0, "is not finite, or too large")

    @property
    def left(self) -> int:
        return len(self.values) - self.taken

    @property
    def widths(self) -> list[int]:
        """How many numbers each line holds."""
        return [len(line.split()) for line in self._text.lines]

    def take(self, count: int, what: str) -> Floats:
        if count > self.left:
            raise self.error(len(self.values), f"the file ends within {what}: is it cut off?")
        self.taken += count
        return self.values[self.taken - count : self.taken]

    def count(self, what: str, least: int, most: int) -> int:
        (value,) = self.take(1, what)
        if not (value.is_integer() and least <= value <= most):
            cause = f"{what} must be a whole number from {least} to {most:,}, not {value:g}"
            raise self.error(self.taken - 1, cause)
        return int(value)

    def finish(self) -> None:
        if self.left:
            raise self.error(
                self.taken, f"there are {self.left} numbers more than the header announces"
            )

    def require(self, holds: Bools, first: int, cause: str) -> None:
        """Raise an error at the first number, from place `first` on, for which `holds` is False."""
        if not holds.all():
            place = first + int(holds.argmin())
            raise self.error(place, f"{self.values[place]:g} {cause}")

    def error(self, place: int, cause: str) -> InputError:
        ends = np.cumsum(self.widths)
        return self._text.error(int(np.searchsorted(ends, place, side="right")), cause)


def line_of(values: Floats) -> str:
    """Return the numbers as text that reads back exactly."""
    return " ".join(repr(value).removesuffix(".0") for value in values.tolist())
