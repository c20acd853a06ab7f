"""`lagrange boxqp`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import RELAXATION, Extended, InstanceFile, NewFile, Seed, run_command
from lagrange.verification import Finding, check
from problems import boxqp
from problems.boxqp.instance import write
from problems.boxqp.solving import DEFAULT_METHODS, Relaxation
from problems.boxqp.specification import specify

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE --variables 15", "bound FILE", "solve FILE"]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    convex: Annotated[bool, typer.Option("--convex", help="Keep the concave squares.")] = False,
    extended: Extended = False,
    method: MethodChain = "sweeps",
) -> Result:
    """Prove an upper bound, by default by relax-and-cut on A-odd cycles."""
    instance, methods = boxqp.read(file), methods_named(method, DEFAULT_METHODS)
    return boxqp.bound(
        instance, methods, relaxation=relaxation, convex=convex, extended=extended, **options
    )


@app.command()
@run_command
def solve(file: InstanceFile, options: RunOptions, method: MethodChain = "sweeps") -> Result:
    """Find a good point by local search, and bound its gap."""
    return boxqp.solve(boxqp.read(file), methods_named(method, DEFAULT_METHODS), **options)


@app.command()
def generate(out: NewFile, variables: int = 30, density: float = 0.6, seed: Seed = 0) -> None:
    """Write a random instance."""
    write(boxqp.generate(variables, density, seed=seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    return check(result, specify(boxqp.read(file)), deadline)
