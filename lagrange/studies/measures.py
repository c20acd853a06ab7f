"""Comparing the runs on each instance: times, targets, integrals and contradictions.

Bounds and values are turned into those of a minimisation, where infinite means that there is none.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from lagrange.results.display import in_digits
from lagrange.studies.known_values import KnownValue, KnownValues
from lagrange.studies.rows import FAILED, SOLVED, StudyRow, is_solved

_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-9
"""A bound may pass a solution's value by the sum of these without a contradiction."""
_LATE = 1.25
"""A run that stops unsolved within this multiple of its limit counts with its final gap."""


class MeasuredRun(NamedTuple):
    """A run beside the others on its instance. All times are in seconds.

    Attributes
    ----------
    horizon
        The run's time limit, or without one the time of the longest run on its instance.
    time
        The time that counts in a mean: the run's own up to the horizon, or that if it has failed.
    time_to_target
        When its bound reached the target, or None.
    gap, integral
        Its final relative gap, and the integral of the gap over the time up to the horizon.
    contradictions
        A sentence on each claim of this run that cannot be true beside another.
    """

    row: StudyRow
    horizon: float
    time: float
    time_to_target: float | None
    gap: float
    integral: float
    contradictions: list[str]


def measure(rows: Sequence[StudyRow], known: KnownValues, target_gap: float) -> list[MeasuredRun]:
    """Measure each run. Its target is within `target_gap` of the best bound on its instance."""
    measured: dict[int, MeasuredRun] = {}
    for on_instance in grouped(rows, lambda row: row.instance):
        problems = _by_problem(on_instance)
        for group in problems:
            lines = _known_for(group, known, is_alone=len(problems) == 1)
            measured |= {id(run.row): run for run in _measure_group(group, lines, target_gap)}
    return [measured[id(row)] for row in rows]


def unchecked(rows: Sequence[StudyRow], known: KnownValues) -> Iterator[str]:
    """Yield a sentence on each kind of run that could not be compared as a user would expect."""
    without_peers, without_values = [], []
    for on_instance in grouped(rows, lambda row: row.instance):
        problems = _by_problem([row for row in on_instance if row.status not in FAILED])
        is_alone = len(problems) == 1
        if not is_alone and any(row.problem is None for group in problems for row in group):
            without_peers.append(on_instance[0].instance)
        if not all(_known_for(group, known, is_alone=is_alone) for group in problems if group):
            without_values.append(on_instance[0].instance)
    if without_peers:
        yield (
            f"On {_listed(without_peers)} the runs differ in their problem or sense, so those that "
            "name no problem are not compared with all the others."
        )
    if known and without_values:
        yield f"No known value applies to some or all of the runs on {_listed(without_values)}."


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float:
    return math.exp(math.fsum(math.log(value + shift) for value in values) / len(values)) - shift


