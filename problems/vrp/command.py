"""`lagrange vrp`."""

import functools
import importlib.util
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import (
    Files,
    InstanceFile,
    NewFile,
    ResultWithDrawing,
    Seed,
    run_command,
)
from lagrange.figures import image_format
from lagrange.verification import Finding, check
from problems import vrp
from problems.vrp.drawing import drawable_places
from problems.vrp.files import write
from problems.vrp.instance import Rounding
from problems.vrp.solving import specify

app = typer.Typer(no_args_is_help=True)
REHEARSAL = ["generate --customers 20 --seed 1 --out FILE", "solve FILE"] * bool(
    importlib.util.find_spec("vrplib")
)

Customers = Annotated[int | None, typer.Option(metavar="N", help="Keep the first N customers.")]
Vehicles = Annotated[
    int | None, typer.Option(metavar="N", help="The most routes; by default the file's, or any.")
]
Distances = Annotated[
    Rounding | None,
    typer.Option(help="Of distances; by default to tenths with time windows, else to the nearest."),
]
Solution = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the routes as .sol.")]
Draw = Annotated[Path | None, typer.Option(metavar="IMAGE", help="Draw the routes.")]


def _files(arguments: dict[str, Any]) -> Files:
    """Return the files of a run, so that they are checked first. `_with_reports` writes them."""
    if arguments["draw"] is not None:
        image_format(arguments["draw"])
    written = filter(None, (arguments["solution"], arguments["draw"]))
    return Files([arguments["file"]], dict.fromkeys(written, lambda *_: None))


@app.command()
@functools.partial(run_command, files=_files)
def bound(
    file: InstanceFile,
    options: RunOptions,
    customers: Customers = None,
    vehicles: Vehicles = None,
    rounding: Distances = None,
    solution: Solution = None,
    draw: Draw = None,
) -> ResultWithDrawing:
    """Find good routes, and the bound of set partitioning over all routes."""
    instance = vrp.read(file, customers=customers, vehicles=vehicles, rounding=rounding)
    return _with_reports(instance, lambda: vrp.bound(instance, **options), solution, draw)


@app.command()
@functools.partial(run_command, files=_files)
def solve(
    file: InstanceFile,
    options: RunOptions,
    customers: Customers = None,
    vehicles: Vehicles = None,
    rounding: Distances = None,
    solution: Solution = None,
    draw: Draw = None,
) -> ResultWithDrawing:
    """Find the shortest routes, by branch-cut-and-price."""
    instance = vrp.read(file, customers=customers, vehicles=vehicles, rounding=rounding)
    return _with_reports(instance, lambda: vrp.solve(instance, **options), solution, draw)


@app.command()
def generate(
    out: NewFile,
    customers: int = 30,
    windows: Annotated[bool, typer.Option("--windows", help="With time windows.")] = False,
    seed: Seed = 0,
) -> None:
    """Write a random instance as a file of VRPLIB."""
    write(vrp.generate(customers, windows=windows, seed=seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    saved = {name: result.settings.get(name) for name in ("customers", "vehicles", "rounding")}
    return check(result, specify(vrp.read(file, **saved)), deadline)


def _with_reports(
    instance: vrp.Instance, run: Callable[[], Result], solution: Path | None, image: Path | None
) -> ResultWithDrawing:
    if image is not None:
        drawable_places(instance)
    result = run()

    def report() -> None:
        if result.solution is None:
            for path in filter(None, (solution, image)):
                logging.getLogger("lagrange").warning(
                    f"{path} is not written: the run has no routes."
                )
            return
        if solution is not None:
            vrp.write_solution(result, solution)
        if image is not None:
            vrp.draw(instance, result, image)

    return ResultWithDrawing(result, report)
