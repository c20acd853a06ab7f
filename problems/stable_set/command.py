"""`lagrange stable-set`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import RELAXATION, Encoding, InstanceFile, run_command
from lagrange.verification import Finding, check
from problems import stable_set
from problems.common import graphs
from problems.common.commands import GraphFormat, Weight, generate, saved_reading
from problems.formats.graphs import read_labelled
from problems.stable_set.bounds import DEFAULT_METHODS, Relaxation
from problems.stable_set.formulations import Formulation
from problems.stable_set.solving import Algorithm
from problems.stable_set.specification import specify
from subproblems.mip.backends import MipName

app = typer.Typer(no_args_is_help=True)

REHEARSAL = [
    "generate --out FILE --vertices 30",
    "bound FILE",
    "bound FILE --relaxation rank",
    "solve FILE",
]

MaxRank = Annotated[int, typer.Option(min=1, help="The largest rank of a cut.")]
Complement = Annotated[bool, typer.Option("--complement", help="Work on the graph's complement.")]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    complement: Complement = False,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    max_rank: MaxRank = 2,
    extended: Annotated[
        Formulation | None, typer.Option(help="Solve this formulation instead of separating.")
    ] = None,
    method: MethodChain = "sweeps",
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Prove an upper bound, by default by relax-and-cut."""
    return stable_set.bound(
        _chosen(read_labelled(file, format, encoding=encoding, weight=weight), complement),
        methods_named(method, DEFAULT_METHODS),
        relaxation=relaxation,
        max_rank=max_rank,
        extended=extended,
        **options,
    )


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    complement: Complement = False,
    algorithm: Annotated[Algorithm, typer.Option(help="By default the graph decides.")] = "auto",
    oracle: Annotated[MipName, typer.Option(help="The solver of branch-and-cut.")] = "scip",
    max_rank: MaxRank = 1,
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Find a heaviest stable set."""
    return stable_set.solve(
        _chosen(read_labelled(file, format, encoding=encoding, weight=weight), complement),
        algorithm=algorithm,
        oracle=oracle,
        max_rank=max_rank,
        **options,
    )


app.command()(generate)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    """The run's hash tells whether it was made on the graph or on its complement."""
    named = read_labelled(file, **saved_reading(result))
    if named.hash != result.instance_hash and named.graph.order <= graphs.MOST_FOR_COMPLEMENT:
        named = named._replace(graph=graphs.complement(named.graph))
    return check(result, specify(named), deadline)


def _chosen(named: graphs.LabelledGraph, complement: bool) -> graphs.LabelledGraph:
    return named._replace(graph=graphs.complement(named.graph)) if complement else named
