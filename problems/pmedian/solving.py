"""Bounds and optima."""

import math
from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np
from scipy import sparse

from duals import Volume
from lagrange import DualMethod, InputError, Result, Run, RunOptions
from lagrange.arrays import Floats
from lagrange.toolkit import check_literal
from problems.common.linear import prove_by_cuts, prove_linear
from problems.pmedian.decomposition import decompose, starting_multipliers
from problems.pmedian.instance import Instance
from problems.pmedian.odd_cycles import Digraph
from subproblems.mip.program import Inequalities, Program

Relaxation = Literal["lagrangean", "lp", "odd-cycle"]

DEFAULT_METHODS = (Volume(weight=0.4, tolerance=1e-5, patience=120),)


def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    extended: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the cost from below. The Lagrangean dual has the value of the linear program.

    `"odd-cycle"` adds the directed odd cycles: by separation, or by the `extended` formulation.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if extended and relaxation != "odd-cycle":
        raise InputError(f"the relaxation {relaxation!r} has no extended formulation")
    return _run(instance, methods, "extended" if extended else relaxation, options, branch=False)


def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    **options: Unpack[RunOptions],
) -> Result:
    """Find the best medians by branching on the Lagrangean bound."""
    return _run(instance, methods, "lagrangean", options, branch=True)


def program_of(instance: Instance) -> tuple[Program, Floats]:
    """Return the classical model and its costs: the medians, then the pairs that are allowed."""
    (clients, sites), (client, site) = (
        instance.distances.shape,
        np.nonzero(instance.distances < np.inf),
    )
    pairs, size = sparse.eye_array(len(site), format="csr"), sites + len(site)
    matrix = sparse.block_array(
        [
            [np.ones((1, sites)), None],
            [None, sparse.eye_array(clients, format="csr")[client].T],
            [-sparse.eye_array(sites, format="csr")[site], pairs],
        ],
        format="csr",
    )
    upper = np.repeat([float(instance.p), 1.0, 0.0], [1, clients, len(site)])
    rows = Inequalities(matrix, np.where(upper > 0, upper, -np.inf), upper)
    program = Program(rows, np.zeros(size), np.ones(size), np.arange(size) < sites)
    return program, np.append(instance.opening, instance.distances[client, site])


def _run(
    instance: Instance,
    methods: Sequence[DualMethod],
    relaxation: Relaxation | Literal["extended"],
    options: RunOptions,
    *,
    branch: bool,
) -> Result:
    with Run("min", "pmedian", instance.hash, {"p": instance.p}, **options) as run:
        run.step = instance.step
        if instance.p > len(instance.labels) or np.isinf(instance.distances.min(axis=1)).any():
            run.prove(math.inf, "counting")
        elif relaxation == "lp":
            prove_linear(run, *program_of(instance))
        elif relaxation == "odd-cycle":
            digraph = Digraph(instance)
            prove_by_cuts(
                run,
                digraph.program,
                digraph.cost,
                digraph.separate,
                len(digraph.program.rows.upper),
            )
        elif relaxation == "extended":
            digraph = Digraph(instance)
            prove_linear(run, digraph.extended(), digraph.cost)
        else:
            start = starting_multipliers(instance)
            decompose(instance).advance(run, methods, start=start, branch=branch)
    return run.result()
