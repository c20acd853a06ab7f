"""The two public layouts: AMPL data, and the plain numbers of Hifi and Michrafy."""

import re

import numpy as np

from lagrange.arrays import Floats
from problems.formats.files import MAX_VERTICES, File, FilePath, write_lines
from problems.formats.numbers import Numbers, line_of
from problems.kpc.instance import Instance

_STATEMENTS = {
    "`param n := ...`": r"(?:data\s*;\s*)?param\s+n\s*:=\s*([^;\s]+)",
    "`param c := ...`": r"param\s+c\s*:=\s*([^;\s]+)",
    "`param : V : p w := ... ;`": r"param\s*:\s*V\s*:\s*(?:p\s+w|w\s+p)\s*:=([^;]*);",
    "`set E := ... ;`": r"set\s+E\s*:=([^;]*);",
    "nothing more": r"(?:end\s*;?\s*)?()\Z",
}
"""The statements of AMPL data in their order, each with a pattern that captures its numbers."""
_COMMENT = re.compile(r"#.*|/\*(?s:.*?)(?:\*/|\Z)")
_NO_PAIR = re.compile(r"\((?!\s*[^\s(),]+[\s,]+[^\s(),]+\s*\))")
"""Matches the opening bracket of a tuple that does not have two entries."""


def read(path: FilePath) -> Instance:
    """Read AMPL data, or the numbers of items and conflicts, the capacity, and three lists.

    Parameters
    ----------
    path
        AMPL data has `n`, `c`, a table `V` of `p w`, and a set `E`, with items from 0. The three
        lists are the profits, the weights and the pairs, with items from 1.
    """
    file = File(path)
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), file.content)
    if not re.search(r"^\s*(data\s*;\s*)?param\b", text, re.MULTILINE):
        numbers = Numbers(file)
        items = numbers.count("the number of items", 0, MAX_VERTICES)
        conflicts = numbers.count("the number of conflicts", 0, 2**31)
        (capacity,) = numbers.take(1, "the capacity")
        profits, weights = numbers.take(items, "the profits"), numbers.take(items, "the weights")
        pairs = _items(numbers, 2 * conflicts, 1, items, "the conflicts")
        numbers.finish()
        return Instance(profits, weights, capacity, pairs.reshape(-1, 2) - 1, first=1)
    statements = _statements(file, text)
    if no_pair := _NO_PAIR.search(text, statements[3].start()):
        line = text.count("\n", 0, no_pair.start()) + 1
        raise file.error("a conflict in brackets must be a pair of items", line)
    # Without its words, which leaves every line in its place, the file is a list of numbers.
    text = text[: statements[3].start()] + re.sub("[(),]", " ", text[statements[3].start() :])
    sizes = [len(text[slice(*statement.span(1))].split()) for statement in statements]
    file.content = re.sub(r"\b(data|param|set|end|[ncVpwE])\b|:=|[:;]", " ", text)
    numbers = Numbers(file)
    items = numbers.count("the number of items", 0, MAX_VERTICES)
    if sizes[2] != 3 * items or len(numbers.values) != sum(sizes):
        cause = f"expected one capacity, and {items} rows of an item and its two numbers"
        raise numbers.error(2 + min(sizes[2] - 1, 3 * items), cause)
    if sizes[3] % 2:
        raise numbers.error(sum(sizes) - 1, "the last conflict has one item, and not two")
    (capacity,) = numbers.take(1, "the capacity")
    table = numbers.take(3 * items, "the items").reshape(items, 3)
    first = int(table[:, 0].min(initial=1) == 1 and items > 0)
    rank = np.argsort(np.argsort(table[:, 0], kind="stable"))
    is_next = np.column_stack([table[:, 0] == rank + first, np.ones((items, 2), bool)])
    numbers.require(is_next.ravel(), 2, f"is out of the sequence of items from {first}")
    pairs = _items(numbers, sizes[3], first, items, "the conflicts").reshape(-1, 2)
    _, profits, weights = table[np.argsort(rank)].T
    if re.search(r":\s*w\s", statements[2].group()):
        profits, weights = weights, profits
    return Instance(profits, weights, capacity, pairs - first, first)


def _statements(file: File, text: str) -> list[re.Match[str]]:
    statements: list[re.Match[str]] = []
    place = 0
    for wanted, pattern in _STATEMENTS.items():
        place = len(text) - len(text[place:].lstrip("; \t\r\n"))
        if (found := re.compile(pattern).match(text, place)) is None:
            hint = "" if ";" in text[place:] or len(statements) == 4 else ": is the file cut off?"
            raise file.error(f"expected {wanted}{hint}", text.count("\n", 0, place) + 1)
        statements.append(found)
        place = found.end()
    return statements


def _items(numbers: Numbers, count: int, first: int, items: int, what: str) -> Floats:
    values = numbers.take(count, what)
    is_item = (values >= first) & (values < first + items) & (values % 1 == 0)
    numbers.require(
        is_item, numbers.taken - count, f"is no item from {first} to {first + items - 1}"
    )
    return values


def write(instance: Instance, path: FilePath) -> None:
    """Write AMPL data."""
    table = np.column_stack([np.arange(len(instance.profits)), instance.profits, instance.weights])
    head = f"param n := {len(table)};", f"param c := {line_of(np.array([instance.capacity]))};"
    items = "param : V : p w :=", *map(line_of, table), ";"
    write_lines([*head, *items, "set E :=", *map(line_of, instance.conflicts), ";"], path)
