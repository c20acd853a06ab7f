"""`lagrange kstab`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import RELAXATION, Encoding, InstanceFile, run_command
from lagrange.verification import Finding, check
from problems import kstab
from problems.common.commands import (
    CertificateFile,
    Cuts,
    GraphFormat,
    Size,
    Weight,
    certifying_command,
    families_named,
    generate,
    saved_reading,
)
from problems.formats.graphs import read_labelled
from problems.kstab.bounds import Relaxation
from problems.kstab.specification import specify
from problems.stable_set.bounds import DEFAULT_METHODS
from subproblems.mip.backends import SolverName
from subproblems.selection.search import Branching

app = typer.Typer(no_args_is_help=True)

REHEARSAL = [
    "generate --out FILE --vertices 80 --density 0.1 --max-weight 50",
    "bound FILE --k 24",
    "bound FILE --k 24 --relaxation lp",
    "solve FILE --k 24",
    "solve FILE --k 24 --certificate FILE.proof --out FILE.json",
    "verify FILE.json FILE --certificate FILE.proof",
]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    k: Size,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: MethodChain = "sweeps",
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> Result:
    """Prove a lower bound, by default by relax-and-cut."""
    methods = methods_named(method, DEFAULT_METHODS)
    return kstab.bound(
        read_labelled(file, format, encoding=encoding, weight=weight),
        k,
        methods,
        relaxation=relaxation,
        **options,
    )


@app.command()
@certifying_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    k: Size,
    oracle: Annotated[SolverName, typer.Option(help="The solver.")] = "native",
    cuts: Cuts = "",
    branching: Annotated[Branching, typer.Option(help="The native search's rule.")] = "strong",
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
    certificate: CertificateFile = None,
) -> Result:
    """Find a cheapest stable set of k vertices."""
    families = families_named(cuts)
    return kstab.solve(
        read_labelled(file, format, encoding=encoding, weight=weight),
        k,
        oracle=oracle,
        cuts=families,
        branching=branching,
        certificate=certificate,
        **options,
    )


app.command()(generate)


def verify(
    result: Result, file: Path, deadline: Deadline, certificate: Path | None = None
) -> Iterator[Finding]:
    named = read_labelled(file, **saved_reading(result))
    return check(result, specify(named, result.settings["k"]), deadline, certificate)
