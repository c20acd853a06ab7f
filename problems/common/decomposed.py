"""The whole run of a problem that is one decomposition."""

from collections.abc import Callable, Sequence

from lagrange import DualMethod, Result, Run, RunOptions, Specification
from lagrange.arrays import Floats


def run_decomposition(
    specification: Specification,
    methods: Sequence[DualMethod],
    start: Callable[[Run], Floats | None],
    options: RunOptions,
    *,
    branch: bool,
) -> Result:
    """Climb the dual, and with `branch` search on. `start` gives the first multipliers."""
    assert specification.decomposition is not None
    with Run.of(specification, **options) as run:
        if run.bound < run.goal:
            first = start(run) if run.saved_multipliers is None else None
            with specification.decomposition().session(run, methods, start=first) as session:
                session.solve() if branch else session.bound()
    return run.result()
