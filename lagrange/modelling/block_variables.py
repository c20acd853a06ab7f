"""The variables of a block: their shape, their labels and their costs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lagrange.arrays import Floats, Shape, finite_array, finite_entries
from lagrange.checks import check_whole, nearest
from lagrange.errors import InputError, LagrangeError, OracleError
from lagrange.labels import as_pandas, in_order, is_labelled
from lagrange.modelling.changeable import ChangeableCost
from lagrange.modelling.expression import Variables, labels_of
from lagrange.modelling.oracle import Attributed, Labelled, Labelling, Oracle
from lagrange.modelling.variable_labels import Labels

MOST_VARIABLES = 50_000_000
"""The most variables that a model may have."""


class BlockVariables(Variables, ChangeableCost):
    """An array of variables with its costs. The oracle may give their number and their labels."""

    def __init__(self, oracle: Any, cost: Any, name: str, offset: int, shape: Any = None) -> None:
        self.name = name
        self.oracle = oracle
        self._is_function = not isinstance(oracle, Oracle)
        if self._is_function and not callable(oracle):
            raise InputError(f"{self}: an oracle is a function or has solve(cost, request)")
        shape = self._shape_of(cost, shape)
        check_variables(self, offset + math.prod(shape))
        super().__init__(offset, shape)
        self._cost = np.zeros(self.size)
        if cost is not None:
            self.cost = cost

    def __repr__(self) -> str:
        return f"block {self.name!r}"

    @property
    def cost(self) -> Floats:
        """The costs, in the block's shape. Later runs follow any change."""
        return self._cost.reshape(self.shape)

    @cost.setter
    def cost(self, values: Any) -> None:
        self._cost = finite_entries(self._ordered(values, "cost"), f"{self}: the cost", self.shape)

    @functools.cached_property
    def _pairing(self) -> Labels | str:
        if not isinstance(self.oracle, Labelled):
            return str(self)
        names = list(self._call(self.oracle.variable_labels))
        if len(names) != self.size:
            raise OracleError(f"{self}: it has {len(names)} labels for {self.size} variables")
        return Labels(names, str(self))

    def _ordered(self, values: Any, what: str, default: float | None = None) -> Any:
        """Return values in the order of the variables, if they are given by label.

        They may be a pandas Series, a mapping, or the name of an attribute in the oracle's graph.
        Without a `default`, a mapping must have a value for each variable.
        """
        if isinstance(values, Mapping):
            return labels_of(self).vector(values, f"the {what}", default)
        if isinstance(values, str) and isinstance(self.oracle, Attributed):
            return _attribute_values(self, values, what)
        if is_labelled(as_pandas(values)) and isinstance(self._pairing, Labels):
            return in_order(values, self._pairing.names, f"The {what} of {self}")
        return values

    def belongs_to(self, blocks: Sequence[Variables]) -> bool:
        return any(block is self for block in blocks)

    def total(self, vector: Floats) -> Floats:
        """Return this block's part of a vector of the whole model."""
        return vector[self.columns].reshape(self.shape)

    def label(self, solution: Floats) -> Any:
        if isinstance(self.oracle, Labelling):
            return self._call(self.oracle.label, solution)
        return solution.reshape(self.shape).tolist()

    def _shape_of(self, cost: Any, given: Any) -> Shape:
        """Return the shape that was given, or else that of the costs, or the oracle's length."""
        size = getattr(self.oracle, "size", None)
        if isinstance(cost, str | Mapping) and given is None:
            if isinstance(cost, str) and not isinstance(self.oracle, Attributed):
                raise InputError(f"{self}: the cost is {cost!r}, but the oracle has no graph")
            if not isinstance(self.oracle, Labelled):
                raise InputError(f"{self}: costs by label need an oracle with variable_labels()")
            size = len(self.oracle.variable_labels())
        if given is not None:
            shape = tuple(given) if isinstance(given, Sequence) else (given,)
            for length in shape or [None]:
                check_whole(f"{self}: each length of the shape", length)
        elif cost is not None and (size is None or not isinstance(cost, str | Mapping)):
            shape = finite_array(cost, f"{self}: the cost").shape
        elif size is not None:
            shape = (size,)
        else:
            raise InputError(f"{self}: give a cost vector, since the oracle has no `size`")
        if not shape or size not in (None, math.prod(shape)):
            what = "the cost" if given is None else "it"
            wanted = "a vector" if size is None else f"({size},)"
            raise InputError(f"{self}: {what} has shape {shape}, expected {wanted}")
        return tuple(map(int, shape))

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the oracle, and name this block in any error that it raises."""
        try:
            return function(*arguments)
        except LagrangeError as error:
            raise type(error)(f"{self}: {error}") from error
        except Exception as error:
            raise OracleError(f"{self}: the oracle raised {error!r}") from error


def _attribute_values(block: BlockVariables, name: str, what: str) -> list[Any]:
    """Return the values of an attribute on the nodes or edges that are a block's variables."""
    tables = block.oracle.variable_attributes()
    for label, table in zip(labels_of(block).names, tables, strict=True):
        if name not in table:
            hint = nearest(name, map(str, table))
            raise InputError(f"{block}: the {what}: {label!r} has no attribute {name!r}: {hint}")
    return [table[name] for table in tables]


def check_variables(block: BlockVariables, total: int) -> None:
    """Refuse a block with which its model would have more variables than the limit."""
    if total > MOST_VARIABLES:
        cause = f"the model would have {total:,} variables, and the limit is {MOST_VARIABLES:,}"
        raise InputError(f"{block}: {cause}")
