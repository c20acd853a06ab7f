"""`lagrange model`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals.names import METHOD_HELP, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import (
    RELAXATION,
    Encoding,
    InstanceFile,
    NewFile,
    Seed,
    check_outputs,
    run_command,
    saved_argument,
)
from lagrange.verification import Finding, check
from problems import mip
from problems.mip.files import write
from problems.mip.generator import facility_location
from problems.mip.solving import Relaxation
from problems.mip.specification import specify
from subproblems.mip.backends import BlockSolver

app = typer.Typer(no_args_is_help=True)

Dec = Annotated[Path | None, typer.Option(metavar="FILE", help="A .dec, .blk or .block file.")]
Dualize = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROWS", help="A row to dualise, or a pattern such as 'assign*'; repeatable."
    ),
]
WriteDec = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the structure as .dec.")]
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
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: Method = None,
    oracle: Solver = "auto",
    encoding: Encoding = None,
) -> Result:
    """Prove a Lagrangean bound for an MPS or LP file. Given no structure, it proposes one."""
    return mip.bound(
        _read(file, dec, write_dec, encoding),
        dualize,
        dec=dec,
        write_dec=write_dec,
        methods=None if method is None else methods_named(method),
        relaxation=relaxation,
        oracle=oracle,
        **options,
    )


@app.command()
@run_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    dec: Dec = None,
    dualize: Dualize = None,
    write_dec: WriteDec = None,
    method: Method = None,
    oracle: Solver = "auto",
    encoding: Encoding = None,
) -> Result:
    """Prove the Lagrangean bound, then branch and price, with the MIP solver alongside."""
    return mip.solve(
        _read(file, dec, write_dec, encoding),
        dualize,
        dec=dec,
        write_dec=write_dec,
        methods=None if method is None else methods_named(method),
        oracle=oracle,
        **options,
    )


@app.command()
def generate(out: NewFile, sites: int = 10, clients: int = 30, seed: Seed = 0) -> None:
    """Write a random facility location model, as an LP file if its name ends in .lp or else MPS."""
    write(facility_location(sites, clients, seed), out)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    model = mip.read(file, encoding=saved_argument(result, "encoding"))
    return check(result, specify(model), deadline)


def _read(file: Path, dec: Path | None, write_dec: Path | None, encoding: str | None) -> mip.Model:
    if write_dec is not None:
        check_outputs([write_dec], [file] if dec is None else [file, dec])
    return mip.read(file, encoding=encoding)
