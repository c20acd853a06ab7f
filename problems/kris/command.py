"""`lagrange kris`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import networkx as nx
import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result
from lagrange.cli.kit import RELAXATION, InstanceFile, check_outputs, run_command
from lagrange.plotting import image_format
from lagrange.run import RunOptions
from lagrange.verification import Finding
from problems import kris
from problems.formats.dimacs import read_networkx, write_dimacs
from problems.kris.bounds import DEFAULT_METHODS, Relaxation
from problems.kris.drawing import check_drawable
from problems.kris.solving import Algorithm
from problems.kris.verification import findings
from subproblems.graph import numbered
from subproblems.mip.backends import MipName, SolverName

app = typer.Typer(no_args_is_help=True)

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
) -> Result:
    """Prove an upper bound for a DIMACS graph, by default the Lagrangean dual."""
    methods = methods_named(method, DEFAULT_METHODS)
    return _drawn(
        file,
        draw,
        lambda g: kris.bound(g, k, methods, relaxation=relaxation, oracle=oracle, **options),
    )


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    k: Degree,
    algorithm: Annotated[Algorithm, typer.Option(help="By default the graph decides.")] = "auto",
    oracle: Annotated[MipName, typer.Option(help="The solver of integer programs.")] = "highs",
    draw: Drawing = None,
) -> Result:
    """Find a largest k-regular induced subgraph of a DIMACS graph."""
    return _drawn(
        file, draw, lambda g: kris.solve(g, k, algorithm=algorithm, oracle=oracle, **options)
    )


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
    return findings(result, read_networkx(file), deadline)


def _drawn(file: Path, image: Path | None, compute: Callable[[nx.Graph], Result]) -> Result:
    graph = read_networkx(file)
    if image is not None:
        image_format(image)
        check_outputs([image], [file])
        check_drawable(graph)
    result = compute(graph)
    if image is not None:
        kris.draw(graph, result.solution, image)
    return result
