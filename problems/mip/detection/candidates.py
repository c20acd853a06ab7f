"""Candidate structures, from classes of rows, linking variables and hypergraph partitioning."""

import collections
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from problems.mip.detection.dense_rows import dense_row_structure
from problems.mip.detection.hypergraphs import partition
from problems.mip.model import Model
from problems.mip.structure import DUALISED, Structure, components

_MAX_ROW_CLASSES = 8
"""How many classes of each classification of the rows are tried: those with the most nonzeros."""
_MAX_THRESHOLDS = 8
"""How many thresholds are tried on the length of a row, and on the length of a column."""
_ROW_CANDIDATES = 5
"""The most candidates that dualise classes of rows."""
_SHORTLIST = 20 * _ROW_CANDIDATES
"""How many of the best-scoring sets of rows are compared for dominance."""
_BLOCK_GROWTH = 1.25
"""The factor by which a candidate's largest block may exceed that of one that it dominates."""
_NON_UNIT_WEIGHT = 3.0
"""The weight in the score of each nonzero of a row with a coefficient other than 1 or -1. Other
nonzeros have the weight 1, because blocks without such a row rarely beat the LP bound."""
_VARIABLE_CANDIDATES = 2
"""The most candidates that copy linking variables."""
_MAX_LINKING_SHARE = 0.03
"""The linking variables must be fewer than this fraction of all variables, or be few in number."""
_FEW_LINKING = 50
"""Fewer linking variables than this are accepted whatever the size of the model."""
_MIN_LINKING_SCORE = 0.7
"""The score, from 0 to 1, that a candidate with linking variables must exceed."""
_PARTITION_SIZES = 4
"""How many different numbers of parts the partitioner is asked for, at most."""
_MAX_PARTS = 128
"""The most parts in a partition."""
_MIN_PART_SIZE = 40
"""The average number of variables in a part of the finest partition, unless `_MAX_PARTS` binds."""
_PARTITION_SECONDS_PER_NONZERO = 1e-4
"""The partitioner's running time on a small matrix."""
_MAX_PARTITION_RESERVE = 1.0
"""The most seconds that must be left before the deadline for the partitioner to be started."""


class _RowCandidate(NamedTuple):
    score: float
    largest: int
    """The number of variables in the largest block."""
    dualised: Bools
    description: str

    def dominates(self, other: "_RowCandidate") -> bool:
        """Tell whether this dualises a subset of the other's rows, with blocks hardly larger.

        Dualising fewer rows never gives a weaker bound.
        """
        hardly_larger = self.largest <= _BLOCK_GROWTH * other.largest
        return hardly_larger and not (self.dualised > other.dualised).any()


def candidates(model: Model, deadline: Deadline) -> Iterator[Structure]:
    """Yield distinct structures, starting with those that look best and are quickest to find."""
    seen: set[bytes] = set()
    nonzeros = model.program.rows.matrix.nnz
    needed = min(_MAX_PARTITION_RESERVE, _PARTITION_SECONDS_PER_NONZERO * nonzeros)

    def too_late() -> bool:
        # The partitioner cannot be interrupted, so it starts only if it has time to finish, or
        # if there is no candidate yet.
        return deadline.remaining <= (needed if seen else 0.0)

    rows = _by_rows(model, deadline)
    partitions = _by_partition(model, too_late)
    # On a large model there is time for only a few candidates. So the finest partition, whose
    # blocks are the quickest to solve, comes right after the best set of rows.
    early = itertools.islice(rows, 1), itertools.islice(partitions, 1)
    dense = filter(None, [dense_row_structure(model)])
    for structure in itertools.chain(
        dense, _by_variables(model, deadline), *early, rows, partitions
    ):
        if (key := structure.group.tobytes()) not in seen:
            seen.add(key)
            yield structure
        if deadline.expired:
            return


def _by_rows(model: Model, deadline: Deadline) -> Iterator[Structure]:
    """Yield structures that dualise whole classes of rows.

    A structure scores well if it keeps most nonzeros in blocks, and its blocks are many and of
    similar size.
    """
    matrix = model.program.rows.matrix
    entries = matrix.tocoo()
    non_unit = np.bincount(entries.row, np.abs(entries.data) != 1, matrix.shape[0]) > 0
    weight = np.where(non_unit, _NON_UNIT_WEIGHT, 1.0) * np.diff(matrix.indptr)
    best: dict[bytes, _RowCandidate] = {}
    seen: set[bytes] = set()
    for dualised, description in _row_classes(model, non_unit):
        if (mask := np.packbits(dualised).tobytes()) in seen:
            continue
        seen.add(mask)
        column_block = components(matrix, ~dualised)[1]
        if (evenness := _evenness(column_block)) > 0:
            dualised = dualised & ~_within_blocks(matrix, column_block)
            largest = int(np.bincount(column_block + 1)[1:].max())
            score = (weight @ ~dualised) * evenness
            candidate = _RowCandidate(score, largest, dualised, description)
            best.setdefault(column_block.tobytes(), candidate)
        if deadline.expired:
            break
    ranked = sorted(best.values(), key=lambda candidate: -candidate.score)[:_SHORTLIST]
    undominated = (c for c in ranked if not any(o.dominates(c) for o in ranked if o is not c))
    for candidate in itertools.islice(undominated, _ROW_CANDIDATES):
        yield Structure(np.where(candidate.dualised, DUALISED, 0), candidate.description)


