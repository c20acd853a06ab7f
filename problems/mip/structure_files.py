"""Structures in files: GCG's .dec (rows) and .blk (variables), and DIP's .block."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Bools, Ints
from problems.formats.files import MAX_VERTICES, File, FilePath, write_lines
from problems.formats.text import Text
from problems.mip.model import Model
from problems.mip.structure import DUALISED, Structure

_OPEN, _LINKING = -2, -3
"""Beside blocks and `DUALISED`: a row that the file does not place, a variable of every block."""
_SETTINGS = ("presolved", "nblocks", "consdefaultmaster", "incomplete")
_NUMBERED = {
    "block": "either",
    **dict.fromkeys(("blockconss", "blockcons"), "row"),
    **dict.fromkeys(("blockvars", "blockvar"), "variable"),
}
_LISTS = {
    **dict.fromkeys(("masterconss", "mastercons"), ("row", DUALISED)),
    **dict.fromkeys(("mastervars", "mastervar", "staticvars", "staticvar"), ("variable", DUALISED)),
    **dict.fromkeys(("linkingvars", "linkingvar"), ("variable", _LINKING)),
}
_KEYWORDS = (*_SETTINGS, *_NUMBERED, *_LISTS)


class _Entry(NamedTuple):
    line: int
    name: str
    kind: str
    block: int


def read_structure(path: FilePath, model: Model) -> Structure:
    """Read any of the three formats, told apart by content."""
    text = Text(File(path, model.encoding), comments=("\\", "#"), numeric=False)
    if not text.lines:
        raise text.error(0, "the file describes no structure")
    numbered = text.lines[0].split()[0].isdigit()
    group = _read_dip(text, model) if numbered else _read_gcg(text, model, path)
    return Structure.numbered(group, text.name)


def write_dec(model: Model, row_block: Ints, path: FilePath) -> None:
    count = int(row_block.max(initial=DUALISED)) + 1
    sections: list[list[str]] = [[f"BLOCK {number + 1}"] for number in range(count)]
    sections.append(["MASTERCONSS"])
    for name, block in zip(model.rows, row_block, strict=False):
        if name.split() != [name] or name[0] in "#\\" or name.lower() in _KEYWORDS:
            raise InputError(f"{path}: a .dec file cannot name the row {name!r}: rename it")
        sections[block].append(name)
    write_lines(["PRESOLVED", 0, "NBLOCKS", count, *(n for part in sections for n in part)], path)


def _read_gcg(text: Text, model: Model, path: FilePath) -> Ints:
    known = {
        "row": {name: place for place, name in enumerate(model.rows)},
        "variable": {name: place for place, name in enumerate(model.variables)},
    }
    settings: dict[str, int] = {}
    entries = list(_entries(text, settings, known["row"].keys() | known["variable"].keys()))
    either = {entry.name for entry in entries if entry.kind == "either"}
    in_rows, in_variables = (len(either & names.keys()) for names in known.values())
    by_variable = in_variables > in_rows or (
        ".blk" in Path(path).suffixes and in_variables == in_rows
    )

    group, members = np.full(len(model.rows), _OPEN), []
    for line, name, listed, block in entries:
        kind = listed if listed != "either" else "variable" if by_variable else "row"
        if (place := known[kind].get(name)) is None:
            hint = "is this the right model?"
            if settings.get("presolved"):
                hint = "the file is for the presolved model, so write one for the original"
            raise text.error(line, f"the model has no {kind} {name!r}: {hint}")
        if kind == "variable":
            members.append((place, block))
        elif group[place] in (_OPEN, block):
            group[place] = block
        else:
            raise text.error(line, f"the row {name!r} has been given another place already")

    # By default GCG dualises the rows that are not listed. A file of variables lists none.
    partial = settings.get("consdefaultmaster") == 0 or settings.get("incomplete") == 1
    if partial or ((group < 0).all() and any(block >= 0 for _, block in members)):
        _complete(model, group, np.reshape(members, (-1, 2)).astype(int), partial=partial)
    if (group == _OPEN).any() and (group < 0).all():
        raise text.error(len(text.lines), "no row lies within a block, so all would be dualised")
    return np.maximum(group, DUALISED)


def _entries(text: Text, settings: dict[str, int], names: set[str]) -> Iterator[_Entry]:
    """Yield each listed name, and note the numbers of the settings."""
    words = ((n, word) for n, line in enumerate(text.lines) for word in _uncommented(line, names))
    kind, block = "", DUALISED
    for line, word in words:
        keyword = word.lower()
        if word in names and (keyword not in _KEYWORDS or (kind and word != word.upper())):
            keyword = ""  # A row may be called `block`, though not `BLOCK`.
        if keyword in _SETTINGS or keyword in _NUMBERED:
            line, number = next(words, (line, ""))
            value = text.count(line, number, f"a number after {word}", MAX_VERTICES)
            if keyword in _SETTINGS:
                settings[keyword] = value
            elif value > settings.get("nblocks", value):
                raise text.error(line, f"there are only {settings['nblocks']} blocks")
            else:
                kind, block = _NUMBERED[keyword], value
        elif keyword in _LISTS:
            kind, block = _LISTS[keyword]
        elif keyword == "end":
            if (more := next(words, None)) is not None:
                raise text.error(more[0], "the file goes on after END")
        elif kind:
            yield _Entry(line, word, kind, block)
        else:
            raise text.error(line, f"expected NBLOCKS or BLOCK, found {text.quote(line)}")


def _uncommented(line: str, names: set[str]) -> Iterator[str]:
    """Yield a line's words up to a backslash that is not part of a name."""
    for word in line.split():
        if "\\" in word and word not in names:
            yield from word.partition("\\")[0].split()
            return
        yield word


