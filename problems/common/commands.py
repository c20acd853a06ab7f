"""What the commands of the graph problems share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from lagrange import Result
from lagrange.cli.kit import (
    Files,
    NewFile,
    ResultWithDrawing,
    Seed,
    check_outputs,
    run_command,
    saved_argument,
)
from lagrange.figures import image_format
from problems.common.drawing import check_drawable
from problems.common.random_graphs import check_size, generator, uniform_edges
from problems.formats.dimacs import write_dimacs
from problems.formats.graphs import Format
from subproblems.graph import from_edges

GraphFormat = Annotated[
    Format | None, typer.Option(help="The graph's file format; by default its content tells.")
]
Weight = Annotated[
    str | None,
    typer.Option(
        "--weight",
        "--weight-column",
        metavar="NAME",
        help="The column or attribute of the weights.",
    ),
]
Size = Annotated[int, typer.Option("--k", min=0, help="The number of vertices to choose.")]
Cuts = Annotated[
    str,
    typer.Option(metavar="FAMILIES", help="Further cuts at the root: rank,wheel,neighbourhood."),
]
CertificateFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a proof of the bound, for `verify`.")
]


def certifying_command(function: Callable[..., Result | ResultWithDrawing]) -> Callable[..., None]:
    """Do as `run_command` does, for a function that writes its own `certificate`."""

    def files(arguments: dict[str, Any]) -> Files:
        paths = {name: value for name, value in arguments.items() if isinstance(value, Path)}
        written = paths.pop("certificate", None)
        return Files(list(paths.values()), {written: lambda *_: None} if written else {})

    return run_command(function, files)


def check_image(image: Path | None, order: int, file: Path) -> None:
    """Refuse, before a command's run, a drawing of a graph that would fail after it."""
    if image is not None:
        image_format(image)
        check_outputs([image], [file])
        check_drawable(order)


def saved_reading(result: Result) -> dict[str, Any]:
    """Return the options with which a run read its graph."""
    return {name: saved_argument(result, name) for name in ("format", "encoding", "weight")}


def families_named(names: str) -> list[Any]:
    return [name.strip().lower() for name in names.split(",") if name.strip()]


def generate(
    out: NewFile,
    vertices: Annotated[int, typer.Option(help="The number of vertices.")] = 50,
    density: Annotated[float, typer.Option(help="The share of all possible edges.")] = 0.25,
    max_weight: Annotated[int, typer.Option(help="Vertices weigh from 1 to this.")] = 1,
    seed: Seed = 0,
) -> None:
    """Write a random DIMACS graph."""
    check_size("the largest weight", max_weight, 1)
    random = generator(seed)
    edges = uniform_edges(vertices, density, random)
    weights = random.integers(1, max_weight + 1, vertices) if max_weight > 1 else np.zeros(0)
    write_dimacs(from_edges(vertices, edges), out, weights.tolist())
