"""`lagrange stochastic`."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from duals.names import METHOD_HELP, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import (
    RELAXATION,
    Encoding,
    Files,
    NewFile,
    Seed,
    check_outputs,
    run_command,
    saved_argument,
)
from lagrange.figures import image_format
from lagrange.verification import Finding, check
from problems import stochastic
from problems.stochastic.extensive import dec_beside
from problems.stochastic.generator import write_site_location
from problems.stochastic.smps.files import names_beside, three_files
from problems.stochastic.solving import Relaxation
from problems.stochastic.specification import specify
from subproblems.mip.backends import BlockSolver

app = typer.Typer(no_args_is_help=True)

REHEARSAL = ["generate --out FILE.cor", "solve FILE.cor"]

SmpsFile = Annotated[
    Path, typer.Argument(help="Any one of the .cor, .tim and .sto files, or a .smps list.")
]
Sample = Annotated[
    int | None, typer.Option(metavar="N", help="Draw N scenarios, by the seed, and use only those.")
]
PlotCosts = Annotated[
    Path | None, typer.Option(metavar="IMAGE", help="Draw the decision's cost in the scenarios.")
]
Method = Annotated[str | None, typer.Option(help=METHOD_HELP)]
Solver = Annotated[BlockSolver, typer.Option(help="The solver of the scenarios.")]


def _files(arguments: dict[str, Any]) -> Files:
    """Return the files of a run: the three SMPS files, and the plot of the costs if asked for."""
    inputs = three_files(arguments["file"])
    image = arguments["plot_costs"]
    if image is None:
        return Files(inputs, {})
    image_format(image)
    return Files(inputs, {image: _draw})


def _draw(result: Result, image: Path) -> None:
    if result.primal_value is None:
        logging.getLogger("lagrange").warning(f"{image}: not drawn, as the run has no decision.")
    else:
        stochastic.plot_costs(result, image)


def _run_command(function: Callable[..., Result]) -> Callable[..., None]:
    return run_command(function, _files)


@app.command()
@_run_command
def bound(
    file: SmpsFile,
    options: RunOptions,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    sample: Sample = None,
    plot_costs: PlotCosts = None,
    method: Method = None,
    oracle: Solver = "auto",
    encoding: Encoding = None,
) -> Result:
    """Prove a bound on the expected cost, by pricing the scenarios' differences."""
    return stochastic.bound(
        stochastic.read(file, sample=sample, seed=options["seed"], encoding=encoding),
        relaxation=relaxation,
        methods=None if method is None else methods_named(method),
        oracle=oracle,
        **options,
    )


@app.command()
@_run_command
def solve(
    file: SmpsFile,
    options: RunOptions,
    sample: Sample = None,
    plot_costs: PlotCosts = None,
    method: Method = None,
    oracle: Solver = "auto",
    encoding: Encoding = None,
) -> Result:
    """Find the best first-stage decision, and prove it by branching on the first stage."""
    return stochastic.solve(
        stochastic.read(file, sample=sample, seed=options["seed"], encoding=encoding),
        methods=None if method is None else methods_named(method),
        oracle=oracle,
        **options,
    )


@app.command()
def extensive(
    file: SmpsFile, out: NewFile, sample: Sample = None, seed: Seed = 0, encoding: Encoding = None
) -> None:
    """Write all scenarios as one MPS or LP file, and beside it a .dec file with their blocks."""
    check_outputs([out, dec_beside(out)], three_files(file))
    instance = stochastic.read(file, sample=sample, seed=seed, encoding=encoding)
    stochastic.write_extensive(instance, out)


@app.command()
def generate(
    out: NewFile, sites: int = 5, clients: int = 15, scenarios: int = 20, seed: Seed = 0
) -> None:
    """Write a random site location problem, as a .cor, a .tim and a .sto file."""
    check_outputs(names_beside(out), [])
    write_site_location(out, sites, clients, scenarios, seed)


def verify(result: Result, file: Path, deadline: Deadline) -> Iterator[Finding]:
    sample, seed = result.settings.get("sample", (None, 0))
    encoding = saved_argument(result, "encoding")
    instance = stochastic.read(file, sample=sample, seed=seed, encoding=encoding)
    return check(result, specify(instance), deadline)
