"""`lagrange kstab`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from lagrange import Deadline, Result
from lagrange.cli.kit import InstanceFile, run_command
from lagrange.run import RunOptions
from lagrange.verification import Finding, check_bound_order, check_instance, check_value
from problems.formats.dimacs import read_dimacs
from problems.kstab.search import instance_hash, solve_numbered
from subproblems.mip.backends import SolverName

app = typer.Typer(no_args_is_help=True)


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    k: Annotated[int, typer.Option("--k", min=0, help="The number of vertices to choose.")],
    oracle: Annotated[SolverName, typer.Option(help="The solver.")] = "native",
) -> Result:
    """Find a cheapest stable set of k vertices in a DIMACS graph (`n v w` lines give weights)."""
    graph, weights = read_dimacs(file)
    return solve_numbered(graph, weights, range(1, graph.order + 1), k, oracle, options)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    """Check a saved run with plain code."""
    graph, weights = read_dimacs(file)
    yield check_instance(result, instance_hash(graph, weights))
    if result.solution is not None:
        chosen, k = set(result.solution), result.settings["k"]
        clashes = [(u, v) for u, v in (graph.ends + 1).tolist() if u in chosen and v in chosen]
        if (
            not chosen <= set(range(1, graph.order + 1))
            or not len(chosen) == len(result.solution) == k
        ):
            yield Finding("solution", False, f"it is not a set of {k} vertices of the graph")
        elif clashes:
            yield Finding("solution", False, f"it holds both ends of the edge {clashes[0]}")
        else:
            yield Finding("solution", True, f"a stable set of {k} vertices")
            yield check_value(result, [weights[v - 1] for v in chosen])
    yield from check_bound_order(result)
    yield Finding("bound", None, "it rests on a search tree, which is not saved")
