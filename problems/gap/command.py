"""`lagrange gap`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions, Sense
from lagrange.cli.kit import RELAXATION, InstanceFile, NewFile, Seed, run_command, saved_argument
from lagrange.verification import Finding, check
from problems import gap
from problems.gap.instance import write
from problems.gap.solving import DEFAULT_METHODS, SEARCH_METHODS, Relaxation
from problems.gap.specification import specify

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE", "bound FILE --method auto", "solve FILE"]

Which = Annotated[int | None, typer.Option(min=1, help="Which of a file's several instances.")]
Direction = Annotated[
    Sense | None, typer.Option(help="max takes the costs as profits; default min.")
]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: MethodChain = "volume",
    instance: Which = None,
    sense: Direction = None,
) -> Result:
    """Prove a bound, by default with one knapsack an agent."""
    methods = DEFAULT_METHODS if method == "volume" else methods_named(method, DEFAULT_METHODS)
    return gap.bound(
        gap.read(file, instance=instance, sense=sense), methods, relaxation=relaxation, **options
    )


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    method: MethodChain = "volume",
    instance: Which = None,
    sense: Direction = None,
) -> Result:
    """Find a best assignment."""
    return gap.solve(
        gap.read(file, instance=instance, sense=sense),
        methods_named(method, SEARCH_METHODS),
        **options,
    )


@app.command()
def generate(out: NewFile, agents: int = 5, jobs: int = 50, seed: Seed = 0) -> None:
    """Write a random instance."""
    write(gap.generate(agents, jobs, seed=seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    """No file tells its sense, but the hash does: a run cannot claim the other one."""
    instance = gap.read(file, instance=saved_argument(result, "instance"), sense=result.sense)
    return check(result, specify(instance), deadline)
