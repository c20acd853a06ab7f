"""k-regular induced subgraphs to optimality, by the algorithm that suits the graph."""

from typing import Literal, Unpack

import networkx as nx
import numpy as np

from lagrange import InputError, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options
from problems.common.interleaving import SLOW_ROOT, InterleavedBounding
from problems.common.linear import ignore_beside
from problems.kris.bounds import prove_bound
from problems.kris.cactus import cactus_cycles, is_cactus
from problems.kris.decomposition import order_cost
from problems.kris.edge_models import solve_induced_cycles, solve_strong_matching, suits_edge_models
from problems.kris.forest import forest_matching
from problems.kris.heuristics import regular_subgraph
from problems.kris.instance import Instance, reduce_to_core
from problems.kris.programs import maximise, vertex_program
from problems.kris.search import advance, members, new_frames
from problems.kris.specification import start_run
from problems.kris.spectral import spectral_bound
from subproblems.mip.backends import MipName, check_solver_name

Algorithm = Literal["auto", "search", "ip", "forest", "cactus", "matching", "cycles"]

_ONLY_FOR = {"forest": 1, "matching": 1, "cactus": 2, "cycles": 2}
_OWN = ("search", "forest", "cactus")
"""The algorithms that call no solver."""
_SWITCH_OF = {"matching": "cuts", "cycles": "cuts", "ip": "priorities"}
"""The option that each integer program heeds."""
_SEARCH_ORDER = 10_000
_SLICE = 4e6
"""Nodes times vertices times words in one call of the search: a few hundredths of a second."""


@takes_options
def solve(
    graph: nx.Graph,
    k: int,
    *,
    algorithm: Algorithm = "auto",
    oracle: MipName = "highs",
    cuts: bool = True,
    priorities: bool = True,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a largest k-regular induced subgraph. If there is none, it is empty.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The degree of every chosen vertex.
    algorithm
        `"search"` is the compiled search and `"ip"` the integer program. For k = 1 there are also
        `"forest"` and the strong-`"matching"` model, and for k = 2 `"cactus"` and the
        induced-`"cycles"` model.
    oracle
        The solver of the three integer programs.
    cuts
        Whether `"matching"` and `"cycles"` add cuts at the root.
    priorities
        Whether `"ip"` branches on the vertices alone.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    instance = reduce_to_core(graph, k)
    check_solver_name(oracle)
    check_literal("the algorithm", algorithm, Algorithm)
    if _ONLY_FOR.get(algorithm, k) != k:
        raise InputError(f"the algorithm {algorithm!r} is for k = {_ONLY_FOR[algorithm]}, not {k}")
    run = start_run(instance, options)
    with run:
        chosen = _suitable(instance) if algorithm == "auto" else algorithm
        run.add_settings(algorithm=chosen)
        run.add_settings(cuts=cuts, priorities=priorities)
        unused = {"cuts", "priorities"} - {_SWITCH_OF.get(chosen)}
        solver = None if chosen in _OWN else oracle
        ignore_beside(f"The algorithm {chosen!r}", solver, *sorted(unused))
        if not run.stopped:
            _solve(run, instance, chosen, oracle, cuts=cuts, priorities=priorities)
    return run.result()


def _suitable(instance: Instance) -> Algorithm:
    order, size, k = instance.graph.order, instance.graph.size, instance.k
    if k == 1 and size < order and nx.is_forest(instance.to_networkx()):
        return "forest"
    if k == 2 and 2 * size < 3 * order and is_cactus(instance.to_networkx()):
        return "cactus"
    if order <= 50 or (size > 3 * order and order <= _SEARCH_ORDER):
        return "search"
    if not suits_edge_models(instance.graph):
        return "ip"
    if k == 2 and order <= 300:  # Finding its conflicts takes a graph search for each edge.
        return "cycles"
    return "matching" if k == 1 else "ip"


def _solve(
    run: Run,
    instance: Instance,
    algorithm: Algorithm,
    oracle: MipName,
    *,
    cuts: bool,
    priorities: bool,
) -> None:
    graph, order = instance.graph, instance.graph.order
    if algorithm in ("forest", "cactus"):
        run.begin(algorithm)
        if algorithm == "forest":
            chosen = [v for edge in forest_matching(instance.to_networkx())[0] for v in edge]
        else:
            chosen = cactus_cycles(instance.to_networkx())
        instance.offer(run, np.isin(np.arange(order), np.array(chosen)).astype(float))
        run.prove(-float(len(chosen)), "search")
        return
    run.begin("heuristic")
    seed = run.seed % 2**10 << 20
    instance.offer(run, regular_subgraph(graph, instance.k, np.zeros(order), 20 * order, seed))
    bounding = InterleavedBounding(run, lambda deadline: prove_bound(run, instance, deadline))
    if algorithm != "search" and graph.size > SLOW_ROOT:
        bounding.now()
    if algorithm == "search":
        _search(run, instance, seed, bounding)
    elif algorithm == "matching":
        solve_strong_matching(run, instance, oracle, cuts=cuts)
    elif algorithm == "cycles":
        solve_induced_cycles(run, instance, np.ones(graph.size), oracle, cuts=cuts)
    else:
        program = vertex_program(instance, priorities=priorities)
        maximise(
            run, program, order_cost(instance), lambda x: instance.offer(run, x[:order]), oracle
        )


def _search(run: Run, instance: Instance, seed: int, bounding: InterleavedBounding) -> None:
    """Run the exact search in slices, with a tabu search now and then."""
    graph, k, order = instance.graph, instance.k, instance.graph.order
    if order > _SEARCH_ORDER:
        raise InputError(
            f"the search takes {_SEARCH_ORDER} vertices at most: use the algorithm 'ip'"
        )
    run.begin("search")
    frames, slices = new_frames(graph, k), 0
    nodes = 1 + int(_SLICE / (order * len(frames.best)))
    while not run.stopped:
        run.count(iterations=advance(frames, int(-run.incumbent), min(nodes, run.iterations_left)))
        instance.offer(run, members(frames.best, order))
        slices += 1
        if frames.stage[-1] < 0:
            run.prove(run.incumbent, "search")
        elif slices == 20:  # An unfinished search proves nothing, so a long one gets a bound first.
            run.prove(-spectral_bound(graph, k, run.deadline), "spectral")
        elif slices % 40 == 0:
            instance.offer(run, regular_subgraph(graph, k, np.zeros(order), 10**5, seed + slices))
        if slices & (slices - 1) == 0 or slices % 20 == 0:
            run.record()
        bounding()
