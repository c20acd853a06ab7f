"""Arrays of linear expressions in the blocks' variables, and the rows made by comparing them.

An array is stored flat, in row-major order, together with its shape. Every operation on it is
therefore a product with a matrix.
"""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from lagrange.arrays import Floats, Ints, Shape, finite_array
from lagrange.errors import InputError
from lagrange.labels import as_pandas, in_order, is_labelled
from lagrange.modelling.variable_labels import Labels, alignment


class Linear:
    """The operators of blocks and expressions: `+ - * / @`, indexing, sums and comparisons.

    They follow NumPy's rules. Where the entries have labels, a pandas Series or a mapping is
    matched to them.
    """

    __array_ufunc__ = None  # Makes NumPy defer `A @ x` and `b >= x` to this class.
    __pandas_priority__ = 10_000  # Makes pandas defer too, except for `@`.

    shape: Shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def names(self) -> str:
        return str(self)

    @property
    def _pairing(self) -> Labels | str | None:
        """The entries' labels, or the name of a block that has none. Indexing leaves None."""
        return None

    @property
    def loc(self) -> _ByLabel:
        """Entries by their labels, as in `x.loc[label]` or `x.loc[[first, second]]`."""
        return _ByLabel(self)

    def by_label(self, values: Any) -> dict[Any, float]:
        """Return values for the entries, such as an average, as a dictionary by their labels."""
        return labels_of(self).mapping(values)

    @property
    def T(self) -> Expression:
        return self.as_expression() if len(self.shape) < 2 else self._take(self._positions().T)

    def as_expression(self) -> Expression:
        raise NotImplementedError

    def reshape(self, *shape: Any) -> Expression:
        try:
            return replace(self.as_expression(), shape=self._positions().reshape(*shape).shape)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.names}: {error}") from None

    def sum(self, axis: int | Shape | None = None, out: None = None) -> Expression:
        """Return the sum of all entries, or along an axis. `np.sum` passes `out=None`."""
        every = tuple(range(len(self.shape)))
        try:
            axes = every if axis is None else normalize_axis_tuple(axis, len(every))
        except (TypeError, ValueError):
            raise InputError(f"the shape {self.shape} on {self.names} has no axis {axis}") from None
        shape = tuple(self.shape[kept] for kept in every if kept not in axes)
        totals = np.arange(math.prod(shape)).reshape(shape)
        total_of = np.broadcast_to(np.expand_dims(totals, axes), self.shape).ravel()
        entries = np.ones(self.size), (total_of, np.arange(self.size))
        return self._mapped(sparse.csr_array(entries, (totals.size, self.size)), shape)

    def __add__(self, other: Any) -> Expression:
        if not isinstance(other, Linear):
            left, constant = self._broadcast_with(other, "a constant")
            return left._with(left.terms, left.constant + constant)
        other, pairing = self._matched(other)
        this, other = self._aligned_with(other.shape), other._aligned_with(self.shape)
        if (shape := _common_shape(this.shape, other.shape)) is None:
            raise InputError(
                f"cannot combine {_shape_text(self.shape)} entries on {self.names} "
                f"with {_shape_text(other.shape)} entries on {other.names}"
            )
        left, right = this._broadcast_to(shape), other._broadcast_to(shape)
        terms = dict(left.terms)
        for block, matrix in right.terms.items():
            terms[block] = terms[block] + matrix if block in terms else matrix
        return Expression(terms, left.constant + right.constant, shape, pairing)

    __radd__ = __add__

    def __neg__(self) -> Expression:
        this = self.as_expression()
        return this._with({block: -term for block, term in this.terms.items()}, -this.constant)

    def __sub__(self, other: Any) -> Expression:
        if isinstance(other, Linear):
            return self + -other
        return self + -finite_array(self._in_own_order(other, "a constant"), "a constant")

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __mul__(self, factor: Any) -> Expression:
        this, factors = self._broadcast_with(_constant(factor), "a factor")
        scaled = this._mapped(sparse.diags_array(factors, format="csr"), this.shape)
        return this._with(scaled.terms, scaled.constant)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Expression:
        divisors = finite_array(self._in_own_order(_constant(divisor), "a divisor"), "a divisor")
        if not divisors.all():
            raise InputError(f"a divisor of {self.names} is zero")
        return self * (1.0 / divisors)

    def __rmatmul__(self, matrix: Any) -> Expression:
        return self._product(self._in_own_order(matrix, "a factor"), "before")

    def __matmul__(self, matrix: Any) -> Expression:
        matrix = self._in_own_order(matrix, "a factor")
        transposed = matrix.T if sparse.issparse(matrix) else np.transpose(_constant(matrix))
        return self._product(transposed, "after")

    def __getitem__(self, index: Any) -> Expression:
        try:
            positions = np.asarray(np.atleast_1d(self._positions())[index])
        except IndexError as error:
            if isinstance(self._pairing, Labels) and self._pairing.find(index) is not None:
                raise IndexError(f"an index is a position: write `.loc[{index!r}]`") from error
            raise
        new_axis = isinstance(index, tuple) and any(part is None for part in index)
        if len(self.shape) < 2 <= positions.ndim and not new_axis:
            positions = positions.ravel()  # A table of indices into a vector gives a vector.
        return self._take(positions)

    def __array__(self, *_: Any, **__: Any) -> Any:
        # pandas cannot defer `@` to its right operand. It converts the operand to an array instead.
        caller = sys._getframe(1)
        asked_by = caller.f_code.co_name == "dot" and caller.f_globals.get("__name__")
        if asked_by == "pandas.core.series" and len(self.shape) == 1:
            series = caller.f_locals["self"]
            places = np.arange(self.size)
            if len(series) == self.size:
                numbered = type(series)(places, series.index)
                places = np.argsort(np.asarray(self._in_own_order(numbered, "a factor")))
            return np.fromiter((self[int(place)] for place in places), object)
        if asked_by in ("pandas.core.series", "pandas.core.frame"):
            raise InputError(
                f"pandas cannot multiply by {self.names}: write `table.to_numpy() @ x`"
            )
        # SciPy defers `A @ x` only to operands that NumPy reads as a single object.
        wrapper = np.empty((), dtype=object)
        wrapper[()] = self
        return wrapper

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, equality=True)

    def __le__(self, other: Any) -> Constraint:
        return Constraint(self - other, equality=False)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(-self + other, equality=False, turned=True)

    def __lt__(self, other: Any) -> Constraint:
        raise TypeError(f"a row on {self.names} cannot be strict: write `<=` or `>=`")

    def __abs__(self) -> Expression:
        raise TypeError(f"abs() of {self.names} is not linear: dualise a row for each sign")

    __gt__ = __lt__
    __hash__ = object.__hash__

    def _matched(self, other: Linear) -> tuple[Linear, Labels | str | None]:
        """Return the other operand of a sum in this one's order of labels, and the sum's labels.

        Only whole blocks, and their sums and multiples, are matched by label. An index, as in
        `x[tails] + x[heads]`, has already chosen the pairs.
        """
        own, its = self._pairing, other._pairing
        if self.shape == other.shape:
            order = None if own is None or its is None else alignment(own, its)
        elif (
            isinstance(own, Labels)
            and isinstance(its, Labels)
            and _common_shape(self.shape, other.shape) is None
        ):  # NumPy's rules give these shapes no meaning, but the labels may.
            order = np.arange(self.size) if own.names == its.names else alignment(own, its)
        else:
            return other, None
        if order is not None:
            return other._take(order.reshape(self.shape)), own
        return other, own if isinstance(own, Labels) else its or own

    def _in_own_order(self, numbers: Any, what: str) -> Any:
        """Return a mapping or a pandas Series in the order of the entries' labels."""
        if isinstance(numbers, Mapping):
            return labels_of(self).vector(numbers, what).reshape(self.shape)
        is_vector = is_labelled(as_pandas(numbers)) and len(self.shape) == 1
        if is_vector and isinstance(self._pairing, Labels):
            return in_order(numbers, self._pairing.names, f"{what.capitalize()} on {self.names}")
        return numbers

    def _positions(self) -> Ints:
        return np.arange(self.size).reshape(self.shape)

    def _take(self, positions: Ints) -> Expression:
        this, rows = self.as_expression(), positions.ravel()
        terms = {block: term[rows] for block, term in this.terms.items()}
        return Expression(terms, this.constant[rows], positions.shape)

    def _broadcast_to(self, shape: Shape) -> Expression:
        if shape == self.shape:
            return self.as_expression()
        return self._take(np.broadcast_to(self._positions(), shape))

    def _aligned_with(self, other: Shape) -> Linear:
        """Flatten a column of shape `(n, 1)` if `other` is `(n,)`. Otherwise return `self`."""
        if self.shape != (*other, 1) or len(other) != 1 or self.size < 2:
            return self
        logging.getLogger("lagrange").warning(
            f"A column on {self.names} meets a vector of its length, and is taken entry by entry. "
            "For all pairs, make that vector a row, as in `w[None, :]`."
        )
        return self.reshape(-1)

    def _broadcast_with(self, numbers: Any, what: str) -> tuple[Expression, Floats]:
        """Return this expression and the flattened numbers, both broadcast to a common shape."""
        array = finite_array(self._in_own_order(numbers, what), what)
        this = self._aligned_with(array.shape)
        shape = _common_shape(this.shape, array.shape)
        # Broadcasting a vector against a column would give all pairs, which is hardly ever meant.
        if shape is None or (len(self.shape) == 1 and array.shape[1:] == (1,)):
            raise InputError(f"{what} has shape {array.shape}, expected {self.shape}")
        return this._broadcast_to(shape), np.broadcast_to(array, shape).ravel()

    def _mapped(self, matrix: sparse.csr_array, shape: Shape) -> Expression:
        """Return the product of a matrix and the flat entries."""
        this = self.as_expression()
        terms = {block: sparse.csr_array(matrix @ term) for block, term in this.terms.items()}
        return Expression(terms, matrix @ this.constant, shape)

    def _product(self, matrix: Any, side: str) -> Expression:
        """Return the product with a matrix that stands on the given `side` of this array.

        The matrix's rows are applied to the first axis for "before", and to the last axis for
        "after".
        """
        what = f"the matrix {side} {self.names}"
        own = self.shape or (1,)
        if len(own) > 2:
            raise InputError(f"{what} meets the shape {own}: use `*` and `sum(axis=)`")
        try:
            given = matrix if sparse.issparse(matrix) else np.asarray(matrix)
            rows = given.shape[:-1]
            left = sparse.csr_array(given if rows else given.reshape(1, -1), dtype=float, copy=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} is not numeric: {error}") from None
        length, lines = (own[0], "columns") if side == "before" else (own[-1], "rows")
        # A single row or column that has the wrong orientation is treated as a vector.
        if length == 1 and left.shape[1] == self.size > 1:
            own, length = (self.size,), self.size
        if left.shape[1] != length:
            raise InputError(f"{what} has {left.shape[1]} {lines}, expected {length}")
        if not np.isfinite(left.data).all():
            raise InputError(f"{what} has an entry that is not finite")
        if len(own) == 1:
            return self._mapped(left, rows)
        if side == "before":
            return self._mapped(sparse.kron(left, _identity(own[1]), "csr"), rows + own[1:])
        return self._mapped(sparse.kron(_identity(own[0]), left, "csr"), own[:1] + rows)


