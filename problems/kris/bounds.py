"""The upper bounds. By Theorem 2.1, optimum <= lagrangean <= qip <= spectral."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Unpack

import networkx as nx

from duals import Bundle
from lagrange import (
    Deadline,
    DualFunction,
    DualMethod,
    Evaluation,
    InputError,
    Result,
    Run,
    RunOptions,
    Steps,
)
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.toolkit import Standstill, checked_chain
from problems.common.linear import prove_linear
from problems.kris.covers import covers, proved_order
from problems.kris.decomposition import Uniform, model_of
from problems.kris.instance import Instance, reduce_to_core
from problems.kris.programs import linear_form
from problems.kris.specification import start_run
from problems.kris.spectral import spectral_bound
from subproblems.mip.backends import SolverName, check_solver_name

Relaxation = Literal["lagrangean", "lp", "spectral", "qip", "star-cover", "clique-cover"]

DEFAULT_METHODS = (Bundle(tolerance=1e-4),)

_EXACT = 1e-4
"""An evaluation counts as exact if its bound is within this share of its value."""


@takes_options
def bound(
    graph: nx.Graph,
    k: int,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    oracle: SolverName = "native",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the order of a k-regular induced subgraph from above. Every bound is of the k-core.

    The run goes on to the relaxation's own value, also once rounding has proved a solution optimal.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The degree of every chosen vertex.
    methods
        The dual methods, which follow a search among equal multipliers.
    relaxation
        `"lp"` relaxes the integer program, `"spectral"` is a convex quadratic program, `"qip"` is
        the same over 0-1 points, and `"lagrangean"` goes on from the multipliers that give `"qip"`.
        For k = 1, `"star-cover"` and `"clique-cover"` cover the edges by sets that hold one edge
        of a solution at most.
    oracle
        The boolean quadratic solver.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation == "qip":
        warn_unused("The relaxation 'qip'", "methods")
    elif relaxation != "lagrangean":
        warn_unused(f"The relaxation {relaxation!r}", "methods", "oracle", "threads", "scheduler")
    check_solver_name(oracle)
    methods = checked_chain(methods)
    instance = reduce_to_core(graph, k)
    if relaxation.endswith("-cover") and k != 1:
        raise InputError(f"the relaxation {relaxation!r} is for k = 1, not {k}")
    run = start_run(instance, options)
    run.make_exhaustive()
    run.add_settings(relaxation=relaxation, oracle=oracle)
    with run:
        if not run.stopped:
            prove_bound(run, instance, run.deadline, methods, relaxation, oracle, with_details=True)
    return run.result()


def prove_bound(
    run: Run,
    instance: Instance,
    deadline: Deadline,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    relaxation: Relaxation = "lagrangean",
    oracle: SolverName = "native",
    *,
    with_details: bool = False,
) -> None:
    """Report a relaxation's bound, and as details the weaker ones that it has passed on its way."""
    if relaxation == "lp":
        prove_linear(run, linear_form(instance), interior=True)
        return
    if relaxation.endswith("-cover"):
        _prove_by_covers(run, instance, deadline, by_cliques=relaxation == "clique-cover")
        return
    run.begin("spectral")
    spectral = spectral_bound(instance.graph, instance.k, deadline)
    run.prove(-spectral, "spectral")
    if relaxation == "spectral":
        return
    if with_details and not deadline.expired:
        run.add_details(spectral_bound=max(spectral, -run.bound))
    model, start = model_of(instance, oracle)
    if relaxation == "qip":
        methods = [Standstill("qip")]
        run.drop_saved_multipliers()
    elif run.saved_multipliers is None:
        note = [_QipNote(run)] if with_details else []
        methods = [*note, Uniform(), *methods]
    model.advance(run, methods, start=start, deadline=deadline)


@dataclass(frozen=True)
class _QipNote:
    """A method that takes no step. It notes the bound at the first multipliers, if it is exact."""

    run: Run
    name: ClassVar[str] = "qip"

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        if start.value - start.bound <= _EXACT * abs(start.bound):
            self.run.add_details(qip_bound=max(-start.bound, -self.run.bound))
        yield from ()


def _prove_by_covers(run: Run, instance: Instance, deadline: Deadline, *, by_cliques: bool) -> None:
    run.begin("cover")
    for numbers in covers(instance.graph, deadline, by_cliques=by_cliques):
        evidence = {"cover": numbers.astype(float)}
        run.prove(-proved_order(instance.graph, numbers), "cover", evidence=evidence.copy)
        run.record()