def grouped(rows: Iterable[StudyRow], key: Callable[[StudyRow], Hashable]) -> list[list[StudyRow]]:
    groups: dict[Hashable, list[StudyRow]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return list(groups.values())


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _by_problem(rows: list[StudyRow]) -> list[list[StudyRow]]:
    senses = _split(rows, lambda row: row.sense)
    return [group for part in senses for group in _split(part, _subject)]


def _known_for(group: list[StudyRow], known: KnownValues, *, is_alone: bool) -> list[KnownValue]:
    """Return the known values of a problem. Beside other problems, they must name its parameter."""
    row = max(group, key=lambda row: row.problem is not None)
    return [line for line in known.of(row) if is_alone or line.cells.keys() & row.parameters.keys()]


def _split(rows: list[StudyRow], key: Callable[[StudyRow], Hashable]) -> list[list[StudyRow]]:
    """Group the rows by a key, unless all that state one agree on it."""
    return grouped(rows, key) if len(set(map(key, rows)) - {None}) > 1 else [rows]


def _subject(row: StudyRow) -> Hashable:
    return row.problem and (row.problem, row.instance_hash, str(row.parameters))


def _measure_group(
    rows: list[StudyRow], known: list[KnownValue], target_gap: float
) -> Iterator[MeasuredRun]:
    sign = -1.0 if any(row.sense == "max" for row in rows) else 1.0
    contradictions = list(_contradictions(rows, known, sign))
    best = max(_final(row, sign)[0] for row in rows)
    target = best - target_gap * abs(best) if math.isfinite(best) else math.inf
    for line in known:
        if "target" in line.figures:
            target = sign * line.figures["target"].value
    longest = max(row.seconds for row in rows)
    for row in rows:
        horizon, course = row.time_limit or longest, _course(row, sign)
        if row.seconds > horizon and (row.status in SOLVED or row.seconds > _LATE * horizon):
            course = [moment for moment in course if moment[0] <= horizon]
        reached = (at for at, bound, _ in course if at <= horizon and not _exceeds(target, bound))
        yield MeasuredRun(
            row,
            horizon,
            horizon if row.status in FAILED else min(row.seconds, horizon),
            next(reached, None),
            0.0 if is_solved(row) else _gap(*course[-1][1:]),
            _integral(course, row.seconds if is_solved(row) else horizon),
            [text for involved, text in contradictions if any(row is run for run in involved)],
        )


def _final(row: StudyRow, sign: float) -> tuple[float, float]:
    """Return the bound and the value that a run claims, be it only by its status."""
    if row.status in ("infeasible", "unbounded"):
        optimum = math.inf if row.status == "infeasible" else -math.inf
        return optimum, optimum
    stated = [
        row.rounded_bound,
        row.dual_bound,
        row.primal_value if row.status == "optimal" else None,
    ]
    return _minimised(next((b for b in stated if b is not None), None), row.primal_value, sign)


def _minimised(bound: float | None, value: float | None, sign: float) -> tuple[float, float]:
    return (
        -math.inf if bound is None else sign * bound,
        math.inf if value is None or math.isinf(value) else sign * value,
    )


def _course(row: StudyRow, sign: float) -> list[tuple[float, float, float]]:
    """Return the seconds, the bound and the value at each change, from the start to the end."""
    moments = [(at, *_minimised(bound, value, sign)) for at, bound, value in row.history]
    return [(0.0, -math.inf, math.inf), *moments, (row.seconds, *_final(row, sign))]


def _gap(bound: float, value: float) -> float:
    """Return the gap of Berthold's integrals, which is 1 unless both are known and of one sign."""
    if bound >= value:
        return 0.0
    if math.isinf(bound) or math.isinf(value) or bound * value < 0:
        return 1.0
    return (value - bound) / max(abs(bound), abs(value))


def _integral(course: list[tuple[float, float, float]], end: float) -> float:
    times = [*(min(at, end) for at, _, _ in course), end]
    durations = (max(0.0, later - earlier) for earlier, later in itertools.pairwise(times))
    return math.fsum(
        duration * _gap(bound, value)
        for duration, (_, bound, value) in zip(durations, course, strict=True)
    )


def _exceeds(larger: float, smaller: float) -> bool:
    if math.isinf(larger) or math.isinf(smaller):
        return larger > smaller
    size = max(abs(larger), abs(smaller))
    return larger - smaller > _RELATIVE_TOLERANCE * size + _ABSOLUTE_TOLERANCE


def _contradictions(
    rows: list[StudyRow], known: list[KnownValue], sign: float
) -> Iterator[tuple[list[StudyRow], str]]:
    """Yield the runs in each contradiction, with a sentence on it."""

    def shown(number: float) -> str:
        return in_digits(sign * number + 0.0)

    def run(row: StudyRow) -> str:
        return f"{row.configuration} (seed {row.seed})"

    best = min(rows, key=lambda row: _final(row, sign)[1])
    best_value = _final(best, sign)[1]
    intervals = [line.interval(sign) for line in known]
    low = max((low for low, _ in intervals), default=-math.inf)
    high = min((high for _, high in intervals), default=math.inf)
    for row in rows:
        bound, value = _final(row, sign)
        claim = "infeasibility" if bound == math.inf else f"the bound {shown(bound)}"
        claims = f"{row.instance}: {run(row)} claims {claim}"
        if _exceeds(bound, best_value):
            hint = "" if any(row.sense for row in rows) else " (no run gives its sense as 'max')"
            yield [row, best], f"{claims}, but {run(best)} has the value {shown(best_value)}{hint}"
        if _exceeds(bound, high):
            yield [row], f"{claims}, but the known values allow no bound beyond {shown(high)}"
        if _exceeds(low, value):
            allowed = "no solution" if low == math.inf else f"nothing better than {shown(low)}"
            found = f"{row.instance}: {run(row)} has the value {shown(value)}"
            yield [row], f"{found}, but the known values allow {allowed}"
