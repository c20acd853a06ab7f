"""Structures in files: GCG's .dec (rows) and .blk (variables), and DIP's .block (row numbers)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Ints
from problems.formats.files import MAX_VERTICES, File, FilePath, write_lines
from problems.formats.text import Text
from problems.mip.model import Model
from problems.mip.structure import DUALISED, Structure

_WITH_NUMBER = ("presolved", "nblocks", "block", "blockconss", "consdefaultmaster", "incomplete")
_MASTER = ("masterconss", "mastercons")
_VARIABLE_LISTS = ("blockvars", "mastervars", "mastervar", "linkingvars", "linkingvar")
_KEYWORDS = _WITH_NUMBER + _MASTER + _VARIABLE_LISTS


def read_structure(path: FilePath, model: Model) -> Structure:
    """Read any of the three formats, told apart by content. Rows in no block are dualised."""
    text = Text(File(path), comments=("\\", "#"), numeric=False)
    if not text.lines:
        raise text.error(0, "the file describes no structure")
    numbered = all(word.isdigit() for word in text.lines[0].split())
    group = _read_numbers(text, len(model.rows)) if numbered else _read_names(text, model, path)
    return Structure(
        np.unique(np.append(group, DUALISED), return_inverse=True)[1][:-1] - 1, text.name
    )


def write_dec(model: Model, row_block: Ints, path: FilePath) -> None:
    count = int(row_block.max(initial=DUALISED)) + 1
    sections: list[list[str]] = [[f"BLOCK {number + 1}"] for number in range(count)]
    sections.append(["MASTERCONSS"])
    for name, block in zip(model.rows, row_block, strict=False):
        if name.split() != [name] or name[0] in "#\\" or name.lower() in _KEYWORDS:
            raise InputError(f"{path}: a .dec file cannot name the row {name!r}: rename it")
        sections[block].append(name)
    write_lines(["PRESOLVED", 0, "NBLOCKS", count, *(n for part in sections for n in part)], path)


def _read_names(text: Text, model: Model, path: FilePath) -> Ints:
    rows = {name: place for place, name in enumerate(model.rows)}
    variables = {name: place for place, name in enumerate(model.variables)}
    settings: dict[str, int] = {}
    listed = list(_listed_names(text, settings))
    in_blocks = [name for _, name, block in listed if block != DUALISED]
    by_variable = ".blk" in Path(path).suffixes or (
        bool(in_blocks) and in_blocks[0] in variables and in_blocks[0] not in rows
    )
    placed: dict[int, int] = {}
    members = []
    for index, name, block in listed:
        kind, known = ("variable", variables) if by_variable and block >= 0 else ("row", rows)
        if name not in known:
            hint = "is this the right model?"
            if settings.get("presolved"):
                hint = "the file is for the presolved model, so write one for the original"
            raise text.error(index, f"the model has no {kind} {name!r}: {hint}")
        if kind == "variable":
            members.append((known[name], block))
        elif placed.setdefault(known[name], block) != block:
            raise text.error(index, f"the row {name!r} has been given another place already")
    group = _rows_within(model, members) if members else np.full(len(rows), DUALISED)
    group[list(placed)] = list(placed.values())
    return group


def _listed_names(text: Text, settings: dict[str, int]) -> Iterator[tuple[int, str, int]]:
    """Yield the line, the name and the block of each entry, and note the keywords' numbers."""
    words = ((index, word) for index, line in enumerate(text.lines) for word in line.split())
    block: int | None = None
    for index, word in words:
        keyword = word.lower()
        if keyword in _WITH_NUMBER:
            index, number = next(words, (index, ""))
            settings[keyword] = text.count(index, number, f"a number after {word}", MAX_VERTICES)
            if keyword.startswith("block"):
                block = settings[keyword]
                if block > settings.get("nblocks", block):
                    raise text.error(index, f"there are only {settings['nblocks']} blocks")
        elif keyword in _MASTER + _VARIABLE_LISTS:
            settings[keyword], block = 1, DUALISED if keyword in _MASTER else None
        elif block is not None:
            yield index, word, block
        elif not settings.keys() & _VARIABLE_LISTS:  # Those lists follow from the rows.
            raise text.error(index, f"expected NBLOCKS or BLOCK, found {text.quote(index)}")


def _rows_within(model: Model, members: list[tuple[int, int]]) -> Ints:
    """Give each row to a block that has all of its variables."""
    matrix, (variable, block) = model.program.rows.matrix, np.unique(members, axis=0).T
    shape = (matrix.shape[1], block.max() + 1)
    shared = (
        (matrix != 0) @ sparse.csr_array((np.ones(len(block)), (variable, block)), shape)
    ).tocoo()
    whole, group = (
        shared.data == np.diff(matrix.indptr)[shared.row],
        np.full(len(model.rows), DUALISED),
    )
    group[shared.row[whole]] = shared.col[whole]
    return group


def _read_numbers(text: Text, count: int) -> Ints:
    """Read pairs `block row`, or lists `block length row row ...`."""
    words = [
        (index, text.count(index, word, "a block or row number", MAX_VERTICES))
        for index, line in enumerate(text.lines)
        for word in line.split()
    ]
    pairs = [(block, *row) for (_, block), row in zip(words[::2], words[1::2], strict=False)]
    lengths = {row for _, _, row in pairs[::2]}
    if any(len(line.split()) != 2 for line in text.lines) or (lengths == {2} and len(pairs) > 2):
        pairs, place = [], 0
        while place < len(words):
            end = place + 2 + (words[place + 1][1] if place + 1 < len(words) else 0)
            if end > len(words):
                raise text.error(len(text.lines), "the file ends within a list: is it cut off?")
            pairs += [(words[place][1], *row) for row in words[place + 2 : end]]
            place = end
    group = np.full(count, DUALISED)
    for block, index, row in pairs:
        if row >= count:
            raise text.error(index, f"there is no row {row}: the model's are 0 to {count - 1}")
        if group[row] not in (DUALISED, block):
            raise text.error(index, f"row {row} is in block {group[row]} already")
        group[row] = block
    return group
