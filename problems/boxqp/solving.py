"""Bounds, and a good point with its gap."""

import functools
from collections.abc import Sequence
from typing import Literal, Unpack

from duals import Sweeps
from lagrange import DualMethod, Hint, Result, Run, RunOptions
from lagrange.arguments import takes_options
from lagrange.arrays import Floats
from lagrange.programs import Separator
from problems.boxqp.heuristics import local_search
from problems.boxqp.instance import Instance
from problems.boxqp.relaxation import Lifted
from problems.boxqp.specification import specify
from problems.common.decomposed import check_relaxation
from problems.common.linear import prove_by_cuts, prove_linear
from subproblems import relax_and_cut
from subproblems.cuts.separators import together

Relaxation = Literal["lagrangean", "mccormick", "odd-cycle"]

DEFAULT_METHODS = (Sweeps(tolerance=2e-5, patience=15),)

_KICKS, _VIOLATION = 3000, 1e-3


@takes_options
def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    convex: bool = False,
    extended: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the maximum from above.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        The dual methods, each of which starts from the best multipliers so far.
    relaxation
        `"odd-cycle"` adds the A-odd cycle inequalities to `"mccormick"`, and `"lagrangean"`
        approaches the same value by relax-and-cut.
    convex
        Keep the squares that make the objective concave, rather than bound them by two lines.
    extended
        Solve the extended formulation of `"odd-cycle"` instead of separating.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_relaxation(relaxation, Relaxation, extended=extended)
    with _start(instance, options) as run:
        run.add_settings(relaxation=relaxation, convex=convex, extended=extended)
        lifted = Lifted(instance)
        separators: list[Separator] = [lifted.tangents] if convex else []
        if relaxation == "lagrangean":
            _relax_and_cut(run, instance, lifted, methods, separators)
        elif extended and not convex:
            prove_linear(run, lifted.form(extended=True), interior=True)
        else:
            _cut(run, instance, lifted, separators, relaxation == "odd-cycle", extended)
    return run.result()


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a good point by local search, and bound its gap by relax-and-cut with the squares kept.

    There is no branching, so a gap usually remains.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        As for `bound`.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    with _start(instance, options) as run:
        run.begin("local search")
        for _ in range(5):
            if not run.stopped:
                _improve(run, instance, run.random.random(len(instance.c)), _KICKS)
        lifted = Lifted(instance)
        _relax_and_cut(run, instance, lifted, methods, [lifted.tangents])
    return run.result()


def _start(instance: Instance, options: RunOptions) -> Run:
    run = Run.of(specify(instance), **options)
    run.offer(0.0, [0.0] * len(instance.c))
    return run


def _improve(run: Run, instance: Instance, start: Floats, kicks: int) -> None:
    x = local_search(instance, start, kicks, int(run.random.integers(2**20)))
    run.offer(-float(x @ instance.q @ x / 2 + instance.c @ x), (x + 0.0).tolist(), x)


def _cut(
    run: Run,
    instance: Instance,
    lifted: Lifted,
    separators: list[Separator],
    cycles: bool,
    extended: bool,
) -> None:
    form = lifted.form(extended=extended)
    size, count = len(lifted.cost), len(form.program.lower)
    separate = together(*separators, *([lifted.odd_cycles] if cycles and not extended else []))
    x = prove_by_cuts(
        run,
        form,
        lambda x, deadline: separate(x[:size], deadline).widened(count),
        kept=len(form.program.rows.upper),
    )
    if x is not None:
        _improve(run, instance, x[: lifted.order], 0)


def _relax_and_cut(
    run: Run,
    instance: Instance,
    lifted: Lifted,
    methods: Sequence[DualMethod],
    separators: list[Separator],
) -> None:
    model = lifted.decomposition()
    x = model.blocks["lifted"]
    cycles = functools.partial(lifted.odd_cycles, violation=_VIOLATION)
    relax_and_cut(model, x, together(cycles, *separators), every=2)

    def rounding(hint: Hint) -> None:
        if hint.iteration % 20 == 19:
            _improve(run, instance, hint.point[x][: lifted.order], _KICKS // 30)

    model.add_heuristic(rounding)
    model.advance(run, methods)
