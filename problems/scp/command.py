"""`lagrange scp`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import RELAXATION, InstanceFile, NewFile, Seed, run_command
from lagrange.verification import Finding, check
from problems import scp
from problems.scp.instance import write
from problems.scp.solving import DEFAULT_METHODS, Relaxation
from problems.scp.specification import specify

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE", "bound FILE", "solve FILE"]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: MethodChain = "sweeps",
) -> Result:
    """Prove a lower bound, by default with every row dualised."""
    methods = methods_named(method, DEFAULT_METHODS)
    return scp.bound(scp.read(file), methods, relaxation=relaxation, **options)


@app.command()
@run_command
def solve(file: InstanceFile, options: RunOptions, method: MethodChain = "sweeps") -> Result:
    """Find a cheapest cover."""
    return scp.solve(scp.read(file), methods_named(method, DEFAULT_METHODS), **options)


@app.command()
def generate(
    out: NewFile, rows: int = 200, columns: int = 1000, length: int = 20, seed: Seed = 0
) -> None:
    """Write a random instance with `length` columns on each row."""
    write(scp.generate(rows, columns, length, seed=seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    return check(result, specify(scp.read(file)), deadline)
