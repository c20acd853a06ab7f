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

Row = str | int | re.Pattern[str]
Rows = Row | Iterable[Row]
"""Rows by name, by a pattern such as `assign*` or a regular expression, by index, or by mask."""


class Structure(NamedTuple):
    """Each row's group, or `DUALISED`. Groups that share a variable get a copy of it each."""

    group: Ints
    origin: str
    strengthened: bool = False
    """Whether blocks also get implied bounds for unbounded variables, and rows on their copies."""

    @classmethod
    def numbered(cls, group: Ints, origin: str) -> "Structure":
        """Number any groups from 0, in their order."""
        return cls(np.unique(np.append(group, DUALISED), return_inverse=True)[1][:-1] - 1, origin)


class SplitModel(NamedTuple):
    """The model on copies of its variables, with rows at the end that make the copies equal.

    Between them and the model's own rows come any that are repeated in further blocks.
    """

    program: Program
    cost: Floats
    original: Ints
    """The model's variable behind each copy."""
    row_block: Ints
    column_block: Ints
    """Blocks count from 0. Dualised rows, and variables that are in no other, have `DUALISED`."""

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
    """Return the places of the chosen names, which are those of rows or of variables."""
    if is_labelled(rows) and cast(Any, rows).dtype.kind == "b":
        rows = in_order(rows, names, f"The mask of {what}").tolist()
    single = isinstance(rows, str | re.Pattern) or not isinstance(rows, Iterable)
    wanted: list[object] = [rows] if single else list(rows)  # type: ignore[arg-type]
    count = len(names)
    if wanted and all(isinstance(row, bool | np.bool_) for row in wanted):
        if len(wanted) != count:
            raise InputError(f"the mask has {len(wanted)} entries for {count} {what}")
        return np.flatnonzero(np.array(wanted))
    number, chosen = {name: place for place, name in enumerate(names)}, set()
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
    (matrix, low, high), size = model.program.rows, len(model.cost)
    binding = (np.diff(matrix.indptr) > 0) & (np.isfinite(low) | np.isfinite(high))
    group = np.where(binding, group, DUALISED)
    if strengthened:
        repeated, home = _repeated_rows(matrix, group)
        matrix, low, high = model.program.rows.take(np.append(np.arange(len(group)), repeated))
        group = np.append(group, home)
    entries = matrix.tocoo()
    kept = group[entries.row] != DUALISED
    # A variable is its own first copy. Each further group that uses it adds one.
    keys = entries.col[kept].astype(np.int64) * (len(group) + 1) + group[entries.row[kept]]
    pairs, which = np.unique(keys, return_inverse=True)
    variable = pairs // (len(group) + 1)
    extra = np.diff(variable, prepend=-1) == 0
    column = entries.col.copy()
    column[kept] = np.where(extra, size + np.cumsum(extra) - 1, variable)[which]
    original, copies = np.append(np.arange(size), variable[extra]), int(extra.sum())

    rows = sparse.csr_array((entries.data, (entries.row, column)), (len(group), len(original)))
    each = sparse.eye_array(len(original), format="csr")
    equal = Inequalities(each[variable[extra]] - each[size:], np.zeros(copies), np.zeros(copies))
    whole = model.bounded_program if strengthened else model.program
    bounds: list[Any] = [values[original] for values in whole[1:]]
    program = Program(Inequalities(rows, low, high).followed_by(equal), *bounds)
    row_block, column_block = components(rows, group != DUALISED)
    cost, row_block = np.pad(model.cost, (0, copies)), np.append(row_block, [DUALISED] * copies)
    return SplitModel(program, cost, original, row_block.astype(int), column_block)


def _repeated_rows(matrix: sparse.csr_array, group: Ints) -> tuple[Ints, Ints]:
    """Return rows that help another group than their own, and those groups.

    A row helps a group that has all its variables, or a copy of one of its two. Saved multipliers
    depend on this rule.
    """
    kept, lengths = np.flatnonzero(group != DUALISED), np.diff(matrix.indptr)
    pattern = sparse.csr_array(matrix != 0, dtype=np.int32)
    shape = (len(group), group.max(initial=0) + 1)
    members = sparse.csr_array((np.ones(len(kept), np.int32), (kept, group[kept])), shape)
    has = sparse.csr_array(pattern.T @ members != 0, dtype=np.int32)
    alone = pattern @ (np.diff(has.indptr) < 2).astype(np.int32)
    rows = kept[(alone[kept] == 0) | ((lengths[kept] == 2) & (alone[kept] == 1))]
    shared = (pattern[rows] @ has).tocoo()
    row, home = rows[shared.row], shared.col
    helps = (home != group[row]) & ((shared.data == lengths[row]) | (lengths[row] == 2))
    # Many pairs on one linking variable, as x <= y for each x, would copy the whole model.
    pairs = np.bincount(matrix[rows[lengths[rows] == 2]].indices, minlength=matrix.shape[1])
    helps &= (shared.data == lengths[row]) | (pattern[row] @ (pairs > 2).astype(np.int32) == 0)
    order = np.lexsort((row[helps], home[helps]))
    return row[helps][order], home[helps][order]


def components(matrix: sparse.csr_array, kept: np.ndarray) -> tuple[Ints, Ints]:
    """Return the block of each row and of each column, if only the `kept` rows join columns."""
    (count, size), entries = matrix.shape, matrix.tocoo()
    own = kept[entries.row]
    links = (np.ones(own.sum()), (entries.row[own], count + entries.col[own]))
    label = csgraph.connected_components(
        sparse.coo_array(links, (count + size,) * 2), directed=False
    )[1]
    used = np.unique(label[entries.row[own]])
    block = np.full(count + size, DUALISED)
    block[used] = np.arange(len(used))
    return block[label[:count]], block[label[count:]]


def in_words(blocks: int, dualised: int, rows: int) -> str:
    return f"{blocks} block{'s' * (blocks != 1)}, {dualised} of {rows} rows dualised"
