"""The importer for linopy, and so for PyPSA. The package is not needed until a model is given."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from problems.mip.importing.checks import accept_only, check_counts, refuse
from problems.mip.model import Model

_MASKED = -1
"""The label of a variable, a row or a term that is left out."""


def from_linopy(source: Any) -> Model:
    """Take the variables and rows that are not masked, with names such as `output[coal,3]`.

    This reads the labelled arrays, which are in the user's units, and not the solvers' matrices.
    """
    variables = [source.variables[name] for name in source.variables]
    refuse(
        {
            "a quadratic objective": source.is_quadratic,
            "SOS constraints": any("sos_type" in variable.attrs for variable in variables),
            "semi-continuous variables": len(getattr(source, "semi_continuous", ())),
            "indicator constraints": len(getattr(source, "indicator_constraints", ())),
        }
    )
    whole = {*source.binaries, *source.integers}
    labels = _entries(variables, lambda variable: variable.labels).astype(int)
    column = np.full(labels.max(initial=0) + 2, _MASKED)  # The last place is that of `_MASKED`.
    column[labels] = np.arange(len(labels))
    constraints = [source.constraints[name] for name in source.constraints]
    matrix = sparse.vstack(
        [sparse.csr_array((0, len(labels))), *(_rows(own, column) for own in constraints)]
    )
    signs = _entries(constraints, lambda own: own.sign)
    accept_only(signs.tolist(), ("<=", ">=", "=", "=="), "rows of the sense {!r}")
    sides = _entries(constraints, lambda own: own.rhs).astype(float)
    # linopy leaves out a row whose variables are all masked, whatever its side.
    has_variables = (_unmasked(own, (own.vars != _MASKED).any(own.term_dim)) for own in constraints)
    kept = np.concatenate([np.zeros(0, bool), *has_variables])
    matrix, signs, sides = sparse.csr_array(matrix)[kept], signs[kept], sides[kept]
    check_counts("linopy", columns=(len(labels), source.nvars), rows=(len(sides), source.ncons))
    objective = source.objective.expression
    terms = objective.vars.values.reshape(1, -1), objective.coeffs.values.reshape(1, -1)
    return Model(
        _matrix(*terms, column).toarray().ravel(),
        matrix,
        np.where([sign == "<=" for sign in signs], -np.inf, sides),
        np.where([sign == ">=" for sign in signs], np.inf, sides),
        lower=_entries(variables, lambda variable: variable.lower),
        upper=_entries(variables, lambda variable: variable.upper),
        integer=_entries(variables, lambda own: own.labels * 0 + (own.name in whole)) > 0,
        sense=source.objective.sense,
        constant=float(objective.const.sum()),
        variables=[name for variable in variables for name in _names(variable)],
        rows=list(itertools.compress(itertools.chain(*map(_names, constraints)), kept)),
    )


def _entries(arrays: list[Any], field: Any) -> Any:
    """Return a field of some arrays of variables or rows as one vector, without masked entries."""
    return np.concatenate([_unmasked(own, field(own)) for own in arrays] or [np.zeros(0)])


def _unmasked(own: Any, values: Any) -> Any:
    """Return the values of the entries that are not masked. Any further dimension stays last."""
    labels = own.labels
    aligned = values.broadcast_like(labels).transpose(*labels.dims, ...).values
    return aligned[labels.values != _MASKED]


def _rows(own: Any, column: Ints) -> sparse.csr_array:
    return _matrix(_unmasked(own, own.vars), _unmasked(own, own.coeffs), column)


def _matrix(labels: Ints, factors: Floats, column: Ints) -> sparse.csr_array:
    """Return the rows that two tables give, with a column for each term."""
    row, term = np.nonzero((labels != _MASKED) & (factors != 0) & ~np.isnan(factors))
    columns = column[np.minimum(labels[row, term], len(column) - 1)]
    refuse({"terms on variables that it no longer has": (columns == _MASKED).any()})
    shape = len(labels), int(column.max()) + 1
    return sparse.csr_array((factors[row, term], (row, columns)), shape)


def _names(own: Any) -> Iterator[str]:
    labels = own.labels
    axes = [[_word(key) for key in labels.get_index(dimension)] for dimension in labels.dims]
    names = (
        f"{own.name}[{','.join(keys)}]" if keys else own.name for keys in itertools.product(*axes)
    )
    return itertools.compress(names, labels.values.ravel() != _MASKED)


def _word(key: Any) -> str:
    """Return a coordinate as text. A time has no blank, so that a .dec file can name its row."""
    if isinstance(key, tuple):
        return ",".join(map(_word, key))
    return str(key.isoformat() if hasattr(key, "isoformat") else key)
