"""Turning a search's nodes into the records of a certificate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lagrange import InputError
from lagrange.arrays import Floats, Ints
from subproblems.selection.proof_log import BRANCH, CLOSE, STAY, ProofLog, record
from subproblems.selection.tiers import Tiers

ROOT = 0
"""The name of the root node in a certificate."""
_SPREAD_BITS = 13
"""The integer costs have a spread of about 2 to this power, so most multipliers take two bytes."""


class IntegerCosts(NamedTuple):
    """The integer costs in which a certificate is stated.

    Each is the item's cost with shrunk penalties (see `Tiers`), times `2 ** exponent`, rounded
    down, less `offset`.
    """

    cost: Floats
    exponent: int
    offset: int

    @classmethod
    def of(cls, cost: Floats, tiers: Tiers, origin: float, spread: float) -> IntegerCosts:
        exponent = _SPREAD_BITS - math.frexp(spread)[1]
        factor = Fraction(2) ** exponent
        saved = Fraction(tiers.penalty) - Fraction(tiers.small)
        offset = math.floor(Fraction(origin) * factor)
        pairs = list(zip(cost.tolist(), tiers.levels(cost), strict=True))
        whole = {(c, t): math.floor((Fraction(c) - t * saved) * factor) for c, t in set(pairs)}
        costs = [whole[pair] - offset for pair in pairs]
        if sum(map(abs, costs)) > 2**53:
            raise InputError(
                f"the weights span too many digits for a certificate: most lie within {spread:.3g}"
                f" of one another, and yet they range from {cost.min():.3g} to {cost.max():.3g}"
            )
        return cls(np.array(costs, float), exponent, offset)

    def proof_log(self, origin: float, spread: float) -> ProofLog:
        """Return the `ProofLog` for kernels that work with `(cost - origin) / spread`."""
        drift = self.offset / Fraction(2) ** self.exponent - Fraction(origin)
        return ProofLog(self.cost, math.ldexp(spread, self.exponent), float(drift) / spread)


class CertificateWriter:
    """Names the nodes, and passes their records to `write`. Several threads may use it.

    Writers of the same certificate must differ in `serial`, which keeps their node names apart.
    """

    def __init__(
        self, scale: IntegerCosts, write: Callable[[bytes], None], serial: int = 0
    ) -> None:
        self.scale = scale
        self.write = write
        self._names = itertools.count(2 + (serial << 36), 2)

    def close(self, name: int, steps: Ints) -> None:
        self.write(record(name, steps, CLOSE, 0, 0).tobytes())

    def stay(self, name: int, steps: Ints) -> None:
        self.write(record(name, steps, STAY, 0, 0).tobytes())

    def branch(self, name: int, steps: Ints, item: int) -> int:
        """Return the name of the child with the item. That of the other child is 1 more."""
        child = next(self._names)
        self.write(record(name, steps, BRANCH, item, child).tobytes())
        return child