def _row_classes(model: Model, non_unit: Bools) -> Iterator[tuple[Bools, str]]:
    """Yield masks of rows to dualise, each with a description.

    The rows are classified in three ways: by the stem of their names; by coefficients, sense and
    variable types; and by those and their length. A mask is the union of up to three classes of one
    classification, or all rows from some length on.
    """
    matrix, low, high = model.program.rows
    lengths = np.diff(matrix.indptr)
    integer_counts = (matrix != 0) @ model.program.integer.astype(int)
    yield np.zeros(len(lengths), dtype=bool), "no rows, as the model is split already"
    stems = [re.sub(r"[\d\[(].*", "*", name) for name in model.rows]
    senses = np.where(low == high, "equations", "inequalities")
    terms = np.where(non_unit, "general", "unit")
    variables = np.where(
        integer_counts == 0, "continuous", np.where(integer_counts == lengths, "integer", "mixed")
    )
    sorts = [f"{t} {s} on {v} variables" for t, s, v in zip(terms, senses, variables, strict=True)]
    kinds = [f"{sort} with {n} terms" for sort, n in zip(sorts, lengths, strict=True)]
    classes = []
    for labels in stems, sorts, kinds:
        names, label = np.unique(labels, return_inverse=True)
        largest = np.argsort(-np.bincount(label, lengths), kind="stable")[:_MAX_ROW_CLASSES]
        classes.append((names, label, largest))
    for count in 1, 2, 3:
        for names, label, largest in classes:
            for chosen in map(list, itertools.combinations(largest, count)):
                yield np.isin(label, chosen), " and ".join(names[chosen])
        for threshold in _thresholds(lengths) if count == 1 else ():
            yield lengths >= threshold, f"the rows with {threshold} terms or more"


def _by_variables(model: Model, deadline: Deadline) -> Iterator[Structure]:
    """Yield structures that copy the variables with the longest columns into each block.

    That is how the first stage of a stochastic program is treated.
    """
    matrix = model.program.rows.matrix
    degrees = np.bincount(matrix.indices, minlength=matrix.shape[1])
    found = []
    for threshold in _thresholds(degrees):
        linking = degrees >= threshold
        group, column_block = components(matrix[:, ~linking], np.ones(matrix.shape[0], bool))
        sizes = np.bincount(group + 1)
        # The first group holds the originals of the linking variables. It gets the rows that have
        # no other variable, and those whose other variables occur in no further row.
        in_first_stage = (group == DUALISED) | (sizes[group + 1] == 1)
        group = _as_scenarios(matrix[:, linking], np.where(in_first_stage, DUALISED, group))
        structure = Structure.numbered(
            group + 1, f"copies of the variables in {threshold} rows or more"
        )
        few_linking = linking.sum() < max(_MAX_LINKING_SHARE * len(linking), _FEW_LINKING)
        if structure.group.max(initial=0) > 1 and few_linking:
            found.append((_evenness(column_block) * (1 - in_first_stage.mean()), structure))
        if deadline.expired:
            break
    found.sort(key=lambda scored: -scored[0])
    best = found[:_VARIABLE_CANDIDATES]
    yield from (structure for score, structure in best if score > _MIN_LINKING_SCORE)


def _as_scenarios(linking: sparse.csr_array, group: Ints) -> Ints:
    """Merge groups of rows into scenarios, which need fewer copies of the linking variables.

    The groups are classified by the set of linking variables that they use. If all classes have the
    same number of groups, and more than one, the k-th group of each class goes to scenario k.
    Otherwise the groups are returned unchanged.
    """
    pieces = np.unique(group[group != DUALISED])
    entries = linking.tocoo()
    uses = sparse.csr_array(
        (np.ones(entries.nnz), (group[entries.row] + 1, entries.col)),
        (group.max(initial=0) + 2, linking.shape[1]),
    )
    uses.sum_duplicates()
    counts: collections.Counter[bytes] = collections.Counter()
    scenario = np.full(uses.shape[0], DUALISED)
    for piece in (pieces + 1).tolist():
        key = uses.indices[uses.indptr[piece] : uses.indptr[piece + 1]].tobytes()
        scenario[piece] = counts[key]
        counts[key] += 1
    equally_many = len(set(counts.values())) == 1 and max(counts.values()) > 1
    return scenario[group + 1] if equally_many else group


def _by_partition(model: Model, too_late: Callable[[], bool]) -> Iterator[Structure]:
    """Yield balanced partitions with few linking rows or few linking variables, finest first."""
    matrix = model.program.rows.matrix
    count, size = matrix.shape
    most = min(max(2, size // _MIN_PART_SIZE), _MAX_PARTS)
    for parts in np.unique(np.geomspace(2, most, _PARTITION_SIZES).round().astype(int))[::-1]:
        if too_late():
            return
        if (part := partition(matrix, int(parts), each_part=False)) is not None:
            group = np.where(_within_blocks(matrix, part), 0, DUALISED)
            yield Structure(group, f"the rows between {parts} even parts")
        if count >= 2 * parts and not too_late():
            part = partition(matrix.T.tocsr(), int(parts), each_part=True)
            if part is not None:
                yield Structure.numbered(
                    part, f"copies of the variables between {parts} even parts"
                )


def _within_blocks(matrix: sparse.csr_array, column_block: Ints) -> Bools:
    """Tell which rows have all their variables in one block."""
    filled = np.diff(matrix.indptr) > 0
    within = np.zeros(matrix.shape[0], dtype=bool)
    blocks = column_block[matrix.indices]
    starts = matrix.indptr[:-1][filled]
    if filled.any():
        lowest = np.minimum.reduceat(blocks, starts)
        within[filled] = (lowest == np.maximum.reduceat(blocks, starts)) & (lowest != DUALISED)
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
    """Return the values among `counts` that have the largest ratio to the next smaller value."""
    values = np.unique(counts[counts > 0])
    jumps = np.argsort(values[:-1] / values[1:], kind="stable")[:_MAX_THRESHOLDS]
    return values[1:][jumps].tolist()
