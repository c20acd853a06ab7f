"""The dual function of a part of the problem, such as a node of a search."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.modelling.rows import DualisedRows

Row = tuple[Ints, Floats, float]
"""The variables, the factors and the limit of the row `factors @ x[variables] <= limit`."""


class NodeSubproblem:
    """Moves a dual function from node to node.

    The dualised rows are the model's own, then the present node's branching rows, and then the
    cuts. Own rows and cuts hold at every node.

    Attributes
    ----------
    branching_columns
        For each variable a row with its factors in the branching rows, or None if there are none.
    """

    def __init__(self, dual: DualFunction) -> None:
        self._dual = dual
        self._own = len(dual.floor) if dual.cuts is None else dual.cuts.first
        self._branching_rows: Sequence[Row] = ()
        self.branching_columns: sparse.csr_array | None = None

    def enter(self, lower: Floats, upper: Floats, rows: Sequence[Row] = ()) -> None:
        """Impose a node's bounds on integer variables and its branching rows, and propagate."""
        dual = self._dual
        dual.screens = False  # Estimates cost a node more than they save.
        if list(map(id, rows)) != list(map(id, self._branching_rows)):
            self._replace_branching_rows(rows)
        dual.fixings.restrict(lower, upper)
        dual.drop_barred_rays()
        dual.report_average(None)

    def enter_box(self, lower: Floats, upper: Floats) -> None:
        """Impose just these bounds, on oracles that can bound continuous variables too."""
        self._dual.fixings.narrow(lower, upper)
        self._dual.drop_barred_rays()
        self._dual.report_average(None)

    def cut_keys(self) -> Floats | None:
        """Return the keys of the present cuts, or None if the model has no separator."""
        cuts = self._dual.cuts
        return None if cuts is None else cuts.keys(self._dual.rows)[cuts.first :]

    def carried(self, multipliers: Floats, cut_keys: Floats | None) -> Floats:
        """Return an ancestor's multipliers for the present rows. A new row's multiplier is 0."""
        count = len(multipliers) - (0 if cut_keys is None else len(cut_keys))
        if missing := self._own + len(self._branching_rows) - count:
            multipliers = np.insert(multipliers, count, np.zeros(missing))
            count += missing
        present = self.cut_keys()
        if cut_keys is None or present is None:
            return multipliers
        price = dict(zip(cut_keys.tolist(), multipliers[count:].tolist(), strict=True))
        return np.append(multipliers[:count], [price.get(key, 0.0) for key in present.tolist()])

    def _replace_branching_rows(self, rows: Sequence[Row]) -> None:
        dual, old = self._dual, self._dual.rows
        own, cuts = slice(self._own), slice(self._own + len(self._branching_rows), None)
        matrix = sparse.csr_array((0, len(dual.cost)))
        limits = np.zeros(0)
        if rows:
            variables, factors, sides = zip(*rows, strict=True)
            start = np.cumsum([0, *map(len, variables)])
            entries = np.concatenate(factors), np.concatenate(variables), start
            matrix = sparse.csr_array(entries, (len(rows), len(dual.cost)))
            limits = np.array(sides, dtype=float)
        new = DualisedRows(
            sparse.vstack([old.matrix[own], matrix, old.matrix[cuts]], format="csr"),
            np.concatenate([old.rhs[own], limits, old.rhs[cuts]]),
            np.concatenate([old.equality[own], np.zeros(len(rows), bool), old.equality[cuts]]),
            old.tolerance,
        )
        dual.use(new, dual.domain.rays)
        if dual.oracles.identical:  # A branching row may tell identical blocks apart.
            vars(dual).pop("part_of", None)
        if dual.cuts is not None:
            dual.cuts.begin_at(self._own + len(rows))
        self._branching_rows = rows
        self.branching_columns = sparse.csr_array(matrix.T) if rows else None
