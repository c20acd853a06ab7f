"""Structures that might pay, from kinds of rows, from linking variables, and by partitioning."""

import collections
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from problems.mip.detection.hypergraphs import partition
from problems.mip.model import Model
from problems.mip.structure import DUALISED, Structure, components

_MOST_KINDS = 8
_BY_ROWS, _BY_VARIABLES, _PARTITIONS = 5, 2, 4
"""How many candidates of each sort get a trial."""
_WEIGHTY = 3.0
"""What a row with coefficients other than 1 counts for. Blocks without one rarely beat the LP."""
_LINKING = 0.03
"""The largest share of linking variables, beyond a few dozen."""
_AN_ENTRY = 1e-4
"""The seconds that the partitioner takes for an entry of a small matrix."""
_SMALLEST = 40
"""The variables of a block in the finest partition."""


class _Shape(NamedTuple):
    score: float
    largest: int
    """The variables of the largest block."""
    dualised: Bools
    description: str

    def outdoes(self, other: "_Shape") -> bool:
        """Fewer dualised rows never give a weaker bound, and may leave blocks hardly larger."""
        return self.largest <= 1.25 * other.largest and not (self.dualised > other.dualised).any()


def candidates(model: Model, deadline: Deadline) -> Iterator[Structure]:
    """Yield different structures, those that look best and are found soonest first."""
    seen: set[bytes] = set()
    needed = min(1.0, _AN_ENTRY * model.program.rows.matrix.nnz)

    def late() -> bool:  # The partitioner cannot be stopped, so it may only start in time.
        return deadline.remaining <= (needed if seen else 0.0)

    rows, partitions = _by_rows(model, deadline), _by_partition(model, late)
    # A large model has time for a few only, and the finest partition has the quickest blocks.
    early = itertools.islice(rows, 1), itertools.islice(partitions, 1)
    for structure in itertools.chain(_by_variables(model, deadline), *early, rows, partitions):
        if (key := structure.group.tobytes()) not in seen:
            seen.add(key)
            yield structure
        if deadline.expired:
            return


def _by_rows(model: Model, deadline: Deadline) -> Iterator[Structure]:
    """Dualise whole kinds of rows, so as to keep most of the matrix in the most even blocks."""
    matrix, entries = model.program.rows.matrix, model.program.rows.matrix.tocoo()
    weighty = np.bincount(entries.row, np.abs(entries.data) != 1, matrix.shape[0]) > 0
    weight = np.where(weighty, _WEIGHTY, 1.0) * np.diff(matrix.indptr)
    best: dict[bytes, _Shape] = {}
    seen: set[bytes] = set()
    for dualised, description in _kinds_of_rows(model, weighty):
        if (mask := np.packbits(dualised).tobytes()) in seen:
            continue
        seen.add(mask)
        column_block = components(matrix, ~dualised)[1]
        if (evenness := _evenness(column_block)) > 0:
            dualised = dualised & ~_within_blocks(matrix, column_block)
            largest = int(np.bincount(column_block + 1)[1:].max())
            shape = _Shape((weight @ ~dualised) * evenness, largest, dualised, description)
            best.setdefault(column_block.tobytes(), shape)
        if deadline.expired:
            break
    ranked = sorted(best.values(), key=lambda shape: -shape.score)[: 20 * _BY_ROWS]
    useful = (s for s in ranked if not any(other.outdoes(s) for other in ranked if other is not s))
    for shape in itertools.islice(useful, _BY_ROWS):
        yield Structure(np.where(shape.dualised, DUALISED, 0), shape.description)


def _kinds_of_rows(model: Model, weighty: Bools) -> Iterator[tuple[Bools, str]]:
    (matrix, low, high), integer = model.program.rows, model.program.integer
    lengths, wholes = np.diff(matrix.indptr), (matrix != 0) @ integer.astype(int)
    yield np.zeros(len(lengths), dtype=bool), "no rows, as the model is split already"
    stems = [re.sub(r"[\d\[(].*", "*", name) for name in model.rows]
    senses = np.where(low == high, "equations", "inequalities")
    terms = np.where(weighty, "general", "unit")
    variables = np.where(wholes == 0, "continuous", np.where(wholes == lengths, "integer", "mixed"))
    sorts = [f"{t} {s} on {v} variables" for t, s, v in zip(terms, senses, variables, strict=True)]
    kinds = [f"{sort} with {n} terms" for sort, n in zip(sorts, lengths, strict=True)]
    classes = []
    for labels in stems, sorts, kinds:
        names, label = np.unique(labels, return_inverse=True)
        largest = np.argsort(-np.bincount(label, lengths), kind="stable")[:_MOST_KINDS]
        classes.append((names, label, largest))
    for count in 1, 2, 3:
        for names, label, largest in classes:
            for chosen in map(list, itertools.combinations(largest, count)):
                yield np.isin(label, chosen), " and ".join(names[chosen])
        for least in _thresholds(lengths) if count == 1 else ():
            yield lengths >= least, f"the rows with {least} terms or more"


