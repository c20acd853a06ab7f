"""Which rows are dualised, and the independent blocks into which the others fall."""

import fnmatch
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lagrange import InputError
from lagrange.arrays import Floats, Ints
from lagrange.programs import Inequalities, Program
from lagrange.toolkit import in_order, is_labelled
from problems.mip.model import Model

DUALISED = -1
"""The group or block number of a dualised row."""

_MAX_TWO_TERM_ROWS = 2
"""The most two-term rows that a variable may be in, if they are to be repeated in groups that lack
one of their variables. Saved multipliers depend on this number."""

Row = str | int | re.Pattern[str]
Rows = Row | Iterable[Row]
"""Rows by name, by a pattern such as `assign*` or a regular expression, by index, or by mask."""


class Structure(NamedTuple):
    """An assignment of each row to a group, or to `DUALISED`.

    Groups that share a variable each get a copy of it. A group may fall into several independent
    blocks. `origin` tells the user where the structure came from.
    """

    group: Ints
    origin: str
    strengthened: bool = False
    """Whether unbounded variables get the bounds that the whole model implies, and blocks with
    copies of variables also get the rows that `_repeated_rows` chooses."""

    @classmethod
    def numbered(cls, group: Ints, origin: str) -> "Structure":
        """Return the structure with its groups renumbered 0, 1, ... in the same order."""
        return cls(np.unique(np.append(group, DUALISED), return_inverse=True)[1][:-1] - 1, origin)


class SplitModel(NamedTuple):
    """The model after variable splitting, in which no two blocks share a column.

    The columns are the model's variables, and then the extra copies. The rows are the model's own,
    then those that are repeated in other blocks, and last the equations that make each copy equal
    to its original.
    """

    program: Program
    cost: Floats
    original: Ints
    """For each column, the index of the model's variable that it stands for."""
    row_block: Ints
    column_block: Ints
    """Blocks count from 0. Dualised rows, and columns in no block's rows, have `DUALISED`."""

    @property
    def blocks(self) -> int:
        return int(self.row_block.max(initial=DUALISED)) + 1


def structure_of(model: Model, dualize: Rows | None, blocks: Sequence[Rows] | None) -> Structure:
    if not isinstance(blocks, Iterable | None) or isinstance(blocks, str):
        raise InputError(f"`blocks` is a list with the rows of each block, not {blocks!r}")
    group = np.full(len(model.rows), 0 if blocks is None else DUALISED)
    for number, rows in enumerate(() if blocks is None else blocks):
        chosen = select(model.rows, rows)
        if (twice := chosen[group[chosen] != DUALISED]).size:
            raise InputError(f"the row {model.rows[twice[0]]!r} is in two blocks")
        group[chosen] = number
    if dualize is not None:
        group[select(model.rows, dualize)] = DUALISED
    return Structure(group, "as given")


