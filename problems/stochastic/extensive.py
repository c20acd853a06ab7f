"""The extensive form: all scenarios in one model, on a single first stage."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.programs import Inequalities, LinearForm, Program
from problems.formats.files import FilePath
from problems.mip.files import write
from problems.mip.model import Model
from problems.mip.structure import DUALISED
from problems.mip.structure_files import write_dec
from problems.stochastic.instance import Instance
from problems.stochastic.smps import as_instance


def write_extensive(source: Any, path: FilePath) -> Path:
    """Write the extensive form, and beside it a .dec file with a block for each scenario.

    The names of a scenario's variables and rows end in an underscore and the scenario's name.

    Parameters
    ----------
    source
        An `Instance`, or one of the SMPS files.
    path
        An MPS file, or an LP file if it has the suffix `.lp`.

    Returns
    -------
    The path of the .dec file.
    """
    model, row_block = extensive_model(as_instance(source))
    write(model, path)
    write_dec(model, row_block, dec_beside(path))
    return dec_beside(path)


def dec_beside(path: FilePath) -> Path:
    path = Path(path)
    return path.with_name(re.sub(r"(\.mps|\.lp)?(\.gz)?$", "", path.name, flags=re.I) + ".dec")


def linear_form(instance: Instance) -> LinearForm:
    """Return the extensive form as a minimisation.

    Its rows are those of `instance.stack`, so a first-stage row appears once for each scenario.
    """
    rows, lower, upper, integer = instance.stack.program
    place = instance.variable_of
    entries = rows.matrix
    size = place.max() + 1
    columns = place[entries.indices].astype(entries.indices.dtype)
    matrix = sparse.csr_array((entries.data, columns, entries.indptr), (len(rows.lower), size))
    first = len(instance.first_stage)
    low, high = np.empty(size), np.empty(size)
    low[place], high[place] = lower, upper
    low[:first] = lower[instance.copies].max(axis=0)
    high[:first] = upper[instance.copies].min(axis=0)
    program = Program(rows._replace(matrix=matrix), low, high, np.bincount(place, integer) > 0)
    cost = np.bincount(place, instance.weighted_cost).astype(float)
    return LinearForm(program, cost, instance.sign * instance.constant)


def first_stage_rows(rows: Inequalities, first: int) -> Ints:
    """Return the indices of the rows that use only the first `first` columns, without repeats."""
    matrix, lower, upper = rows
    seen: dict[object, int] = {}
    for row in np.flatnonzero(np.diff(matrix[:, first:].indptr) == 0).tolist():
        own = slice(*matrix.indptr[row : row + 2])
        entries = matrix.indices[own].tobytes(), matrix.data[own].tobytes()
        seen.setdefault((*entries, lower[row], upper[row]), row)
    return np.array(list(seen.values()), dtype=int)


def extensive_model(instance: Instance) -> tuple[Model, Ints]:
    """Return the extensive form with each first-stage row once, and each row's block."""
    (rows, lower, upper, integer), cost, _ = linear_form(instance)
    stack = instance.stack
    first = len(instance.first_stage)
    block = np.repeat(np.arange(stack.members), np.diff(stack.row_start))
    block[np.diff(rows.matrix[:, first:].indptr) == 0] = DUALISED
    kept = block != DUALISED
    kept[first_stage_rows(rows, first)] = True
    scenarios = list(zip(instance.names, instance.scenarios, strict=True))
    shared = set(instance.first_stage)
    variables = [
        f"{v}_{name}" for name, model in scenarios for v in model.variables if v not in shared
    ]
    labels = [(row, name) for name, model in scenarios for row in model.rows]
    names = ["_".join(labels[row][: 1 + (block[row] != DUALISED)]) for row in np.flatnonzero(kept)]
    model = Model(
        instance.sign * cost + 0.0,
        *rows.take(kept),
        lower=lower,
        upper=upper,
        integer=integer,
        sense=instance.sense,
        constant=instance.constant,
        variables=[_without_spaces(name) for name in (*instance.first_stage, *variables)],
        rows=[_without_spaces(name) for name in names],
    )
    return model, np.unique(np.append(block[kept], DUALISED), return_inverse=True)[1][:-1] - 1


def _without_spaces(name: str) -> str:
    """Replace spaces by underscores, as neither the model file nor the .dec file allows them."""
    return "_".join(name.split())