class Variables(Linear):
    """A range of a model's columns: a block, or all of them."""

    def __init__(self, first: int, shape: Shape) -> None:
        self.columns = slice(first, first + math.prod(shape))
        self.shape = shape

    @property
    def size(self) -> int:
        return self.columns.stop - self.columns.start

    def __repr__(self) -> str:
        return "the model's variables"

    def as_expression(self) -> Expression:
        return replace(self._mapped(_identity(self.size), self.shape), labels=self._pairing)

    def belongs_to(self, blocks: Sequence[Variables]) -> bool:
        return self.columns.stop <= sum(block.size for block in blocks)

    def _widened(self, factors: sparse.csr_array) -> sparse.csr_array:
        """Return the factors of an expression's term as factors on all of `columns`."""
        return factors

    def _mapped(self, matrix: sparse.csr_array, shape: Shape) -> Expression:
        return Expression({self: matrix}, np.zeros(matrix.shape[0]), shape)


@dataclass(frozen=True, eq=False, repr=False)
class Expression(Linear):
    """`sum(matrix @ block for block, matrix in terms.items()) + constant`, reshaped to `shape`."""

    terms: dict[Variables, sparse.csr_array]
    constant: Floats
    shape: Shape
    labels: Labels | str | None = None

    @property
    def _pairing(self) -> Labels | str | None:
        return self.labels

    def _with(self, terms: dict[Variables, sparse.csr_array], constant: Floats) -> Expression:
        return Expression(terms, constant, self.shape, self.labels)

    @property
    def names(self) -> str:
        return " and ".join(str(block) for block in self.terms)

    def __repr__(self) -> str:
        return f"an expression of shape {self.shape} on {self.names}"

    def as_expression(self) -> Expression:
        return self


