"""The paths through the scenario tree that the distributions of a stoch file imply."""

from collections.abc import Sequence

from problems.stochastic.smps.distributions import Distribution
from problems.stochastic.smps.periods import Periods


def paths_of(
    distributions: list[Distribution], periods: Periods, choices: Sequence[Sequence[int]]
) -> list[tuple[str, ...]]:
    """Return for each choice of outcomes a label of what is learnt in each inner period."""
    inner = range(1, len(periods.names) - 1)
    if not inner:
        return [()] * len(choices)
    labels = [_labels(distribution, periods) for distribution in distributions]
    return [
        tuple(
            ".".join(filter(None, (own[n][period] for own, n in zip(labels, choice, strict=True))))
            or "-"
            for period in inner
        )
        for choice in choices
    ]


def _labels(distribution: Distribution, periods: Periods) -> list[list[str]]:
    """Return for each outcome and period what tells it from the others then, or an empty text."""
    count, labels = len(periods.names), list[list[str]]()
    for name, (parent, period) in zip(distribution.names, distribution.branches, strict=True):
        earlier = ["ROOT"] * count if parent is None else labels[parent]
        labels.append(earlier[:period] + [name] * (count - period))
    if labels:
        return labels
    needed = min(map(periods.of, set().union(*distribution.outcomes)), default=count - 1)
    period = needed if distribution.period is None else distribution.period
    outcomes = range(1, len(distribution.outcomes) + 1)
    return [[str(n) * (own == max(period, 1)) for own in range(count)] for n in outcomes]
