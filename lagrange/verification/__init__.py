"""Checking a saved run against its instance. Nothing in the file is taken on trust."""

import dataclasses
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.decomposition import Decomposition
from lagrange.results.findings import Finding, Recomputed, Unprovable, no_certificate
from lagrange.results.result import Result
from lagrange.running.specification import Reduced, Specification
from lagrange.verification.bounds import check_bounds
from lagrange.verification.claims import (
    check_agreement,
    check_instance,
    check_prices,
    check_solution,
)

__all__ = ["Finding", "Recomputed", "Reduced", "Unprovable", "check", "check_run"]


def check(
    result: Result,
    specification: Specification,
    deadline: Deadline,
    certificate: str | PathLike[str] | None = None,
) -> Iterator[Finding]:
    """Yield a finding on each claim of a run.

    Parameters
    ----------
    result
        The run, as saved or as returned.
    specification
        The instance that the run should belong to. If it does not, that is the only finding.
    deadline
        The time for proving the bound again.
    certificate
        A file that proves the bound, as `sst.solve` and `kstab.solve` write it.
    """
    if certificate is not None and specification.certificate is None:
        raise no_certificate(result.problem, certificate)
    instance = check_instance(result, specification)
    yield instance
    if instance.holds:
        yield from check_solution(result, specification)
        yield from check_agreement(result, specification)
        proof = None if certificate is None else Path(certificate)
        yield from check_bounds(result, specification, deadline, proof)
        yield from check_prices(result, specification)
        further = list(specification.further(result, deadline))
        yield from further
        if result.status == "unbounded" and all(found.subject != "status" for found in further):
            yield Finding("status", None, "nothing saved shows that the problem is unbounded")


def check_run(
    result: Result,
    instance_hash: str,
    judge: Callable[[Any], Floats | str],
    step: float | None,
    model: Decomposition | None,
    deadline: Deadline,
) -> Iterator[Finding]:
    """Yield the findings on a run, given the decomposition that its multipliers belong to.

    This is `check` for a problem without a `Specification`.

    Parameters
    ----------
    result
        The run, as saved or as returned.
    instance_hash
        The hash of the instance that the run should belong to.
    judge
        Returns the terms whose sum is a solution's value, or a text that says why it is infeasible.
    step
        A number of which every solution's value is a multiple, or None.
    model
        The decomposition. Without one, the sense that the run states is not checked.
    deadline
        The time for proving the bound again.
    """
    # If the run fixed variables, its bound is left unchecked: the reason for them is unknown here.
    unprovable = model is None or bool(result.fixed)
    specification = Specification(
        problem=result.problem,
        sense=result.sense if model is None else model.sense,
        instance_hash=instance_hash,
        judge=judge,
        step=step,
        decomposition=None if unprovable else lambda: model,
    )
    # A phase with a deadline of its own can give the status `time_limit` to a run without a time
    # limit. Dropping the setting keeps that from being reported as a contradiction.
    settings = {key: value for key, value in result.settings.items() if key != "time_limit"}
    return check(dataclasses.replace(result, settings=settings), specification, deadline)
