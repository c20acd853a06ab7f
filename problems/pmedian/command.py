"""`lagrange pmedian`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result
from lagrange.cli.kit import RELAXATION, Extended, InstanceFile, NewFile, Seed, run_command
from lagrange.run import RunOptions
from lagrange.verification import Finding, check_run
from problems import pmedian
from problems.pmedian.instance import write_random
from problems.pmedian.solving import DEFAULT_METHODS, Relaxation

app = typer.Typer(no_args_is_help=True)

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
) -> Result:
    """Prove a lower bound, by default the Lagrangean dual."""
    methods = methods_named(method, DEFAULT_METHODS)
    instance = pmedian.read(file, p, arcs=arcs)
    return pmedian.bound(instance, methods, relaxation=relaxation, extended=extended, **options)


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    p: Medians = None,
    arcs: Arcs = False,
    method: MethodChain = "volume",
) -> Result:
    """Find the best medians."""
    return pmedian.solve(
        pmedian.read(file, p, arcs=arcs), methods_named(method, DEFAULT_METHODS), **options
    )


@app.command()
def generate(
    out: NewFile, vertices: int = 100, p: Annotated[int, typer.Option("--p")] = 5, seed: Seed = 0
) -> None:
    """Write a random connected graph."""
    write_random(out, vertices, p, seed)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    instance = pmedian.read(file, result.settings.get("p"))
    if instance.hash != result.instance_hash:
        instance = pmedian.read(file, instance.p, arcs=True)
    model = pmedian.decompose(instance)
    return check_run(result, instance.hash, instance.judge, instance.step, model, deadline)