def select(names: Sequence[str], rows: Rows, what: str = "rows") -> Ints:
    """Return the sorted indices of the `names` that `rows` selects.

    The names may also be those of variables. `what` says which, for error messages.
    """
    if is_labelled(rows) and cast(Any, rows).dtype.kind == "b":
        rows = in_order(rows, names, f"The mask of {what}").tolist()
    single = isinstance(rows, str | re.Pattern) or not isinstance(rows, Iterable)
    wanted: list[object] = [rows] if single else list(rows)  # type: ignore[arg-type]
    count = len(names)
    if wanted and all(isinstance(row, bool | np.bool_) for row in wanted):
        if len(wanted) != count:
            raise InputError(f"the mask has {len(wanted)} entries for {count} {what}")
        return np.flatnonzero(np.array(wanted))
    number = {name: place for place, name in enumerate(names)}
    chosen = set()
    for row in wanted:
        if isinstance(row, numbers.Integral) and -count <= int(row) < count:
            found = [int(row) % count]
        elif isinstance(row, str) and row in number:
            found = [number[row]]
        elif isinstance(row, str | re.Pattern):
            # Brackets are common in names, so only * and ? are special.
            plain = isinstance(row, str)
            pattern = fnmatch.translate(str(row).replace("[", "[[]")) if plain else row
            found = [place for name, place in number.items() if re.fullmatch(pattern, name)]
        else:
            found = []
        if not found:
            examples = ", ".join(names[:: max(1, count // 3)][:4])
            raise InputError(f"{row!r} matches none of the {count} {what}, such as {examples}")
        chosen.update(found)
    return np.array(sorted(chosen), dtype=int)


def split(model: Model, group: Ints, *, strengthened: bool = False) -> SplitModel:
    """Give each group its own copy of the variables that it shares, and find the blocks.

    Empty rows and rows without a finite side count as dualised.
    """
    matrix, low, high = model.program.rows
    size = len(model.cost)
    constraining = (np.diff(matrix.indptr) > 0) & (np.isfinite(low) | np.isfinite(high))
    group = np.where(constraining, group, DUALISED)
    if strengthened:
        repeated, target = _repeated_rows(matrix, group)
        matrix, low, high = model.program.rows.take(np.append(np.arange(len(group)), repeated))
        group = np.append(group, target)
    entries = matrix.tocoo()
    kept = group[entries.row] != DUALISED
    # The first group that uses a variable gets its original column, and each further one a copy.
    keys = entries.col[kept].astype(np.int64) * (len(group) + 1) + group[entries.row[kept]]
    pairs, which = np.unique(keys, return_inverse=True)
    variable = pairs // (len(group) + 1)
    extra = np.diff(variable, prepend=-1) == 0
    column = entries.col.copy()
    column[kept] = np.where(extra, size + np.cumsum(extra) - 1, variable)[which]
    original = np.append(np.arange(size), variable[extra])
    copies = int(extra.sum())

    rows = sparse.csr_array((entries.data, (entries.row, column)), (len(group), len(original)))
    identity = sparse.eye_array(len(original), format="csr")
    equal = Inequalities(
        identity[variable[extra]] - identity[size:], np.zeros(copies), np.zeros(copies)
    )
    whole = model.bounded_program if strengthened else model.program
    bounds: list[Any] = [values[original] for values in whole[1:]]
    program = Program(Inequalities(rows, low, high).followed_by(equal), *bounds)
    row_block, column_block = components(rows, group != DUALISED)
    cost = np.pad(model.cost, (0, copies))
    row_block = np.append(row_block, [DUALISED] * copies)
    return SplitModel(program, cost, original, row_block.astype(int), column_block)


def _repeated_rows(matrix: sparse.csr_array, group: Ints) -> tuple[Ints, Ints]:
    """Return the rows to repeat in groups other than their own, and the group for each repeat.

    A row is repeated in every group that has all its variables. A row with two terms is also
    repeated in a group that has a copy of just one of them. Saved multipliers depend on this rule.
    """
    kept = np.flatnonzero(group != DUALISED)
    lengths = np.diff(matrix.indptr)
    pattern = sparse.csr_array(matrix != 0, dtype=np.int32)
    shape = (len(group), group.max(initial=0) + 1)
    members = sparse.csr_array((np.ones(len(kept), np.int32), (kept, group[kept])), shape)
    group_uses = sparse.csr_array(pattern.T @ members != 0, dtype=np.int32)
    unshared = pattern @ (np.diff(group_uses.indptr) < 2).astype(np.int32)
    rows = kept[(unshared[kept] == 0) | ((lengths[kept] == 2) & (unshared[kept] == 1))]
    shared = (pattern[rows] @ group_uses).tocoo()
    row, target = rows[shared.row], shared.col
    repeat = (target != group[row]) & ((shared.data == lengths[row]) | (lengths[row] == 2))
    # If a linking variable is in many two-term rows, such as x <= y for each x, repeating them all
    # would copy the whole model.
    pairs = np.bincount(matrix[rows[lengths[rows] == 2]].indices, minlength=matrix.shape[1])
    repeat &= (shared.data == lengths[row]) | (
        pattern[row] @ (pairs > _MAX_TWO_TERM_ROWS).astype(np.int32) == 0
    )
    order = np.lexsort((row[repeat], target[repeat]))
    return row[repeat][order], target[repeat][order]


def components(matrix: sparse.csr_array, kept: np.ndarray) -> tuple[Ints, Ints]:
    """Return the connected component of each row and each column, using only the `kept` rows.

    Rows that are not kept or are empty, and columns in no kept row, get `DUALISED`.
    """
    count, size = matrix.shape
    entries = matrix.tocoo()
    own = kept[entries.row]
    links = (np.ones(own.sum()), (entries.row[own], count + entries.col[own]))
    label = csgraph.connected_components(
        sparse.coo_array(links, (count + size,) * 2), directed=False
    )[1]
    used = np.unique(label[entries.row[own]])
    block = np.full(count + size, DUALISED)
    block[used] = np.arange(len(used))
    return block[label[:count]], block[label[count:]]


def describe_structure(blocks: int, dualised: int, rows: int) -> str:
    return f"{blocks} block{'s' * (blocks != 1)}, {dualised} of {rows} rows dualised"
