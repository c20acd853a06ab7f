"""SIPLIB's scenarios as plain models, as far as the benchmarks of blocks and structures need."""

import gzip

import numpy as np
from runner import DATA
from scipy import sparse

from lagrange.programs import Inequalities
from problems import mip


def _lines(name: str, suffix: str) -> list[list[str]]:
    with gzip.open(DATA / "siplib" / f"{name}.{suffix}.gz", "rt") as stream:
        return [line.split() for line in stream if line.strip()]


def scenarios(name: str) -> tuple[list[mip.Model], int, int]:
    """Return each scenario with its share of the costs, and the first stage's columns and rows."""
    core = mip.read(DATA / "siplib" / f"{name}.cor.gz")
    (matrix, low, high), lower, upper, integer = core.program
    changes: list[tuple[float, list[list[str]]]] = []
    for words in _lines(name, "sto")[2:-1]:
        if words[0] == "SC":
            changes.append((float(words[3]), []))
        else:
            changes[-1][1].append(words)
    models = []
    for probability, entries in changes:
        table, sides = matrix.toarray(), np.array([low, high])
        for column, row, value in entries:
            place = core.rows.index(row)
            if column in core.variables:
                table[place, core.variables.index(column)] = float(value)
            else:
                sides[np.isfinite(sides[:, place]), place] = float(value)
        columns = {"lower": lower, "upper": upper, "integer": integer}
        models.append(mip.Model(probability * core.cost, table, *sides, **columns))
    column, row, _ = _lines(name, "tim")[3]
    return models, core.variables.index(column), core.rows.index(row)


def extensive_form(
    name: str, *, copies: bool = False, most: int | None = None
) -> tuple[mip.Model, list[range]]:
    """Return the whole model and each scenario's rows, which with `copies` repeat the first's."""
    models, shared, first = scenarios(name)
    models = models[:most]
    (count, size), first_model = models[0].program.rows.matrix.shape, models[0].program
    rows, own = Inequalities.none(shared + len(models) * (size - shared)), []
    for number, model in enumerate(models):
        kept = model.program.rows.take(np.arange(0 if copies or not number else first, count))
        entries, matrix = kept.matrix.indices, kept.matrix
        entries = entries + (entries >= shared) * number * (size - shared)
        shape = (matrix.shape[0], rows.matrix.shape[1])
        own.append(range(len(rows.lower), len(rows.lower) + shape[0]))
        matrix = sparse.csr_array((matrix.data, entries, matrix.indptr), shape)
        rows = rows.followed_by(kept._replace(matrix=matrix))
    original = np.append(np.arange(shared), np.tile(np.arange(shared, size), len(models)))
    cost = np.concatenate(
        [sum(m.cost[:shared] for m in models), *(m.cost[shared:] for m in models)]
    )
    lower, upper, integer = (values[original] for values in first_model[1:])
    return mip.Model(cost, *rows, lower=lower, upper=upper, integer=integer), own
