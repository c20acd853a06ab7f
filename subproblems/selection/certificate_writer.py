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
_BITS = 13
"""The spread of the costs is about 2 to this power, so that most multipliers take two bytes."""


class Scale(NamedTuple):
    """Each whole `cost` is a small one times `2 ** exponent`, rounded down, less `offset`."""

    cost: Floats
    exponent: int
    offset: int

    @classmethod
    def of(cls, cost: Floats, tiers: Tiers, origin: float, spread: float) -> Scale:
        exponent = _BITS - math.frexp(spread)[1]
        factor, saved = Fraction(2) ** exponent, Fraction(tiers.penalty) - Fraction(tiers.small)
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
        """Return the proof_log for kernels that see the costs less `origin`, over `spread`."""
        drift = self.offset / Fraction(2) ** self.exponent - Fraction(origin)
        return ProofLog(self.cost, math.ldexp(spread, self.exponent), float(drift) / spread)


class CertificateWriter:
    """Names the nodes, and passes their records to `write`. Several threads may use it.

    Scribes of one certificate must differ in `serial`.
    """

    def __init__(self, scale: Scale, write: Callable[[bytes], None], serial: int = 0) -> None:
        self.scale, self.write = scale, write
        self._names = itertools.count(2 + (serial << 36), 2)

    def close(self, name: int, notes: Ints) -> None:
        self.write(record(name, notes, CLOSE, 0, 0).tobytes())

    def stay(self, name: int, notes: Ints) -> None:
        self.write(record(name, notes, STAY, 0, 0).tobytes())

    def branch(self, name: int, notes: Ints, item: int) -> int:
        """Return the name of the child with the item. The other child has the next one."""
        child = next(self._names)
        self.write(record(name, notes, BRANCH, item, child).tobytes())
        return child
