"""Finding the three SMPS files, and building an instance of all scenarios or of a sample."""

import copy
import itertools
import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lagrange import InputError
from lagrange.arrays import Floats, Ints
from problems.common.random_graphs import check_size, generator
from problems.formats.files import File, FilePath
from problems.formats.text import Text
from problems.mip.model import Model
from problems.stochastic.instance import Instance, Sample, amount, check_total_size, size_of
from problems.stochastic.smps.cards import in_either_format
from problems.stochastic.smps.core import Core
from problems.stochastic.smps.distributions import Changes, Distribution, read_distributions
from problems.stochastic.smps.periods import read_periods

MOST_SCENARIOS = 100_000
"""The most scenarios in a sample, or in the product of several independent distributions."""

_ENDINGS = {
    "core": ("cor", "core", "mps"),
    "time": ("tim", "time"),
    "stoch": ("sto", "stoch", "stoc"),
}
_ARCHIVE = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)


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
    drawn = _draws([source.probabilities], sample, seed)[:, 0]
    check_total_size(int(np.array(list(map(size_of, source.scenarios)))[drawn].sum()), sample)
    scenarios = [copy.copy(source.scenarios[number]) for number in drawn]
    instance = Instance(scenarios, source.first_stage)
    instance.sample = Sample(sample, seed, len(source.names))
    return instance


def read(
    path: FilePath, *, sample: int | None = None, seed: int = 0, encoding: str | None = None
) -> Instance:
    """Read a two-stage program in the SMPS format.

    Parameters
    ----------
    path
        Any one of the core, time and stoch files, which may be compressed. The other two must be in
        the same folder, with the same name but for the ending: `.cor` or `.mps`, `.tim` and `.sto`.
        The path may also be a `.smps` file that lists the three.
    sample, seed
        Draw `sample` scenarios from the distribution with this seed, and give them equal
        probabilities. This is required if independent distributions combine to over 100,000.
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
    count = math.prod(len(distribution.outcomes) for distribution in distributions)
    probabilities: Floats | None = None
    if sample is not None:
        choices: Iterable[Sequence[int]] = _draws(
            [f.probabilities for f in distributions], sample, seed
        ).tolist()
    elif count > MOST_SCENARIOS and len(distributions) > 1:
        raise stoch_file.error(
            f"the distributions combine to {amount(count)} scenarios, over the limit of "
            f"{MOST_SCENARIOS:,}: solve a sample of them with --sample N"
        )
    else:
        choices = itertools.product(
            *(range(len(distribution.outcomes)) for distribution in distributions)
        )
        probabilities = _product(distributions)
    try:
        check_total_size(size_of(core.model) * (sample or count), sample or count)
    except InputError as error:
        raise stoch_file.error(f"{error} with --sample N") from None
    names = distributions[0].names if len(distributions) == 1 and sample is None else {}
    scenarios = {
        name: _scenario(stoch_file, core, distributions, name, choice)
        for name, choice in zip(names or itertools.count(1), choices, strict=False)
    }
    instance = Instance(scenarios, periods.first_stage, probabilities)
    instance.sample = None if sample is None else Sample(sample, seed, count)
    return instance


def three_files(path: FilePath) -> list[Path]:
    """Return the core, time and stoch files, given one of them, a .smps list, or their stem."""
    path = Path(path)
    if str(path) == "-":
        raise InputError("an SMPS instance is three files, so it cannot come from standard input")
    stem, ending = _stem_and_ending(path.name)
    if ending == "smps" and (listed := _listed_in(path)):
        return listed
    if not any(ending in endings for endings in _ENDINGS.values()):
        if path.is_file() and ending != "smps":
            raise InputError(f"{path}: the name of an SMPS file ends in .cor, .mps, .tim or .sto")
        stem = stem if path.is_file() else path.name
    elif not path.is_file():
        File(path)  # This raises the error that says why the file cannot be read.
    beside = {
        file: _stem_and_ending(file.name)
        for file in sorted(path.parent.glob("*"))
        if file.is_file()
    }
    files = []
    for role, endings in _ENDINGS.items():
        found = [file for file, (own, end) in beside.items() if own == stem and end in endings]
        if not found:
            raise InputError(f"{path}: there is no {role} file {stem}.{endings[0]} in its folder")
        # Prefer the file that was named, then the usual ending, then a file that is compressed
        # if and only if the named one is.
        compressed = bool(_ARCHIVE.search(path.name))
        ranks = [
            (f != path, endings.index(beside[f][1]), bool(_ARCHIVE.search(f.name)) != compressed)
            for f in found
        ]
        files.append(found[ranks.index(min(ranks))])
    return files


def names_beside(path: Path) -> list[Path]:
    """Return the paths for writing core, time and stoch files, given one of them or a stem."""
    stem, ending = _stem_and_ending(path.name)
    compressed = ".gz" * path.name.endswith(".gz")
    if not any(ending in endings for endings in _ENDINGS.values()):
        stem, compressed = path.name, ""
    return [
        path if ending in endings else path.with_name(f"{stem}.{endings[0]}{compressed}")
        for endings in _ENDINGS.values()
    ]


def _listed_in(path: Path) -> list[Path]:
    """Return the core, time and stoch files in a .smps list, or `[]` if the list is empty.

    The list names one file a line, as for SCIP. The files are recognised by their endings, or else
    taken in the order core, time, stoch.
    """
    text = Text(File(path), comments=("*", "#"), numeric=False)
    names = text.lines[0].split() if len(text.lines) == 1 else text.lines
    if not names:
        return []
    if len(names) != 3:
        cause = f"expected the names of a core, a time and a stoch file, found {len(names)} entries"
        raise text.error(min(len(names), 3), cause)
    files = []
    for line, name in enumerate(names):
        given = path.parent / name.replace("\\", "/")
        compressed = (Path(f"{given}{end}") for end in ("", ".gz", ".bz2", ".xz"))
        if (file := next(filter(os.path.isfile, compressed), None)) is None:
            raise text.error(line, f"there is no file {name[:200]!r}")
        files.append(file)
    by_role = [
        [f for f in files if _stem_and_ending(f.name)[1] in ends] for ends in _ENDINGS.values()
    ]
    return [found[0] for found in by_role] if all(len(f) == 1 for f in by_role) else files


def _stem_and_ending(name: str) -> tuple[str, str]:
    stem, _, ending = _ARCHIVE.sub("", name).rpartition(".")
    return stem, ending.lower()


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


def _draws(distributions: Sequence[Sequence[float] | Floats], count: int, seed: int) -> Ints:
    """Return a row for each draw, with an outcome of each distribution."""
    check_size("the sample's size", count, 1, MOST_SCENARIOS)
    uniform = generator(seed).random((count, len(distributions)))
    ends = [np.cumsum(probabilities) for probabilities in distributions]
    return np.transpose(
        [np.searchsorted(e / e[-1], u, side="right") for e, u in zip(ends, uniform.T, strict=True)]
    )


def _scenario(
    file: File, core: Core, distributions: list[Distribution], name: object, choice: Sequence[int]
) -> Model:
    changes: Changes = {}
    for distribution, outcome in zip(distributions, choice, strict=True):
        changes |= distribution.outcomes[outcome]
    try:
        return core.scenario(changes)
    except InputError as error:
        raise file.error(f"scenario {name}: {error}") from None
