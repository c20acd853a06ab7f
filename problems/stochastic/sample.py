"""The record of how an instance's scenarios were drawn."""

import math
from typing import NamedTuple


class Sample(NamedTuple):
    """How an instance's scenarios were drawn."""

    size: int
    seed: int
    population: int | None
    """The number of scenarios that could be drawn, or None if a distribution is continuous."""

    def __str__(self) -> str:
        source = (
            "a continuous distribution"
            if self.population is None
            else f"{amount(self.population)} scenarios"
        )
        drawn = f"{self.size:,} draws from {source}, seed {self.seed}"
        return f"{drawn}: every figure is about this sample"


def amount(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"
