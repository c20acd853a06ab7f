"""`lagrange model`."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import METHOD_HELP, methods_named
from lagrange import Deadline, Result, RunOptions, Sense
from lagrange.cli.kit import (
    RELAXATION,
    Encoding,
    InstanceFile,
    NewFile,
    ResultWithDrawing,
    Seed,
    check_outputs,
    run_command,
    saved_argument,
)
from lagrange.figures import image_format
from lagrange.verification import Finding, check
from problems import mip
from problems.formats.files import write_csv
from problems.mip.files import write
from problems.mip.generator import facility_location
from problems.mip.solving import Relaxation
from problems.mip.specification import specify
from subproblems.mip.backends import BlockSolver

app = typer.Typer(no_args_is_help=True)

REHEARSAL = [
    "generate --out FILE.lp",
    "generate --out FILE.mps",
    "bound FILE.lp --dualize assign*",
    "solve FILE.mps",
]

Dec = Annotated[Path | None, typer.Option(metavar="FILE", help="A .dec, .blk or .block file.")]
Dualize = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROWS", help="A row to dualise, or a pattern such as 'assign*'; repeatable."
    ),
]
WriteDec = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the structure as .dec.")]
Drawing = Annotated[Path | None, typer.Option(metavar="IMAGE", help="Draw the structure.")]
PricesFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the prices as CSV, also those at fixed integers."),
]
OwnSense = Annotated[
    Sense | None, typer.Option(help="Overrides the file's. The costs count as they stand in it.")
]
Method = Annotated[str | None, typer.Option(help=METHOD_HELP)]
Solver = Annotated[
    BlockSolver, typer.Option(help="The solver of the blocks that are no knapsacks.")
]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    dec: Dec = None,
    dualize: Dualize = None,
    write_dec: WriteDec = None,
    draw: Drawing = None,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: Method = None,
    oracle: Solver = "auto",
    encoding: Encoding = None,
    sense: OwnSense = None,
    prices: PricesFile = None,
) -> ResultWithDrawing:
    """Prove a Lagrangean bound for an MPS or LP file. Given no structure, it proposes one."""
    model = _read(file, dec, [write_dec, prices], draw, encoding, sense)
    result = mip.bound(
        model,
        dualize,
        dec=dec,
        write_dec=write_dec,
        methods=None if method is None else methods_named(method),
        relaxation=relaxation,
        oracle=oracle,
        **options,
    )
    return ResultWithDrawing(result, lambda: _report(model, result, draw, prices))


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    dec: Dec = None,
    dualize: Dualize = None,
    write_dec: WriteDec = None,
    draw: Drawing = None,
    method: Method = None,
    oracle: Solver = "auto",
    encoding: Encoding = None,
    sense: OwnSense = None,
    prices: PricesFile = None,
) -> ResultWithDrawing:
    """Prove the Lagrangean bound, then branch and price, with the MIP solver alongside."""
    model = _read(file, dec, [write_dec, prices], draw, encoding, sense)
    result = mip.solve(
        model,
        dualize,
        dec=dec,
        write_dec=write_dec,
        methods=None if method is None else methods_named(method),
        oracle=oracle,
        **options,
    )
    return ResultWithDrawing(result, lambda: _report(model, result, draw, prices))


@app.command()
def generate(out: NewFile, sites: int = 10, clients: int = 30, seed: Seed = 0) -> None:
    """Write a random facility location model, as an LP file if its name ends in .lp or else MPS."""
    write(facility_location(sites, clients, seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    encoding, sense = saved_argument(result, "encoding"), saved_argument(result, "sense")
    model = mip.read(file, encoding=encoding, sense=sense)
    return check(result, specify(model), deadline)


def _read(
    file: Path,
    dec: Path | None,
    outputs: list[Path | None],
    image: Path | None,
    encoding: str | None,
    sense: Sense | None,
) -> mip.Model:
    """Check the output paths first, so that a wrong one fails before the model is read."""
    if image is not None:
        image_format(image)
    check_outputs([p for p in (*outputs, image) if p], [file] if dec is None else [file, dec])
    return mip.read(file, encoding=encoding, sense=sense)


def _report(model: mip.Model, result: Result, image: Path | None, prices: Path | None) -> None:
    if prices is not None:
        fixed = {} if result.solution is None else mip.fixed_prices(model, result)
        rows = [[row, result.prices.get(row), fixed.get(row)] for row in result.prices or fixed]
        write_csv([["row", "price", "price_at_fixed_integers"], *rows], prices)
    if image is not None and "row_blocks" in result.settings:
        mip.draw(model, result, image)
    elif image is not None:
        logging.getLogger("lagrange").warning(f"{image} is not drawn: no structure was chosen.")
