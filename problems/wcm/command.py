"""`lagrange wcm`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import RELAXATION, Encoding, InstanceFile, NewFile, Seed, run_command
from lagrange.verification import Finding, check
from problems import wcm
from problems.common.commands import GraphFormat, Weight, saved_reading
from problems.wcm.files import write
from problems.wcm.solving import DEFAULT_METHODS, Choice, Relaxation
from problems.wcm.specification import specify
from subproblems.mip.backends import MipName

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE", "bound FILE", "solve FILE"]

Formulation = Annotated[Choice, typer.Option(help="By default the graph decides.")]
Facets = Annotated[bool, typer.Option("--facets", help="Separate the rows on pairs of edges too.")]
Solver = Annotated[MipName, typer.Option(help="The solver of branch-and-cut.")]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    formulation: Formulation = "auto",
    method: MethodChain = "volume",
    oracle: Solver = "scip",
    facets: Facets = False,
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Prove an upper bound, by default with a matching block and a connected-subgraph block."""
    instance, methods = (
        wcm.read(file, format, encoding=encoding, weight=weight),
        methods_named(method, DEFAULT_METHODS),
    )
    return wcm.bound(
        instance,
        methods,
        relaxation=relaxation,
        formulation=formulation,
        oracle=oracle,
        facets=facets,
        **options,
    )


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    formulation: Formulation = "auto",
    oracle: Solver = "scip",
    facets: Facets = False,
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Find a heaviest connected matching."""
    return wcm.solve(
        wcm.read(file, format, encoding=encoding, weight=weight),
        formulation=formulation,
        oracle=oracle,
        facets=facets,
        **options,
    )


@app.command()
def generate(out: NewFile, vertices: int = 60, edges: int | None = None, seed: Seed = 0) -> None:
    """Write a random .stp file."""
    write(wcm.generate(vertices, edges, seed=seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    return check(result, specify(wcm.read(file, **saved_reading(result))), deadline)
