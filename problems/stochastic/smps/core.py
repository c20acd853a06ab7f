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
from problems.mip.reading.draft import OBJECTIVE
from problems.mip.reading.mps import read_core_mps, sides
from subproblems.mip.program import INFINITE, checked_program, out_of_range


class Place(NamedTuple):
    """A number of the core. An entry in the row `OBJECTIVE` is a cost; its side is the constant."""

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
        self._slot: dict[Place, int] = {}

    def value(self, place: Place) -> float:
        model, (kind, row, column) = self.model, place
        if kind == "entry":
            matrix = model.program.rows.matrix
            return float(model.cost[column] if row == OBJECTIVE else matrix[row, column])
        if kind == "side":
            return -model.constant if row == OBJECTIVE else float(self.stated.rhs[row])
        if kind == "range":
            return float(np.nan_to_num(self.stated.ranges[row]))
        return float((model.program.lower if kind == "lower" else model.program.upper)[column])

    def make_room(self, places: Collection[Place]) -> None:
        """Give the matrix an entry, if only a zero, at each place that some scenario changes."""
        wanted = [place for place in places if place.kind == "entry" and place.row != OBJECTIVE]
        known, size = self._matrix.tocoo(), len(self.column)
        keys = np.array([place.row * size + place.column for place in wanted], dtype=np.int64)
        own = known.row.astype(np.int64) * size + known.col
        every = np.union1d(own, keys)
        data = np.bincount(np.searchsorted(every, own), known.data, len(every)).astype(float)
        start = np.searchsorted(every, np.arange(known.shape[0] + 1) * size)
        self._matrix = sparse.csr_array(
            (data, (every % size).astype(np.int32), start.astype(np.int32)), known.shape
        )
        self._slot = dict(zip(wanted, np.searchsorted(every, keys).tolist(), strict=True))

    def scenario(self, changes: Mapping[Place, float]) -> Model:
        """Return the core with these numbers. It shares with the core whatever has not changed."""
        model, stated, matrix = copy.copy(self.model), self.stated, self._matrix
        rows, lower, upper, integer = model.program
        given = {"entry": matrix.data, "side": stated.rhs, "range": stated.ranges}
        given |= {"lower": lower, "upper": upper, "cost": model.cost}
        own: dict[str, np.ndarray] = {}
        for place, value in changes.items():
            kind, row, column = place
            if kind == "entry":
                name, index = ("cost", column) if row == OBJECTIVE else (kind, self._slot[place])
            elif row == OBJECTIVE:
                model.constant = 0.0 - value
                continue
            else:
                name, index = kind, column if kind in ("lower", "upper") else row
            if name not in own:
                own[name] = given[name].copy()
            own[name][index] = value
        given |= own
        if "entry" in own:
            matrix = sparse.csr_array((own["entry"], matrix.indices, matrix.indptr), matrix.shape)
            rows = rows._replace(matrix=matrix)
        if "side" in own or "range" in own:
            rows = Inequalities(rows.matrix, *sides(stated.kinds, given["side"], given["range"]))
        model.cost, model.program = (
            given["cost"],
            Program(rows, given["lower"], given["upper"], integer),
        )
        largest = max(map(abs, changes.values()), default=0.0)
        odd = (
            "entry" in own
            and (out_of_range(own["entry"], np.array(np.inf)) & (own["entry"] != 0)).any()
        )
        if odd or "lower" in own or "upper" in own or largest >= INFINITE:
            model.program = checked_program(*rows, *model.program[1:])
        if np.abs(model.cost).max() >= INFINITE or abs(model.constant) >= INFINITE:
            raise InputError(
                "solvers take a cost of 1e20 or more as infinite: rescale the objective"
            )
        return model