@dataclass(frozen=True, eq=False)
class Constraint:
    """The rows `residual == 0` or `residual <= 0`. If `turned`, they were written with `>=`."""

    residual: Expression
    equality: bool
    turned: bool = False

    def __bool__(self) -> bool:
        raise InputError(
            "a row has no truth value: dualise each side of `a <= x <= b` by itself, "
            "and write `a @ x` in place of `np.dot(a, x)`"
        )


class _ByLabel:
    def __init__(self, entries: Linear) -> None:
        self._entries = entries

    def __getitem__(self, labels: Any) -> Expression:
        known, flat = labels_of(self._entries), self._entries.reshape(-1)
        is_several = isinstance(labels, Iterable) and not isinstance(labels, str | bytes | tuple)
        if is_several and known.find(labels) is None:
            return flat[known.places(list(labels), "loc")]
        return flat[int(known.places([labels], "loc")[0])]


def labels_of(entries: Linear) -> Labels:
    """Return the labels of a block or an expression, or raise an error if it has none."""
    if not isinstance(entries._pairing, Labels):
        cause = "its oracle needs variable_labels()" if entries._pairing else "index it by position"
        raise InputError(f"{entries} has no labels: {cause}")
    return entries._pairing


def _constant(operand: Any) -> Any:
    if isinstance(operand, Linear):
        raise InputError("a product of variables is not linear")
    return operand


def _common_shape(first: Shape, second: Shape) -> Shape | None:
    try:
        return first if second in (first, ()) else np.broadcast_shapes(first, second)
    except ValueError:
        return None


def _shape_text(shape: Shape) -> str:
    return " by ".join(map(str, shape)) or "1"


def _identity(size: int) -> sparse.csr_array:
    return sparse.eye_array(size, format="csr")
