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

_UNASSIGNED = -2
"""In place of a block's number: a row or a variable that has not been assigned yet."""
_LINKING = -3
"""In place of a block's number: a linking variable, which any block may use."""
_SETTINGS = ("presolved", "nblocks", "consdefaultmaster", "incomplete")
_NUMBERED = {
    "block": "either",
    **dict.fromkeys(("blockconss", "blockcons"), "row"),
    **dict.fromkeys(("blockvars", "blockvar"), "variable"),
}
"""The keywords that a block's number follows, and whether they list rows or variables."""
_LISTS = {
    **dict.fromkeys(("masterconss", "mastercons"), ("row", DUALISED)),
    **dict.fromkeys(("mastervars", "mastervar", "staticvars", "staticvar"), ("variable", DUALISED)),
    **dict.fromkeys(("linkingvars", "linkingvar"), ("variable", _LINKING)),
}
"""The keywords without a number: what they list, and where those names are assigned."""
_KEYWORDS = (*_SETTINGS, *_NUMBERED, *_LISTS)
_STRENGTHENED = "\\\\ lagrange: the blocks are strengthened"
"""The comment that stands for `Structure.strengthened`. Other programs skip it."""


class _ListedName(NamedTuple):
    line: int
    name: str
    kind: str
    block: int


def read_structure(path: FilePath, model: Model) -> Structure:
    """Read any of the three formats, told apart by content."""
    file = File(path, model.encoding)
    text = Text(file, comments=("\\", "#"), numeric=False)
    if not text.lines:
        raise text.error(0, "the file describes no structure")
    numbered = text.lines[0].split()[0].isdigit()
    group = _read_dip(text, model) if numbered else _read_gcg(text, model, path)
    return Structure.numbered(group, text.name)._replace(strengthened=_STRENGTHENED in file.content)


def write_dec(model: Model, row_block: Ints, path: FilePath, *, strengthened: bool = False) -> None:
    count = int(row_block.max(initial=DUALISED)) + 1
    sections: list[list[str]] = [[f"BLOCK {number + 1}"] for number in range(count)]
    sections.append(["MASTERCONSS"])
    for name, block in zip(model.rows, row_block, strict=False):
        if name.split() != [name] or name[0] in "#\\" or name.lower() in _KEYWORDS:
            raise InputError(f"{path}: a .dec file cannot name the row {name!r}: rename it")
        sections[block].append(name)
    head = [_STRENGTHENED] * strengthened + ["PRESOLVED", "0", "NBLOCKS", str(count)]
    write_lines([*head, *(line for section in sections for line in section)], path)


def _read_gcg(text: Text, model: Model, path: FilePath) -> Ints:
    known = {
        "row": {name: place for place, name in enumerate(model.rows)},
        "variable": {name: place for place, name in enumerate(model.variables)},
    }
    settings: dict[str, int] = {}
    entries = list(_listed_names(text, settings, known["row"].keys() | known["variable"].keys()))
    either = {entry.name for entry in entries if entry.kind == "either"}
    in_rows, in_variables = (len(either & names.keys()) for names in known.values())
    by_variable = in_variables > in_rows or (
        ".blk" in Path(path).suffixes and in_variables == in_rows
    )

    group = np.full(len(model.rows), _UNASSIGNED)
    members = []
    for line, name, listed, block in entries:
        kind = listed if listed != "either" else "variable" if by_variable else "row"
        if (place := known[kind].get(name)) is None:
            hint = "is this the right model?"
            if settings.get("presolved"):
                hint = "the file is for the presolved model, so write one for the original"
            raise text.error(line, f"the model has no {kind} {name!r}: {hint}")
        if kind == "variable":
            members.append((place, block))
        elif group[place] in (_UNASSIGNED, block):
            group[place] = block
        else:
            raise text.error(line, f"the row {name!r} has been given another place already")

    # By default GCG dualises the rows that are not listed. They are assigned by their variables
    # instead if the file says that it is partial, or if its blocks list only variables.
    partial = settings.get("consdefaultmaster") == 0 or settings.get("incomplete") == 1
    if partial or ((group < 0).all() and any(block >= 0 for _, block in members)):
        _assign_by_variables(
            model, group, np.reshape(members, (-1, 2)).astype(int), partial=partial
        )
    if (group == _UNASSIGNED).any() and (group < 0).all():
        raise text.error(len(text.lines), "no row lies within a block, so all would be dualised")
    return np.maximum(group, DUALISED)


def _listed_names(text: Text, settings: dict[str, int], names: set[str]) -> Iterator[_ListedName]:
    """Yield each row or variable that the file lists, and store its settings in `settings`."""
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
            yield _ListedName(line, word, kind, block)
        else:
            raise text.error(line, f"expected NBLOCKS or BLOCK, found {text.quote(line)}")


def _uncommented(line: str, names: set[str]) -> Iterator[str]:
    """Yield a line's words up to a backslash that is not part of a name."""
    for word in line.split():
        if "\\" in word and word not in names:
            yield from word.partition("\\")[0].split()
            return
        yield word


def _assign_by_variables(model: Model, group: Ints, members: Ints, *, partial: bool) -> None:
    """Assign the unassigned rows in `group`, in place, by the blocks of their variables.

    `members` has a pair (variable, block) for each listed variable. A row goes to a block that has
    all of its variables, apart from linking ones. If the structure is `partial`, the blocks are
    then grown by `_grow_blocks`.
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
    contained = (shared.data == np.diff(own.indptr)[shared.row]) & (
        group[shared.row] == _UNASSIGNED
    )
    group[shared.row[contained]] = shared.col[contained]
    if partial:
        _grow_blocks(own, group, members[block >= 0], master, count)


def _grow_blocks(
    own: sparse.csr_array, group: Ints, members: Ints, master: Bools, new_group: int
) -> None:
    """Complete a partial structure in place. `own` is the matrix without the linking variables.

    A block owns its listed variables and those of its rows. An unassigned row whose owned variables
    all belong to one block joins it, and a row with variables of several blocks or of the master is
    dualised. The rows that are left get `new_group`, and so make up further blocks.
    """
    owner = np.where(master, DUALISED, _UNASSIGNED)
    owner[members[:, 0]] = members[:, 1]
    entries = own.tocoo()
    placed = group[entries.row] >= 0
    owner[entries.col[placed]] = group[entries.row[placed]]
    by_column = own.tocsc()
    waiting = np.flatnonzero(group == _UNASSIGNED).tolist()[::-1]
    while waiting:
        row = waiting.pop()
        columns = own.indices[own.indptr[row] : own.indptr[row + 1]]
        touched = set(owner[columns].tolist()) - {_UNASSIGNED}
        if group[row] == _UNASSIGNED and touched:
            group[row] = touched.pop() if len(touched) == 1 else DUALISED
            for column in columns[owner[columns] == _UNASSIGNED] if group[row] >= 0 else ():
                owner[column] = group[row]
                waiting += by_column.indices[slice(*by_column.indptr[column : column + 2])].tolist()
    group[group == _UNASSIGNED] = new_group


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
            block = number(place, "a block's number")
            end = place + 2 + number(place + 1, "a length")
            # This raises an error if the list runs past the end of the file.
            number(end - 1 if end > len(words) else place, "a row")
            pairs += [(block, row) for row in words[place + 2 : end]]
            place = end
    else:
        pairs = [(number(p, "a block's number"), words[p + 1]) for p in range(0, len(words), 2)]

    count = len(model.rows)
    group = np.full(count, DUALISED)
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
