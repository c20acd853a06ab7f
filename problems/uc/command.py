"""`lagrange uc`."""

import functools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from duals.names import MethodChain, methods_named
from lagrange import Deadline, InputError, Result, RunOptions
from lagrange.cli.kit import (
    Files,
    InstanceFile,
    NewFile,
    ResultWithDrawing,
    Seed,
    check_outputs,
    run_command,
)
from lagrange.figures import image_format
from lagrange.verification import Finding, check
from problems import uc
from problems.mip.files import write as write_model
from problems.uc.files import write
from problems.uc.settlement import TABLES
from problems.uc.solving import specify

app = typer.Typer(no_args_is_help=True)
REHEARSAL = ["generate --units 8 --hours 8 --out FILE", "solve FILE --max-iterations 200"]

Tables = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Write the schedule, the prices and the units' losses."),
]
PlotDispatch = Annotated[Path | None, typer.Option(metavar="IMAGE", help="Draw the dispatch.")]
PlotPrices = Annotated[Path | None, typer.Option(metavar="IMAGE", help="Draw the prices.")]


def _files(arguments: dict[str, Any]) -> Files:
    """Return the files of a run, so that they are checked first. `_with_reports` writes them."""
    written = [path for path in (arguments["plot_dispatch"], arguments["plot_prices"]) if path]
    for image in written:
        image_format(image)
    if (folder := arguments["tables"]) is not None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: cannot write the tables: this is no folder")
        if folder.exists():
            written += [folder / name for name in TABLES]
        else:  # The images may go into the folder that the run will make.
            written = [folder, *(path for path in written if path.parent != folder)]
    check_outputs(written, [arguments["file"]])
    return Files([arguments["file"]], dict.fromkeys(written, lambda *_: None))


@app.command()
@functools.partial(run_command, files=_files)
def bound(
    file: InstanceFile,
    options: RunOptions,
    method: MethodChain = "auto",
    tables: Tables = None,
    plot_dispatch: PlotDispatch = None,
    plot_prices: PlotPrices = None,
) -> ResultWithDrawing:
    """Find the convex hull prices with their bound, and a schedule near them."""
    instance = uc.read(file)
    result = uc.bound(instance, methods_named(method, ()), **options)
    return _with_reports(instance, result, tables, plot_dispatch, plot_prices)


@app.command()
@functools.partial(run_command, files=_files)
def solve(
    file: InstanceFile,
    options: RunOptions,
    method: MethodChain = "auto",
    tables: Tables = None,
    plot_dispatch: PlotDispatch = None,
    plot_prices: PlotPrices = None,
) -> ResultWithDrawing:
    """Go on to better schedules and branch. Give a real system a --gap or a --time-limit."""
    instance = uc.read(file)
    result = uc.solve(instance, methods_named(method, ()), **options)
    return _with_reports(instance, result, tables, plot_dispatch, plot_prices)


@app.command()
def export(file: InstanceFile, out: NewFile) -> None:
    """Write the model of pglib-uc, as an LP file if the name ends in .lp, or else as MPS."""
    check_outputs([out], [file])
    write_model(uc.reference_model(uc.read(file)), out)


@app.command()
def generate(out: NewFile, units: int = 100, hours: int = 24, seed: Seed = 0) -> None:
    """Write a random power system."""
    write(uc.generate(units, hours, seed=seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    instance = uc.read(file)
    return check(result, specify(instance, uc.decompose(instance)), deadline)


def _with_reports(
    instance: uc.Instance,
    result: Result,
    tables: Path | None,
    dispatch: Path | None,
    prices: Path | None,
) -> ResultWithDrawing:
    def report() -> None:
        if result.solution is None:
            for path in filter(None, (tables, dispatch, prices)):
                logging.getLogger("lagrange").warning(
                    f"{path} is not written: the run has no schedule."
                )
            return
        settlement = uc.settle(instance, result) if tables or prices else None
        if settlement is not None and tables is not None:
            settlement.write(tables)
        if settlement is not None and prices is not None:
            uc.plot_prices(settlement, prices)
        if dispatch is not None:
            uc.plot_dispatch(instance, result, dispatch)

    return ResultWithDrawing(result, report)
