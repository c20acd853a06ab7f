"""Print Tables 1 to 3 of Agra et al. for DIMACS graphs. A star marks a run that met its limit."""

import argparse
from pathlib import Path

from lagrange import LagrangeError, Result
from problems import kris
from problems.formats import read_graph

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("graphs", nargs="+", type=Path)
parser.add_argument("--k", nargs="+", type=int, default=[1, 2, 5])
parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS", help="for each cell")
arguments = parser.parse_args()


def cell(result: Result, value: float | None) -> str:
    if result.status == "interrupted":
        parser.exit(130)
    return f"{value:.1f}" + "*" * (result.status == "time_limit")


try:
    graphs, limit = [read_graph(path) for path in arguments.graphs], arguments.time_limit
    for k in arguments.k:
        print(f"k = {k}\n\n| Graph | n | Optimum | LP | Spectral | Dual | QIP | QIP s |")
        print("| --- " * 8 + "|")
        for path, graph in zip(arguments.graphs, graphs, strict=True):
            best = kris.solve(graph, k, time_limit=limit)
            cells = [path.stem, str(len(graph)), cell(best, best.primal_value)]
            for name in "lp", "spectral", "lagrangean", "qip":
                result = kris.bound(graph, k, relaxation=name, time_limit=limit)
                cells.append(cell(result, result.dual_bound))
            print("| " + " | ".join(cells) + f" | {result.seconds:.2f} |", flush=True)
        print()
except LagrangeError as error:
    parser.exit(2, f"error: {error}\n")
