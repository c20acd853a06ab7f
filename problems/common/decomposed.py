"""What the problems share whose run is one decomposition, or else one linear relaxation."""

from collections.abc import Callable, Sequence
from typing import Any

from lagrange import DualMethod, InputError, Result, Run, RunOptions, Search, Specification
from lagrange.arguments import check_literal, warn_unused
from lagrange.arrays import Floats


def check_relaxation(relaxation: str, literal: Any, *, extended: bool = False) -> None:
    """Check the arguments of `bound`, and warn of the options that only the Lagrangean one uses."""
    check_literal("the relaxation", relaxation, literal)
    if relaxation != "lagrangean":
        warn_unused(f"The relaxation {relaxation!r}", "methods", "threads", "scheduler")
    if extended and relaxation != "odd-cycle":
        raise InputError(f"the relaxation {relaxation!r} has no extended formulation")


def run_decomposition(
    specification: Specification,
    methods: Sequence[DualMethod],
    start: Callable[[Run], Floats | None],
    options: RunOptions,
    *,
    branch: bool,
    search: Search | None = None,
) -> Result:
    """Maximise the dual, and with `branch` search on. `start` gives the first multipliers."""
    assert specification.decomposition is not None
    with Run.of(specification, **options) as run:
        if run.bound < run.goal:
            first = start(run) if run.saved_multipliers is None else None
            model = specification.decomposition()
            with model.session(run, methods, start=first, search=search) as session:
                session.solve() if branch else session.bound()
    return run.result()
