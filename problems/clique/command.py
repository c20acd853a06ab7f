"""`lagrange clique`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import Encoding, InstanceFile, run_command
from lagrange.verification import Finding, check
from problems import clique
from problems.clique.solving import Algorithm
from problems.clique.specification import specify
from problems.common.commands import GraphFormat, Weight, generate, saved_reading
from problems.formats.graphs import read_labelled

app = typer.Typer(no_args_is_help=True)

REHEARSAL = [
    "generate --out FILE --vertices 200 --density 0.9",
    "solve FILE",
    "solve FILE --algorithm 4 --max-iterations 10",
]


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    algorithm: Annotated[Algorithm, typer.Option(help="1 to 4 are Perscheid's.")] = "auto",
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Find a heaviest clique."""
    return clique.solve(
        read_labelled(file, format, encoding=encoding, weight=weight),
        algorithm=algorithm,
        **options,
    )


app.command()(generate)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    return check(result, specify(read_labelled(file, **saved_reading(result))), deadline)
