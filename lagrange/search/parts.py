"""The independent parts of a model, which of them can change places, and regions of the model."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.modelling.block import Block
from lagrange.programs import Inequalities

LOOSE = PINNED = -1


class Region(NamedTuple):
    """The solutions within bounds. A part is `PINNED` to one solution, which its bounds then are.

    Parts of one kind with the same bounds form a class. Its first part leads it.
    """

    lower: Floats
    upper: Floats
    leader: Ints
    """For each part."""

    @property
    def sizes(self) -> Ints:
        """How many parts each part leads."""
        return np.bincount(self.leader + 1, minlength=len(self.leader) + 1)[1:]


class Parts:
    """The blocks, or the pieces that their oracles declare. Some variables are in none.

    Attributes
    ----------
    loose, linear
        The variables of boxes, and of blocks that are linear programs. The master has them as
        they are.
    of, place
        Each variable's part or `LOOSE`, and its place there.
    order, start
        The variables of part `p` are `order[start[p]:start[p + 1]]`.
    block
        Each part's block, by number.
    kind
        For each part, the first that has the same solutions, costs and dualised rows. Swapping two
        such parts' values turns a solution into one of the same value.
    """

    def __init__(self, dual: DualFunction) -> None:
        of, keys, blocks = [], list[Hashable](), list[int]()
        # Copies of a box are parts all the same, so that they can be dealt with as one class.
        twins = dual.oracles.twins
        boxes = [_is_box(b) and (b.recedes or twins.kind_of(b) is b) for b in dual.blocks]
        for number, block in enumerate(dual.blocks):
            if boxes[number] or is_linear(block) or block.size == 0:
                of.append(np.full(block.size, LOOSE))
                continue
            of.append(len(keys) + (pieces := block.parts))
            twin, like = twins.kind_of(block), _twin_parts(block, pieces)
            keys += [(twin, piece) for piece in like]
            blocks += [number] * len(like)
        self.of: Ints = np.concatenate(of)
        self.count, self.block = len(keys), np.array(blocks, dtype=int)
        boxed = np.repeat(boxes, [b.size for b in dual.blocks])
        self.loose: Ints = np.flatnonzero(boxed)
        self.linear: Ints = np.flatnonzero((self.of == LOOSE) & ~boxed)
        self.order: Ints = np.argsort(self.of, kind="stable")[np.count_nonzero(self.of == LOOSE) :]
        self.start: Ints = np.searchsorted(self.of[self.order], np.arange(self.count + 1))
        self.place: Ints = np.zeros(len(self.of), dtype=int)
        self.place[self.order] = np.arange(len(self.order)) - self.start[self.of[self.order]]
        self.kind: Ints = np.arange(self.count)
        if dual.cuts is None and len(set(keys)) < len(keys):  # A separator may tell twins apart.
            self._find_kinds(dual, keys)
        self._twins = np.flatnonzero(np.bincount(self.kind, minlength=self.count)[self.kind] > 1)

    def variables(self, part: int) -> Ints:
        return self.order[self.start[part] : self.start[part + 1]]

    def mask(self, chosen: Bools) -> Bools:
        """Return which variables are in the chosen parts."""
        return np.append(chosen, False)[self.of]

    def total(self, values: Floats | Bools) -> Floats:
        """Return for each part the sum of its variables' values."""
        return np.bincount(self.of + 1, values, self.count + 1)[1:].astype(float)

    def region(self, lower: Floats, upper: Floats, pinned: Bools | None = None) -> Region:
        leader = np.arange(self.count)
        twins = self._twins if pinned is None else self._twins[~pinned[self._twins]]
        if len(twins):
            ends = np.column_stack([lower, upper])[self.order] + 0.0
            first: dict[Hashable, int] = {}
            start, kinds = self.start.tolist(), self.kind[twins].tolist()
            leader[twins] = [
                first.setdefault((kind, ends[start[part] : start[part + 1]].tobytes()), part)
                for part, kind in zip(twins.tolist(), kinds, strict=True)
            ]
        return Region(lower, upper, leader if pinned is None else np.where(pinned, PINNED, leader))

    def _find_kinds(self, dual: DualFunction, keys: list[Hashable]) -> None:
        cost, columns = dual.cost[self.order], dual.rows.transposed[self.order]
        lengths, first = np.diff(columns.indptr), dict[Hashable, int]()
        for part, key in enumerate(keys):
            own = slice(*self.start[part : part + 2])
            entries = slice(columns.indptr[own.start], columns.indptr[own.stop])
            vectors = cost[own], lengths[own], columns.indices[entries], columns.data[entries]
            self.kind[part] = first.setdefault((key, *(v.tobytes() for v in vectors)), part)


def is_linear(block: Block) -> bool:
    return block.described and not block.integer.any() and not _is_box(block)


def stacked_rows(blocks: list[Block]) -> Inequalities:
    """Return the rows of the blocks that tell theirs, on the variables of these blocks."""
    pieces = [b.program.rows if b.described else Inequalities.none(b.size) for b in blocks]
    matrices, lower, upper = zip(*pieces or [Inequalities.none(0)], strict=True)
    matrix = sparse.csr_array(sparse.block_diag(matrices))
    return Inequalities(matrix, np.concatenate(lower), np.concatenate(upper))


def _is_box(block: Block) -> bool:
    return getattr(block.oracle, "is_box", False) and block.described


def _twin_parts(block: Block, pieces: Ints) -> list[int]:
    """Return for each piece a number that it shares with those that have the same solutions."""
    if block.described and hasattr(block.oracle, "twin_parts"):
        return list(block.oracle.twin_parts[np.unique(block.oracle.parts)].tolist())
    return list(range(pieces.max() + 1))
