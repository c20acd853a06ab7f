"""`lagrange densest`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import (
    INTERRUPTED,
    RELAXATION,
    Encoding,
    InstanceFile,
    check_outputs,
    run_command,
)
from lagrange.figures import image_format
from lagrange.verification import Finding, check
from problems import densest
from problems.common.commands import (
    GraphFormat,
    Size,
    families_named,
    generate,
    saved_reading,
)
from problems.densest.bounds import Relaxation
from problems.densest.curves import densities
from problems.densest.solving import Algorithm
from problems.densest.specification import specify
from problems.formats.graphs import read_labelled
from subproblems.mip.backends import MipName

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE --vertices 20", "bound FILE --k 6", "solve FILE --k 6"]

Cuts = Annotated[
    str,
    typer.Option(
        metavar="FAMILIES",
        help="From neighbourhood, matching, greedy-matching, forest, tree, disjoint-matching.",
    ),
]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    k: Size,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: MethodChain = "volume",
    cuts: Cuts = "neighbourhood",
    format: GraphFormat = None,
    encoding: Encoding = None,
) -> Result:
    """Prove an upper bound, by default by relax-and-cut on a minimum cut."""
    named, methods, families = (
        read_labelled(file, format, encoding=encoding),
        methods_named(method),
        families_named(cuts),
    )
    return densest.bound(named, k, methods, relaxation=relaxation, cuts=families, **options)


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    k: Size,
    algorithm: Annotated[Algorithm, typer.Option(help="By default the graph decides.")] = "auto",
    cuts: Cuts = "neighbourhood",
    oracle: Annotated[MipName, typer.Option(help="The solver of branch-and-cut.")] = "scip",
    format: GraphFormat = None,
    encoding: Encoding = None,
) -> Result:
    """Find k vertices with most edges among them."""
    named, families = read_labelled(file, format, encoding=encoding), families_named(cuts)
    return densest.solve(named, k, algorithm=algorithm, cuts=families, oracle=oracle, **options)


@app.command()
def curve(
    file: InstanceFile,
    max_k: Annotated[int, typer.Option(min=2, help="The largest k.")] = 30,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each k.")] = 2.0,
    plot: Annotated[Path | None, typer.Option(metavar="IMAGE", help="Draw the curve.")] = None,
    format: GraphFormat = None,
    encoding: Encoding = None,
) -> None:
    """Print the greatest density against k, as CSV."""
    if plot is not None:
        image_format(plot)
        check_outputs([plot], [file])
    named = read_labelled(file, format, encoding=encoding)
    results = densest.curve(
        named, range(2, min(max_k, named.graph.order) + 1), time_limit=time_limit
    )
    print("k,edges,density,density_bound")
    for k, found, most in densities(results):
        print(f"{k},{results[k].primal_value:.0f},{found:.6g},{most:.6g}")
    if plot is not None:
        densest.plot_curve(results, plot)
    if any(result.status == "interrupted" for result in results.values()):
        raise typer.Exit(INTERRUPTED)


app.command()(generate)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    named = read_labelled(file, **saved_reading(result))
    return check(result, specify(named, result.settings["k"]), deadline)
