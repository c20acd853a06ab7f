"""Vectors of linear expressions in the blocks' variables, and the rows made by comparing them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, spread
from lagrange.errors import InputError


class Linear:
    """The operators of blocks and expressions: `+ - * @`, indexing, `sum()` and comparisons."""

    __array_ufunc__ = None  # NumPy then leaves `A @ x` and `b >= x` to this class.

    @property
    def size(self) -> int:
        raise NotImplementedError

    @property
    def names(self) -> str:
        return str(self)

    def as_expression(self) -> Expression:
        raise NotImplementedError

    def sum(self) -> Expression:
        """Return the sum of all entries, as an expression of length 1."""
        return self.__rmatmul__(np.ones(self.size))

    def __add__(self, other: Any) -> Expression:
        left = self.as_expression()
        if not isinstance(other, Linear):
            return Expression(left.terms, left.constant + spread(other, left.size, "a constant"))
        right = other.as_expression()
        if left.size != right.size:
            raise InputError(
                f"cannot combine {left.size} entries on {left.names} "
                f"with {right.size} entries on {right.names}"
            )
        terms = dict(left.terms)
        for block, matrix in right.terms.items():
            terms[block] = terms[block] + matrix if block in terms else matrix
        return Expression(terms, left.constant + right.constant)

    __radd__ = __add__

    def __neg__(self) -> Expression:
        this = self.as_expression()
        return Expression({block: -term for block, term in this.terms.items()}, -this.constant)

    def __sub__(self, other: Any) -> Expression:
        if isinstance(other, Linear):
            return self + -other
        return self + -spread(other, self.size, "a constant")

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __mul__(self, factor: Any) -> Expression:
        if isinstance(factor, Linear):
            raise InputError("a product of variables is not linear")
        factors = spread(factor, self.size, "a factor")
        return self.__rmatmul__(sparse.diags_array(factors))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Expression:
        return self * (1.0 / np.asarray(divisor))

    def __rmatmul__(self, matrix: Any) -> Expression:
        try:
            left = sparse.csr_array(
                matrix if sparse.issparse(matrix) else np.atleast_2d(matrix), dtype=np.float64
            )
            left = left if left.ndim == 2 else sparse.csr_array(left.reshape(1, -1))
        except (TypeError, ValueError) as error:
            raise InputError(f"the matrix before {self.names} is not numeric: {error}") from None
        if left.shape[1] != self.size:
            raise InputError(
                f"the matrix before {self.names} has {left.shape[1]} columns, expected {self.size}"
            )
        if not np.isfinite(left.data).all():
            raise InputError(f"the matrix before {self.names} has an entry that is not finite")
        if isinstance(self, Variables):
            return Expression({self: left.copy()}, np.zeros(left.shape[0]))
        this = self.as_expression()
        terms = {block: sparse.csr_array(left @ term) for block, term in this.terms.items()}
        return Expression(terms, left @ this.constant)

    def __matmul__(self, matrix: Any) -> Expression:
        if isinstance(matrix, Linear):
            raise InputError("a product of variables is not linear")
        return self.__rmatmul__(matrix.T if sparse.issparse(matrix) else np.transpose(matrix))

    def __getitem__(self, index: Any) -> Expression:
        this = self.as_expression()
        rows = np.arange(this.size)[index].reshape(-1)
        return Expression({b: term[rows] for b, term in this.terms.items()}, this.constant[rows])

    def __array__(self, *_: Any, **__: Any) -> Any:
        # SciPy defers `A @ x` only to operands that NumPy reads as a single object.
        wrapper = np.empty((), dtype=object)
        wrapper[()] = self
        return wrapper

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, equality=True)

    def __le__(self, other: Any) -> Constraint:
        return Constraint(self - other, equality=False)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(-self + other, equality=False)

    __hash__ = object.__hash__


class Variables(Linear):
    """A range of a model's columns: a block, or all of them."""

    def __init__(self, first: int, size: int) -> None:
        self.columns = slice(first, first + size)

    @property
    def size(self) -> int:
        return self.columns.stop - self.columns.start

    def __repr__(self) -> str:
        return "the model's variables"

    def as_expression(self) -> Expression:
        return Expression({self: sparse.eye_array(self.size, format="csr")}, np.zeros(self.size))

    def belongs_to(self, blocks: Sequence[Variables]) -> bool:
        return self.columns.stop <= sum(block.size for block in blocks)


@dataclass(frozen=True, eq=False)
class Expression(Linear):
    """The vector `sum(matrix @ block for block, matrix in terms.items()) + constant`."""

    terms: dict[Variables, sparse.csr_array]
    constant: Floats

    @property
    def size(self) -> int:
        return len(self.constant)

    @property
    def names(self) -> str:
        return " and ".join(str(block) for block in self.terms)

    def as_expression(self) -> Expression:
        return self


@dataclass(frozen=True, eq=False)
class Constraint:
    """The rows `residual == 0` or `residual <= 0`."""

    residual: Expression
    equality: bool

    def __bool__(self) -> bool:
        raise InputError("a row has no truth value: dualise each side of `a <= x <= b` by itself")
