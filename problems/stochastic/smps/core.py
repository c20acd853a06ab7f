"""The core model, and what a scenario may change in it."""

import copy
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from lagrange import InputError
from lagrange.programs import Inequalities, Program
from problems.formats.files import File
from problems.mip.model import Model
from problems.mip.reading.mps import read_core_mps, sides
from problems.mip.reading.parsed import OBJECTIVE
from subproblems.mip.program import INFINITE, checked_program, out_of_range


class Location(NamedTuple):
    """The location of a number in the core model.

    In the row `OBJECTIVE`, an "entry" is a cost and the "side" is the negated constant.
    """

    kind: Literal["entry", "side", "range", "lower", "upper"]
    row: int = 0
    column: int = 0


class Core:
    """The core file's model, with its names and its numbers as the file states them."""

    def __init__(self, file: File) -> None:
        self.model, self.stated = read_core_mps(file)
        self.column = {name: number for number, name in enumerate(self.model.variables)}
        self.row = {name: number for number, name in enumerate(self.model.rows)}
        self.row |= dict.fromkeys(self.stated.free_rows[:1], OBJECTIVE)
        self._matrix = self.model.program.rows.matrix
        self._slot: dict[Location, int] = {}

    def value(self, location: Location) -> float:
        """Return the number that the core file has at a location."""
        model = self.model
        kind, row, column = location
        if kind == "entry":
            matrix = model.program.rows.matrix
            return float(model.cost[column] if row == OBJECTIVE else matrix[row, column])
        if kind == "side":
            return -model.constant if row == OBJECTIVE else float(self.stated.rhs[row])
        if kind == "range":
            return float(np.nan_to_num(self.stated.ranges[row]))
        return float((model.program.lower if kind == "lower" else model.program.upper)[column])

    def reserve_entries(self, locations: Collection[Location]) -> None:
        """Store an entry, zero if need be, wherever some scenario changes the matrix.

        All scenarios can then share one sparsity pattern.
        """
        wanted = [
            location
            for location in locations
            if location.kind == "entry" and location.row != OBJECTIVE
        ]
        known = self._matrix.tocoo()
        size = len(self.column)
        keys = np.array(
            [location.row * size + location.column for location in wanted], dtype=np.int64
        )
        existing = known.row.astype(np.int64) * size + known.col
        every = np.union1d(existing, keys)
        data = np.bincount(np.searchsorted(every, existing), known.data, len(every)).astype(float)
        start = np.searchsorted(every, np.arange(known.shape[0] + 1) * size)
        self._matrix = sparse.csr_array(
            (data, (every % size).astype(np.int32), start.astype(np.int32)), known.shape
        )
        self._slot = dict(zip(wanted, np.searchsorted(every, keys).tolist(), strict=True))

    def scenario(self, changes: Mapping[Location, float]) -> Model:
        """Return the core model with these changes. Unchanged arrays are shared with the core."""
        model = copy.copy(self.model)
        stated = self.stated
        matrix = self._matrix
        rows, lower, upper, integer = model.program
        given = {"entry": matrix.data, "side": stated.rhs, "range": stated.ranges}
        given |= {"lower": lower, "upper": upper, "cost": model.cost}
        changed: dict[str, np.ndarray] = {}
        for location, value in changes.items():
            kind, row, column = location
            if kind == "entry":
                name, index = ("cost", column) if row == OBJECTIVE else (kind, self._slot[location])
            elif row == OBJECTIVE:
                model.constant = 0.0 - value
                continue
            else:
                name, index = kind, column if kind in ("lower", "upper") else row
            if name not in changed:
                changed[name] = given[name].copy()
            changed[name][index] = value
        given |= changed
        if "entry" in changed:
            matrix = sparse.csr_array(
                (changed["entry"], matrix.indices, matrix.indptr), matrix.shape
            )
            rows = rows._replace(matrix=matrix)
        if "side" in changed or "range" in changed:
            rows = Inequalities(rows.matrix, *sides(stated.kinds, given["side"], given["range"]))
        model.cost = given["cost"]
        model.program = Program(rows, given["lower"], given["upper"], integer)
        largest = max(map(abs, changes.values()), default=0.0)
        extreme_entry = (
            "entry" in changed
            and (out_of_range(changed["entry"], np.array(np.inf)) & (changed["entry"] != 0)).any()
        )
        if extreme_entry or "lower" in changed or "upper" in changed or largest >= INFINITE:
            model.program = checked_program(*rows, *model.program[1:])
        if np.abs(model.cost).max() >= INFINITE or abs(model.constant) >= INFINITE:
            raise InputError(
                "solvers take a cost of 1e20 or more as infinite: rescale the objective"
            )
        return model
