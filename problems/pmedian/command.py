"""`lagrange pmedian`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import (
    RELAXATION,
    Encoding,
    Extended,
    InstanceFile,
    NewFile,
    Seed,
    run_command,
    saved_argument,
)
from lagrange.verification import Finding, check
from problems import pmedian
from problems.common.commands import GraphFormat, Weight, saved_reading
from problems.pmedian.files import write_random
from problems.pmedian.solving import DEFAULT_METHODS, Relaxation
from problems.pmedian.specification import specify

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE", "bound FILE --method auto", "solve FILE"]

Medians = Annotated[
    int | None, typer.Option("--p", min=1, help="The number of medians; by default the file's.")
]
Arcs = Annotated[
    bool,
    typer.Option("--arcs", help="Read a digraph, in which a vertex is assigned along one arc."),
]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    p: Medians = None,
    arcs: Arcs = False,
    extended: Extended = False,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: MethodChain = "volume",
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Prove a lower bound, by default the Lagrangean dual."""
    methods = methods_named(method, DEFAULT_METHODS)
    instance = pmedian.read(file, p, arcs=arcs, format=format, encoding=encoding, weight=weight)
    return pmedian.bound(instance, methods, relaxation=relaxation, extended=extended, **options)


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    p: Medians = None,
    arcs: Arcs = False,
    method: MethodChain = "volume",
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Find the best medians."""
    return pmedian.solve(
        pmedian.read(file, p, arcs=arcs, format=format, encoding=encoding, weight=weight),
        methods_named(method, DEFAULT_METHODS),
        **options,
    )


@app.command()
def generate(
    out: NewFile, vertices: int = 100, p: Annotated[int, typer.Option("--p")] = 5, seed: Seed = 0
) -> None:
    """Write a random connected graph."""
    write_random(out, vertices, p, seed)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    arcs, reading = bool(saved_argument(result, "arcs")), saved_reading(result)
    instance = pmedian.read(file, result.settings.get("p"), arcs=arcs, **reading)
    if instance.hash != result.instance_hash:
        instance = pmedian.read(file, instance.p, arcs=True, **reading)
    return check(result, specify(instance), deadline)
