"""Building an instance from SMPS files: of all their scenarios, or of a sample."""

import copy
import functools
import itertools
import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrange import InputError
from lagrange.arrays import Floats, Ints
from problems.common.random_graphs import check_size, generator
from problems.formats.files import File, FilePath
from problems.mip.model import Model
from problems.stochastic.instance import Instance, assembled, check_tree
from problems.stochastic.sample import Sample, amount
from problems.stochastic.scenario_models import check_total_size, size_of
from problems.stochastic.smps.cards import in_either_format
from problems.stochastic.smps.core import Core
from problems.stochastic.smps.distributions import Changes, Distribution, read_distributions
from problems.stochastic.smps.names import three_files
from problems.stochastic.smps.paths import paths_of
from problems.stochastic.smps.periods import Periods, read_periods
from problems.stochastic.tree import ScenarioTree

MOST_SCENARIOS = 100_000
"""The most scenarios in a sample, or in the product of several independent distributions."""

_NO_SAMPLED_TREE = (
    "a program with more than two stages cannot be sampled, as drawn scenarios would not share "
    "their nodes: give a tree of discrete outcomes"
)


def as_instance(source: Any, sample: int | None = None, seed: int = 0) -> Instance:
    if isinstance(source, str | os.PathLike):
        return read(source, sample=sample, seed=seed)
    if not isinstance(source, Instance):
        raise InputError(
            f"expected an SMPS file or a stochastic.Instance, not {type(source).__name__}: "
            "give a list of models to Instance(scenarios, first_stage)"
        )
    if sample is None:
        return source
    if source.tree.is_multistage:
        raise InputError(_NO_SAMPLED_TREE)
    drawn = _outcomes(source.probabilities, _shares(sample, 1, seed)[:, 0])
    check_total_size(int(np.array(list(map(size_of, source.scenarios)))[drawn].sum()), sample)
    scenarios = [copy.copy(source.scenarios[number]) for number in drawn]
    instance = Instance(scenarios, source.first_stage)
    instance.sample = Sample(sample, seed, len(source.names))
    instance.resample = functools.partial(as_instance, source, sample)
    return instance


def read(
    path: FilePath, *, sample: int | None = None, seed: int = 0, encoding: str | None = None
) -> Instance:
    """Read a stochastic program in the SMPS format.

    Parameters
    ----------
    path
        Any one of the core, time and stoch files, which may be compressed. The other two must be in
        the same folder, with the same name but for the ending: `.cor` or `.mps`, `.tim` and `.sto`.
        The path may also be a `.smps` file that lists the three. A stoch file such as
        `farm-100.sto` also finds `farm.cor` and `farm.tim`.
    sample, seed
        Draw `sample` scenarios from the distribution with this seed, and give them equal
        probabilities. This is required if independent distributions combine to over 100,000,
        or if one is continuous.
    encoding
        The encoding of the files, if it is neither Unicode nor Windows-1252.
    """
    core_file, time_file, stoch_file = (File(found, encoding) for found in three_files(path))
    core = Core(core_file)
    core_file.warn_of_guess(core.model.variables if core_file.guessed else ())
    periods = in_either_format(time_file, lambda file: read_periods(file, core))
    distributions = in_either_format(
        stoch_file, lambda file: read_distributions(file, core, periods.names)
    )
    return _instance(stoch_file, core, periods, distributions, sample, seed)


def _instance(
    file: File,
    core: Core,
    periods: Periods,
    distributions: list[Distribution],
    sample: int | None,
    seed: int,
) -> Instance:
    count = math.prod(len(distribution.outcomes) for distribution in distributions)
    continuous = [own for own in distributions if own.quantile is not None]
    is_multistage = len(periods.names) > 2
    remedy = "" if is_multistage else ": solve a sample of them with --sample N"
    if is_multistage and (sample is not None or continuous):
        raise file.error(_NO_SAMPLED_TREE)
    if sample is None and continuous:
        raise file.error(
            f"{continuous[0].subject} has a continuous distribution: solve a sample of its "
            "scenarios with --sample N"
        )
    if sample is None and count > MOST_SCENARIOS and len(distributions) > 1:
        raise file.error(
            f"the distributions combine to {amount(count)} scenarios, over the limit of "
            f"{MOST_SCENARIOS:,}{remedy}"
        )
    shares = None if sample is None else _shares(sample, len(distributions), seed)
    try:
        check_total_size(size_of(core.model) * (sample or count), sample or count)
    except InputError as error:
        raise file.error(
            str(error).partition(":")[0] if is_multistage else f"{error} with --sample N"
        ) from None
    if shares is None:
        choices: list[Any] = list(
            itertools.product(*(range(len(d.outcomes)) for d in distributions))
        )
        probabilities = _product(distributions)
    else:
        pairs = zip(distributions, shares.T, strict=True)
        drawn = [own if d.quantile else _outcomes(d.probabilities, own) for d, own in pairs]
        choices = list(zip(*(own.tolist() for own in drawn), strict=True))
        probabilities = np.full(len(choices), 1 / len(choices))
    given = distributions[0].names if len(distributions) == 1 and sample is None else {}
    names = list(given) or [str(number + 1) for number in range(len(choices))]
    models = [
        _scenario(file, core, distributions, *pair) for pair in zip(names, choices, strict=True)
    ]
    variables = np.array(core.model.variables, object)
    stages = [variables[periods.of_column == t].tolist() for t in range(len(periods.names) - 1)]
    tree = ScenarioTree.of(stages, paths_of(distributions, periods, choices))
    instance = assembled(names, models, probabilities, tree)
    try:
        check_tree(instance, periods.of_row)
    except InputError as error:
        raise file.error(str(error)) from None
    if sample is not None:
        instance.sample = Sample(sample, seed, None if continuous else count)
        instance.resample = functools.partial(_instance, file, core, periods, distributions, sample)
    return instance


def _product(distributions: list[Distribution]) -> Floats:
    """Return the probability of each combination of the distributions' outcomes.

    If there are several distributions, each is first scaled to sum to 1, since their rounding
    errors would accumulate.
    """
    product = np.ones(1)
    for distribution in distributions:
        total = math.fsum(distribution.probabilities) if len(distributions) > 1 else 1.0
        product = np.outer(product, np.divide(distribution.probabilities, total)).ravel()
    return product


def _shares(count: int, distributions: int, seed: int) -> Floats:
    """Return a row for each draw, with a uniform number for each distribution."""
    check_size("the sample's size", count, 1, MOST_SCENARIOS)
    return generator(seed).random((count, distributions))


def _outcomes(probabilities: Sequence[float] | Floats, shares: Floats) -> Ints:
    ends = np.cumsum(probabilities)
    return np.searchsorted(ends / ends[-1], shares, side="right")


def _scenario(
    file: File, core: Core, distributions: list[Distribution], name: object, choice: Sequence[Any]
) -> Model:
    changes: Changes = {}
    for distribution, outcome in zip(distributions, choice, strict=True):
        quantile = distribution.quantile
        changes |= distribution.outcomes[outcome] if quantile is None else quantile(outcome)
    try:
        return core.scenario(changes)
    except InputError as error:
        raise file.error(f"scenario {name}: {error}") from None
