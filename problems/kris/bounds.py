"""The four upper bounds. By Theorem 2.1, optimum <= lagrangean <= qip <= spectral."""

from collections.abc import Sequence
from typing import Literal, Unpack

import networkx as nx

from duals import Bundle
from lagrange import Deadline, DualMethod, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.toolkit import Standstill, checked_chain
from problems.common.linear import prove_linear
from problems.kris.decomposition import Uniform, model_of
from problems.kris.instance import Instance, reduce_to_core
from problems.kris.programs import linear_form
from problems.kris.specification import start_run
from problems.kris.spectral import spectral_bound
from subproblems.mip.backends import SolverName, check_solver_name

Relaxation = Literal["lagrangean", "lp", "spectral", "qip"]

DEFAULT_METHODS = (Bundle(tolerance=1e-4),)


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
    run = start_run(instance, options)
    run.make_exhaustive()
    run.add_settings(relaxation=relaxation, oracle=oracle)
    with run:
        if not run.stopped:
            prove_bound(run, instance, run.deadline, methods, relaxation, oracle)
    return run.result()


def prove_bound(
    run: Run,
    instance: Instance,
    deadline: Deadline,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    relaxation: Relaxation = "lagrangean",
    oracle: SolverName = "native",
) -> None:
    if relaxation == "lp":
        prove_linear(run, linear_form(instance), interior=True)
        return
    run.begin("spectral")
    run.prove(-spectral_bound(instance.graph, instance.k, deadline), "spectral")
    if relaxation != "spectral":
        model, start = model_of(instance, oracle)
        if relaxation == "qip":
            methods = [Standstill("qip")]
            run.drop_saved_multipliers()
        elif run.saved_multipliers is None:
            methods = [Uniform(), *methods]
        model.advance(run, methods, start=start, deadline=deadline)
