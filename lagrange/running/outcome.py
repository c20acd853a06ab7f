"""Making a `Result` or a `Progress` from the state of a run, in the user's sense."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from lagrange.arrays import Arrays, Floats
from lagrange.results.progress import Progress
from lagrange.results.result import Result, Status
from lagrange.rounding import round_up
from lagrange.running.history import History
from lagrange.running.limits import Limits
from lagrange.running.record import Proof, Record
from lagrange.running.specification import Sense, Specification


class RunState(Protocol):
    """The attributes of a `Run` that its result is made from. Nothing here changes them."""

    sense: Sense
    sign: float
    iterations: int
    oracle_calls: int
    unbounded: bool
    limits: Limits
    settings: dict[str, Any]
    details: dict[str, Any]
    average: dict[str, Floats] | None
    specification: Specification | None
    tree: Callable[[], Arrays]

    @property
    def seconds(self) -> float: ...

    @property
    def phase(self) -> str: ...


def progress_of(
    run: RunState, record: Record, bound: float, incumbent: float, trial_value: float
) -> Progress:
    """Return the present moment of a run, given these values in minimisation form."""
    sign = run.sign
    return Progress(
        run.iterations,
        run.seconds,
        run.phase,
        sign * record.reported(bound, incumbent) + 0.0,  # Adding 0 turns -0 into 0.
        sign * incumbent + 0.0 if incumbent < math.inf else None,
        sign * trial_value if trial_value < math.inf else None,
    )


def make_result(
    run: RunState, record: Record, history: History, problem: str, instance_hash: str | None
) -> Result:
    """Return the result as it stands. A checkpoint's thread may call this during the run.

    The search then goes on meanwhile, so the order of reading matters. The bound is read before the
    tree, whose nodes must give that bound back when the run is resumed. The solution is read after
    the tree, which it may have pruned.
    """
    earlier_moments = list(history.moments)
    status = _status(run, record)
    is_closed = record.closed
    proof, priced, dual = record.bounds()
    tree = {} if is_closed else run.tree()
    incumbent = record.incumbent
    last = progress_of(run, record, proof.bound, incumbent.value, math.inf)
    rounded = min(round_up(run.sign * last.dual_bound, record.step), incumbent.value)
    moments = [*earlier_moments, (last, run.oracle_calls)]
    result = Result(
        problem=problem,
        sense=run.sense,
        status=status,
        dual_bound=last.dual_bound,
        rounded_bound=run.sign * rounded + 0.0,
        primal_value=last.primal_value,
        solution=incumbent.solution,
        seconds=last.seconds,
        iterations=run.iterations,
        oracle_calls=run.oracle_calls,
        proof=proof.name,
        multipliers=dual.multipliers,
        fixed=dual.fixed,
        average=run.average,
        history=[progress for progress, _ in moments],
        call_history=[calls for _, calls in moments],
        parameters={} if run.specification is None else dict(run.specification.parameters),
        settings=dict(run.settings),
        instance_hash=instance_hash,
        point=None if incumbent.point is None else np.add(incumbent.point, 0.0),
        details=dict(run.details),
        evidence=proof.evidence(),
        tree=tree,
    )
    if run.limits.gave_up is not None and not (record.closed or record.near or run.unbounded):
        result.details["stalled"] = run.limits.gave_up.reason
    tolerance = record.tolerance_at(incumbent.value)
    if result.status == "optimal" and tolerance * abs(incumbent.value) >= 1:
        result.details["tolerance"] = tolerance
    if run.specification is not None:
        result.details.update(run.specification.details(result))
        _add_prices(result, run.specification, None if priced == proof else priced)
    return result


def _status(run: RunState, record: Record) -> Status:
    if run.unbounded:
        return "unbounded"
    if record.closed:
        return "optimal" if record.incumbent.value < math.inf else "infeasible"
    return "gap_limit" if record.near else run.limits.reason(run.iterations)


def _add_prices(result: Result, specification: Specification, own: Proof | None) -> None:
    """Give a result its prices, with their `own` bound if another proof has beaten that."""
    if own is None:
        result.prices.update(specification.prices(result))
    elif specification._has_prices:
        bound = specification.sign * own.bound + 0.0 if math.isfinite(own.bound) else None
        details = result.details | {"price_bound": bound, "price_proof": own.name}
        priced = replace(result, details=details, evidence=result.evidence or own.evidence())
        if prices := specification.prices(priced):
            result.prices.update(prices)
            result.details.update(details)
            result.evidence.update(priced.evidence)
