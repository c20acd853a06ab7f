"""Tables 1 to 6 of Agra et al., on the DIMACS graphs and on generated graphs of the paper's kinds.

The paper's own random graphs are not public, so those rows agree with it only in kind. A star marks
a run that met its time limit. T is seconds, and N the nodes of the MIP solver.
"""

import argparse
import functools
import itertools

import networkx as nx
import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, published

from lagrange import Result
from problems import kris
from problems.formats import read_graph

parser = argparse.ArgumentParser()
parser.add_argument("--tables", nargs="+", type=int, choices=range(1, 7), default=range(1, 7))
parser.add_argument("--oracle", choices=["highs", "scip", "gurobi"], default="highs")
benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60, parser=parser)
limit, oracle = benchmark.arguments.time_limit, benchmark.arguments.oracle

DEGREES = {1: 1, 2: 2, 3: 5}
"""The k of each of the first three tables."""
RANDOM = {
    f"R{percent}{letter}": functools.partial(kris.random_graph, 50, percent / 100, seed=seed)
    for percent in (25, 50)
    for seed, letter in enumerate("abcde")
}
ALMOST_TREES = {
    f"{kind}{seed}": functools.partial(kris.almost_tree, 100, extra, seed=seed)
    for kind, extra in (("10pct", 10), ("doubletree", 100))
    for seed in range(1, 6)
}


def graph_of(name: str) -> nx.Graph:
    generate = (RANDOM | ALMOST_TREES).get(name)
    return read_graph(DATA / "dimacs" / f"{name}.clq") if generate is None else generate()


def outcome_of(result: Result) -> Outcome:
    details = {"nodes": result.iterations, "cuts": result.details.get("cuts", 0)}
    return Outcome.of(result, rounded=False)._replace(details=details)


def bound(name: str, k: int, relaxation: str) -> Outcome:
    return outcome_of(kris.bound(graph_of(name), k, relaxation=relaxation, time_limit=limit))


def solve(name: str, k: int, options: dict[str, object]) -> Outcome:
    return outcome_of(kris.solve(graph_of(name), k, time_limit=limit, **options))


def weighted_cycles(name: str, cuts: bool) -> Outcome:
    graph = graph_of(name)
    weights = np.random.default_rng(0).integers(1, 21, graph.size()).tolist()
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return outcome_of(kris.induced_cycles(graph, oracle=oracle, cuts=cuts, time_limit=limit))


def starred(value: float, run: Outcome, form: str = ".1f") -> str:
    return f"{value:{form}}" + "*" * (run.status == "time_limit")


def effort(run: Outcome) -> list[object]:
    return [starred(run.seconds, run), run.details["nodes"]]


def bounds_table(k: int) -> tuple[list[str], list[list[object]]]:
    rows = []
    for name in *published("dimacs/kris.csv"), *(ALMOST_TREES if k < 5 else ()), *RANDOM:
        case = f"{name}, k = {k}"
        best = benchmark.run(case, "solve", solve, name, k, {})
        kinds = "lp", "spectral", "lagrangean", "qip"
        runs = [benchmark.run(case, kind, bound, name, k, kind) for kind in kinds]
        bounds = [starred(0.0 - run.lower, run) for run in runs]
        optimum = starred(0.0 - best.upper, best, ".0f")
        rows.append([name, len(graph_of(name)), optimum, *bounds, runs[-1].seconds])
    return ["Graph", "n", "Optimum", "LP", "Spectral", "Dual", "QIP", "QIP, s"], rows


def priorities_table() -> tuple[list[str], list[list[object]]]:
    cases, rows = list(itertools.product(DEGREES.values(), (False, True))), []
    for name in RANDOM:
        rows.append(row := [name])
        for k, priorities in cases:
            options = {"algorithm": "ip", "oracle": oracle, "priorities": priorities}
            solver = f"ip, priorities: {priorities}"
            row += effort(benchmark.run(f"{name}, k = {k}", solver, solve, name, k, options))
    titles = [f"k = {k}, {'B' if on else 'NB'}: {what}" for k, on in cases for what in "TN"]
    return ["Graph", *titles], rows


def cuts_table(k: int) -> tuple[list[str], list[list[object]]]:
    def run(name: str, cuts: bool) -> Outcome:
        if k == 2:
            return benchmark.run(f"{name}, weighted", f"cuts: {cuts}", weighted_cycles, name, cuts)
        options = {"algorithm": "matching", "oracle": oracle, "cuts": cuts}
        return benchmark.run(f"{name}, k = 1", f"cuts: {cuts}", solve, name, 1, options)

    pairs = {name: (run(name, False), run(name, True)) for name in RANDOM}
    rows = [[name, *effort(a), *effort(b), b.details["cuts"]] for name, (a, b) in pairs.items()]
    return ["Graph", "T", "N", "With cuts: T", "With cuts: N", "Cuts"], rows


TABLES = {number: functools.partial(bounds_table, k) for number, k in DEGREES.items()}
TABLES |= {
    4: priorities_table,
    5: functools.partial(cuts_table, 1),
    6: functools.partial(cuts_table, 2),
}
benchmark.warm_up(lambda: [f(kris.random_graph(20), 2) for f in (kris.bound, kris.solve)])
for number in benchmark.arguments.tables:
    print(f"Table {number}\n")
    benchmark.table(*TABLES[number](), csv=f"agra-table-{number}")
benchmark.finish()