def _by_variables(model: Model, deadline: Deadline) -> Iterator[Structure]:
    """Copy the variables that are in most rows, as the first stage of a stochastic program is."""
    matrix = model.program.rows.matrix
    degrees, found = np.bincount(matrix.indices, minlength=matrix.shape[1]), []
    for least in _thresholds(degrees):
        linking = degrees >= least
        group, column_block = components(matrix[:, ~linking], np.ones(matrix.shape[0], bool))
        sizes = np.bincount(group + 1)
        # Rows on the linking variables and a few of their own come first, and hold the originals.
        lone = (group == DUALISED) | (sizes[group + 1] == 1)
        group = _as_scenarios(matrix[:, linking], np.where(lone, DUALISED, group))
        structure = Structure.numbered(
            group + 1, f"copies of the variables in {least} rows or more"
        )
        if structure.group.max(initial=0) > 1 and linking.sum() < max(_LINKING * len(linking), 50):
            found.append((_evenness(column_block) * (1 - lone.mean()), structure))
        if deadline.expired:
            break
    found.sort(key=lambda scored: -scored[0])
    return (structure for score, structure in found[:_BY_VARIABLES] if score > 0.7)


def _as_scenarios(linking: sparse.csr_array, group: Ints) -> Ints:
    """Join pieces into scenarios, if each set of linking variables has equally many pieces.

    The first piece of each set then goes to the first scenario, and so on. That takes fewer copies.
    """
    pieces, entries = np.unique(group[group != DUALISED]), linking.tocoo()
    uses = sparse.csr_array(
        (np.ones(entries.nnz), (group[entries.row] + 1, entries.col)),
        (group.max(initial=0) + 2, linking.shape[1]),
    )
    uses.sum_duplicates()
    counts: collections.Counter[bytes] = collections.Counter()
    scenario = np.full(uses.shape[0], DUALISED)
    for piece in (pieces + 1).tolist():
        key = uses.indices[uses.indptr[piece] : uses.indptr[piece + 1]].tobytes()
        scenario[piece], counts[key] = counts[key], counts[key] + 1
    return scenario[group + 1] if len(set(counts.values())) == 1 < max(counts.values()) else group


def _by_partition(model: Model, late: Callable[[], bool]) -> Iterator[Structure]:
    """Cut the matrix into even parts, with few rows or with few variables between them."""
    matrix = model.program.rows.matrix
    count, size = matrix.shape
    most = max(2, size // _SMALLEST)
    for parts in np.unique(np.geomspace(2, min(most, 128), _PARTITIONS).round().astype(int))[::-1]:
        if late():
            return
        if (part := partition(matrix, int(parts), each_part=False)) is not None:
            group = np.where(_within_blocks(matrix, part), 0, DUALISED)
            yield Structure(group, f"the rows between {parts} even parts")
        if count >= 2 * parts and not late():
            part = partition(matrix.T.tocsr(), int(parts), each_part=True)
            if part is not None:
                yield Structure.numbered(
                    part, f"copies of the variables between {parts} even parts"
                )


def _within_blocks(matrix: sparse.csr_array, column_block: Ints) -> Bools:
    """Tell which rows have all their variables in one block."""
    filled, within = np.diff(matrix.indptr) > 0, np.zeros(matrix.shape[0], dtype=bool)
    blocks, starts = column_block[matrix.indices], matrix.indptr[:-1][filled]
    if filled.any():
        least = np.minimum.reduceat(blocks, starts)
        within[filled] = (least == np.maximum.reduceat(blocks, starts)) & (least != DUALISED)
    return within


def _evenness(column_block: Ints) -> float:
    """Return 0 for a single block, and nearly 1 for many equal ones that hold all variables."""
    sizes: Floats = np.bincount(column_block[column_block != DUALISED]).astype(float)
    if len(sizes) < 2:
        return 0.0
    return (1 - (sizes @ sizes) / sizes.sum() ** 2) * float(
        np.sqrt(sizes.sum() / len(column_block))
    )


def _thresholds(counts: Ints) -> list[int]:
    """Return the counts that stand out most from the next smaller one."""
    values = np.unique(counts[counts > 0])
    jumps = np.argsort(values[:-1] / values[1:], kind="stable")[:_MOST_KINDS]
    return values[1:][jumps].tolist()