def _complete(model: Model, group: Ints, members: Ints, *, partial: bool) -> None:
    """Place the open rows by their variables. `members` pairs listed variables with their blocks.

    A row goes to a block that has all of its variables. In a `partial` structure, a block also has
    the variables of its rows, and grows by each row that meets no other block. The rows that meet
    none at all make up further blocks.
    """
    matrix = sparse.csr_array(model.program.rows.matrix != 0, dtype=float)
    variable, block = members.T
    linking, master = (
        np.isin(np.arange(matrix.shape[1]), variable[block == b]) for b in (_LINKING, DUALISED)
    )
    own = sparse.csr_array(matrix * ~linking)
    own.eliminate_zeros()
    count = int(max(group.max(initial=0), block.max(initial=0))) + 1
    listed = (np.ones(np.count_nonzero(block >= 0)), (variable[block >= 0], block[block >= 0]))
    shared = (own @ sparse.csr_array(listed, (matrix.shape[1], count)).sign()).tocoo()
    whole = (shared.data == np.diff(own.indptr)[shared.row]) & (group[shared.row] == _OPEN)
    group[shared.row[whole]] = shared.col[whole]
    if partial:
        _grow(own, group, members[block >= 0], master, count)


def _grow(own: sparse.csr_array, group: Ints, members: Ints, master: Bools, further: int) -> None:
    owner = np.where(master, DUALISED, _OPEN)
    owner[members[:, 0]] = members[:, 1]
    entries = own.tocoo()
    placed = group[entries.row] >= 0
    owner[entries.col[placed]] = group[entries.row[placed]]
    by_column, waiting = own.tocsc(), np.flatnonzero(group == _OPEN).tolist()[::-1]
    while waiting:
        row = waiting.pop()
        columns = own.indices[own.indptr[row] : own.indptr[row + 1]]
        met = set(owner[columns].tolist()) - {_OPEN}
        if group[row] == _OPEN and met:
            group[row] = met.pop() if len(met) == 1 else DUALISED
            for column in columns[owner[columns] == _OPEN] if group[row] >= 0 else ():
                owner[column] = group[row]
                waiting += by_column.indices[slice(*by_column.indptr[column : column + 2])].tolist()
    group[group == _OPEN] = further


def _read_dip(text: Text, model: Model) -> Ints:
    """Read pairs `block row`, or lists `block length row row ...`. A row is a number or a name."""
    words = [(line, word) for line, content in enumerate(text.lines) for word in content.split()]

    def number(place: int, what: str) -> int:
        if place >= len(words):
            raise text.error(len(text.lines), "the file ends within a list: is it cut off?")
        return text.count(*words[place], what, MAX_VERTICES)

    lengths = {word for _, word in words[1::4]}
    if any(len(line.split()) != 2 for line in text.lines) or (lengths == {"2"} and len(words) > 4):
        pairs, place = [], 0
        while place < len(words):
            block, end = (
                number(place, "a block's number"),
                place + 2 + number(place + 1, "a length"),
            )
            number(end - 1 if end > len(words) else place, "a row")
            pairs += [(block, row) for row in words[place + 2 : end]]
            place = end
    else:
        pairs = [(number(p, "a block's number"), words[p + 1]) for p in range(0, len(words), 2)]

    count, group = len(model.rows), np.full(len(model.rows), DUALISED)
    by_name = not all(word.isdigit() for _, (_, word) in pairs)
    places = {name: place for place, name in enumerate(model.rows)}
    for block, (line, word) in pairs:
        row = places.get(word, count) if by_name else text.count(line, word, "a row", MAX_VERTICES)
        if row >= count:
            known = "" if by_name else f": the model's are 0 to {count - 1}"
            raise text.error(line, f"there is no row {word}{known}")
        if group[row] not in (DUALISED, block):
            raise text.error(line, f"row {word} is in block {group[row]} already")
        group[row] = block
    return group
