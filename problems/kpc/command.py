"""`lagrange kpc`."""

from collections.abc import Iterator
from pathlib import Path

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import InstanceFile, NewFile, Seed, run_command
from lagrange.verification import Finding, check
from problems import kpc
from problems.kpc.files import write
from problems.kpc.solving import specify

app = typer.Typer(no_args_is_help=True)
REHEARSAL = ["generate --items 30 --out FILE", "bound FILE", "solve FILE"]


@app.command()
@run_command
def bound(file: InstanceFile, options: RunOptions, method: MethodChain = "auto") -> Result:
    """Prove a bound, by a knapsack and a stable set that must agree."""
    return kpc.bound(kpc.read(file), methods_named(method, ()), **options)


@app.command()
@run_command
def solve(file: InstanceFile, options: RunOptions) -> Result:
    """Find the most profitable items."""
    return kpc.solve(kpc.read(file), **options)


@app.command()
def generate(out: NewFile, items: int = 120, density: float = 0.3, seed: Seed = 0) -> None:
    """Write a random instance."""
    write(kpc.generate(items, density, seed=seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    return check(result, specify(kpc.read(file)), deadline)
