"""`lagrange clique`."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from lagrange import Deadline, Result, RunOptions
from lagrange.arrays import common_step
from lagrange.cli.kit import InstanceFile, run_command
from lagrange.verification import Finding, check_run
from problems import clique
from problems.clique.solving import Algorithm, judge
from problems.common.commands import GraphFormat, generate, saved_format
from problems.formats.graphs import read_labelled

app = typer.Typer(no_args_is_help=True)


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    algorithm: Annotated[Algorithm, typer.Option(help="1 to 4 are Perscheid's.")] = "auto",
    format: GraphFormat = None,
) -> Result:
    """Find a heaviest clique."""
    return clique.solve(read_labelled(file, format), algorithm=algorithm, **options)


app.command()(generate)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    named = read_labelled(file, saved_format(result))
    step = common_step(named.weights)
    return check_run(result, named.hash, functools.partial(judge, named), step, None, deadline)
