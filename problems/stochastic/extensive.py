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
from subproblems.mip.stack import StackedPrograms


def write_extensive(source: Any, path: FilePath) -> Path:
    """Write the extensive form, and beside it a .dec file with a block for each scenario.

    The names of a scenario's variables and rows end in an underscore and the scenario's name, and
    those of a node's variables in the node's.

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


def linear_form(instance: Instance, stack: StackedPrograms | None = None) -> LinearForm:
    """Return the extensive form as a minimisation.

    Its rows are those of `stack`, by default the instance's own. So a first-stage row appears once
    for each scenario.
    """
    stack = instance.stack if stack is None else stack
    rows, lower, upper, integer = stack.program
    place = instance.variable_of
    entries = rows.matrix
    size = place.max() + 1
    columns = place[entries.indices].astype(entries.indices.dtype)
    matrix = sparse.csr_array((entries.data, columns, entries.indptr), (len(rows.lower), size))
    low, high, shared = np.empty(size), np.empty(size), instance._shared_copies
    low[place], high[place] = lower, upper
    np.maximum.at(low, place[shared], lower[shared])
    np.minimum.at(high, place[shared], upper[shared])
    program = Program(rows._replace(matrix=matrix), low, high, np.bincount(place, integer) > 0)
    weights = np.repeat(instance.probabilities, np.diff(stack.column_start))
    cost = np.bincount(place, stack.cost * weights).astype(float)
    return LinearForm(program, cost, instance.sign * instance.constant)


def first_stage_rows(rows: Inequalities, first: int) -> Ints:
    """Return the indices of the rows that use only the first `first` columns, without repeats."""
    own = np.flatnonzero(np.diff(rows.matrix[:, first:].indptr) == 0)
    hashes = rows.matrix[own] @ (1 + np.random.default_rng(0).random((rows.matrix.shape[1], 2)))
    keys = np.column_stack([hashes, rows.lower[own], rows.upper[own]])
    order = np.lexsort(keys.T)
    is_new = np.append(True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1))
    return np.sort(own[order[is_new[: len(order)]]])


def distinct_rows(rows: Inequalities, shared: int) -> Ints:
    """Return the rows' indices, without the repeats of those on the first `shared` columns."""
    kept = np.diff(rows.matrix[:, shared:].indptr) > 0
    kept[first_stage_rows(rows, shared)] = True
    return np.flatnonzero(kept)


def extensive_model(instance: Instance) -> tuple[Model, Ints]:
    """Return the extensive form with each first-stage row once, and each row's block."""
    (rows, lower, upper, integer), cost, _ = linear_form(instance)
    stack, tree, first = instance.stack, instance.tree, instance.tree.size
    block = np.repeat(np.arange(stack.members), np.diff(stack.row_start))
    block[np.diff(rows.matrix[:, first:].indptr) == 0] = DUALISED
    kept = block != DUALISED
    kept[first_stage_rows(rows, first)] = True
    scenarios = list(zip(instance.names, instance.scenarios, strict=True))
    shared = set(tree.variables)
    nodes = zip(tree.names[1:], tree.stage[1:].tolist(), strict=True)
    variables = [f"{v}_{name}" for name, stage in nodes for v in tree.stages[stage]]
    variables += [
        f"{v}_{name}" for name, model in scenarios for v in model.variables if v not in shared
    ]
    labels = [(row, name) for name, model in scenarios for row in model.rows]
    is_later = np.diff(rows.matrix[:, len(instance.first_stage) :].indptr) > 0
    names = ["_".join(labels[row][: 1 + is_later[row]]) for row in np.flatnonzero(kept)]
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
