"""The rows of a node: the model's own, then branching rows and cuts, then non-robust cuts."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.modelling.oracle import NonRobustCut
from lagrange.modelling.rows import DualisedRows
from lagrange.programs.propagation import OneSided
from lagrange.search.aggregated.classes import one_sided
from lagrange.search.nodes import BranchingRow, WarmStart


@dataclass(frozen=True, eq=False)
class Row:
    """The row `factors @ totals[variables] <= limit`, or else the non-robust `cut`.

    Rows with the same `key` are the same, and of the same kind.
    """

    key: Hashable
    variables: Ints
    factors: Floats
    limit: float
    is_branching: bool = False
    cut: NonRobustCut | None = None

    @classmethod
    def linear(cls, row: BranchingRow, *, is_branching: bool) -> "Row":
        variables, factors = row.variables.astype(np.int32), row.factors.astype(float)
        key = is_branching, variables.tobytes(), factors.tobytes(), float(row.limit)
        return cls(key, variables, factors, float(row.limit), is_branching)

    @classmethod
    def non_robust(cls, cut: NonRobustCut) -> "Row":
        return cls(cut, np.zeros(0, np.int32), np.zeros(0), cut.limit, cut=cut)


class NodeRows:
    """The present rows. The dual function has all that are linear.

    Attributes
    ----------
    own
        The model's own rows.
    further
        The others, in the order of their multipliers.
    cut_keys, cut_limits
        Those of the non-robust cuts.
    """

    def __init__(self, dual: DualFunction) -> None:
        self._dual = dual
        self.own = dual.rows
        self.further: tuple[Row, ...] = ()
        self.cut_keys: list[Hashable] = []
        self.cut_limits: Floats = np.zeros(0)
        self._own_sides = self.propagated = one_sided(self.own)
        """The model's own rows and the branching rows, in the form that propagation takes."""

    @property
    def sides(self) -> Floats:
        return np.append(self._dual.rows.rhs, self.cut_limits)

    def use(self, rows: Iterable[Row]) -> None:
        """Replace the further rows."""
        distinct = {row.key: row for row in rows}.values()
        linear = [row for row in distinct if row.cut is None]
        cuts = [row for row in distinct if row.cut is not None]
        if _keys(linear) != _keys(row for row in self.further if row.cut is None):
            self._dual.use(self._with(linear))
        branching = [row for row in linear if row.is_branching]
        if _keys(branching) != _keys(row for row in self.further if row.is_branching):
            self.propagated = self._sides_with(branching)
        self.further = (*linear, *cuts)
        self.cut_keys = [row.cut.key for row in cuts if row.cut is not None]
        self.cut_limits = np.array([row.limit for row in cuts])

    def warm_start(self, multipliers: Floats) -> WarmStart:
        """Return multipliers on the present rows together with those rows."""
        return WarmStart(multipliers, rows=self.further)

    def carried(self, start: WarmStart) -> Floats:
        """Return earlier multipliers for the present rows. A new row's multiplier is 0."""
        count = len(self.own.rhs)
        price = dict(zip(_keys(start.rows), start.multipliers[count:].tolist(), strict=True))
        return np.append(start.multipliers[:count], [price.get(r.key, 0.0) for r in self.further])

    def _sides_with(self, rows: list[Row]) -> OneSided:
        return one_sided(self._with(rows)) if rows else self._own_sides

    def _with(self, rows: list[Row]) -> DualisedRows:
        own = self.own
        if not rows:
            return own
        lengths = np.cumsum([len(row.variables) for row in rows])
        entries = (
            np.concatenate([own.matrix.data, *(row.factors for row in rows)]),
            np.concatenate([own.matrix.indices, *(row.variables for row in rows)]),
            np.append(own.matrix.indptr, own.matrix.nnz + lengths),
        )
        return DualisedRows(
            sparse.csr_array(entries, (len(own.rhs) + len(rows), own.matrix.shape[1])),
            np.append(own.rhs, [row.limit for row in rows]),
            np.append(own.equality, np.zeros(len(rows), bool)),
            own.tolerance,
        )


def _keys(rows: Iterable[Row]) -> list[Hashable]:
    return [row.key for row in rows]
