"""`lagrange kris`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import networkx as nx
import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import RELAXATION, Encoding, InstanceFile, ResultWithDrawing, run_command
from lagrange.verification import Finding, check
from problems import kris
from problems.common.commands import GraphFormat, check_image, saved_reading
from problems.formats import read_graph
from problems.formats.dimacs import write_dimacs
from problems.kris.bounds import DEFAULT_METHODS, Relaxation
from problems.kris.instance import reduce_to_core
from problems.kris.solving import Algorithm
from problems.kris.specification import specify
from subproblems.graph import numbered
from subproblems.mip.backends import MipName, SolverName

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE --vertices 20", "bound FILE --k 2", "solve FILE --k 2"]

Degree = Annotated[int, typer.Option("--k", min=0, help="The degree of every chosen vertex.")]
Drawing = Annotated[Path | None, typer.Option(metavar="IMAGE", help="Draw the subgraph.")]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    k: Degree,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: MethodChain = "bundle",
    oracle: Annotated[SolverName, typer.Option(help="The boolean quadratic solver.")] = "native",
    draw: Drawing = None,
    format: GraphFormat = None,
    encoding: Encoding = None,
) -> ResultWithDrawing:
    """Prove an upper bound, by default the Lagrangean dual."""
    methods, graph = methods_named(method, DEFAULT_METHODS), _read(file, format, encoding, draw)
    result = kris.bound(graph, k, methods, relaxation=relaxation, oracle=oracle, **options)
    return ResultWithDrawing(result, lambda: _draw(graph, result, draw))


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    k: Degree,
    algorithm: Annotated[Algorithm, typer.Option(help="By default the graph decides.")] = "auto",
    oracle: Annotated[MipName, typer.Option(help="The solver of integer programs.")] = "highs",
    cuts: Annotated[bool, typer.Option(help="Add cuts to the two edge models.")] = True,
    priorities: Annotated[bool, typer.Option(help="In `ip`, branch on vertices alone.")] = True,
    draw: Drawing = None,
    format: GraphFormat = None,
    encoding: Encoding = None,
) -> ResultWithDrawing:
    """Find a largest k-regular induced subgraph."""
    graph = _read(file, format, encoding, draw)
    result = kris.solve(
        graph, k, algorithm=algorithm, oracle=oracle, cuts=cuts, priorities=priorities, **options
    )
    return ResultWithDrawing(result, lambda: _draw(graph, result, draw))


@app.command()
def generate(
    out: Annotated[Path, typer.Option(help="The DIMACS file to write.")],
    vertices: Annotated[int, typer.Option(help="The number of vertices.")] = 50,
    density: Annotated[float, typer.Option(help="The share of all possible edges.")] = 0.25,
    extra_edges: Annotated[
        int | None,
        typer.Option(help="Make an almost-tree instead: a tree with so many more edges."),
    ] = None,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
) -> None:
    """Write a random graph or an almost-tree."""
    if extra_edges is None:
        graph = kris.random_graph(vertices, density, seed=seed)
    else:
        graph = kris.almost_tree(vertices, extra_edges, seed=seed)
    write_dimacs(numbered(graph, "the graph")[0], out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    instance = reduce_to_core(read_graph(file, **saved_reading(result)), result.settings["k"])
    return check(result, specify(instance), deadline)


def _read(file: Path, format: GraphFormat, encoding: str | None, image: Path | None) -> nx.Graph:
    graph = read_graph(file, format, encoding=encoding)
    check_image(image, len(graph), file)
    return graph


def _draw(graph: nx.Graph, result: Result, image: Path | None) -> None:
    if image is not None:
        kris.draw(graph, result.solution, image)
