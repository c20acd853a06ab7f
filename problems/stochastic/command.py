"""`lagrange stochastic`."""

import json
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from duals.names import METHOD_HELP, methods_named
from lagrange import Deadline, InputError, Result, RunOptions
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
from problems.formats.files import File
from problems.stochastic.derived import as_solved
from problems.stochastic.extensive import dec_beside
from problems.stochastic.generator import write_site_location
from problems.stochastic.phases import Algorithm, Relaxation
from problems.stochastic.smps.names import names_beside, three_files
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
Cvar = Annotated[
    float | None,
    typer.Option(metavar="LEVEL", help="Weigh the mean of the outcomes beyond this quantile."),
]
RiskWeight = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="The share of that mean in the objective; default 1."),
]


def _files(arguments: dict[str, Any]) -> Files:
    """Return the files of a run: the three SMPS files, and the plot of the costs if asked for."""
    inputs = three_files(arguments["file"])
    inputs += [arguments["decision"]] if "decision" in arguments else []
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
    cvar: Cvar = None,
    risk_weight: RiskWeight = None,
) -> Result:
    """Prove a bound on the expected cost, by pricing the scenarios' differences."""
    return stochastic.bound(
        stochastic.read(file, sample=sample, seed=options["seed"], encoding=encoding),
        relaxation=relaxation,
        methods=None if method is None else methods_named(method),
        oracle=oracle,
        cvar=cvar,
        risk_weight=risk_weight,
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
    algorithm: Annotated[
        Algorithm, typer.Option(help="By default the kind and the size decide.")
    ] = "auto",
    cvar: Cvar = None,
    risk_weight: RiskWeight = None,
    vss: Annotated[
        bool, typer.Option("--vss", help="Compare with the expected-value decision.")
    ] = False,
    confidence: Annotated[
        float | None,
        typer.Option(metavar="LEVEL", help="Add statistical limits from fresh samples."),
    ] = None,
) -> Result:
    """Find the best first-stage decision, and prove it."""
    return stochastic.solve(
        stochastic.read(file, sample=sample, seed=options["seed"], encoding=encoding),
        methods=None if method is None else methods_named(method),
        oracle=oracle,
        algorithm=algorithm,
        cvar=cvar,
        risk_weight=risk_weight,
        vss=vss,
        confidence=confidence,
        **options,
    )


@app.command()
@_run_command
def evaluate(
    file: SmpsFile,
    decision: Annotated[
        Path, typer.Argument(help="A saved run, or a JSON object with the first stage by name.")
    ],
    options: RunOptions,
    sample: Sample = None,
    plot_costs: PlotCosts = None,
    encoding: Encoding = None,
    cvar: Cvar = None,
    risk_weight: RiskWeight = None,
) -> Result:
    """Find what a given first-stage decision costs in each scenario."""
    values = _read_decision(decision)
    instance = stochastic.read(file, sample=sample, seed=options["seed"], encoding=encoding)
    return stochastic.evaluate(instance, values, cvar=cvar, risk_weight=risk_weight, **options)


def _read_decision(path: Path) -> dict[str, float]:
    try:
        found = json.loads(File(path).content)
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: this is not JSON: {error}") from None
    if isinstance(found, dict) and found.get("problem") == "stochastic":
        found = found.get("solution")
    if not isinstance(found, dict):
        raise InputError(
            f"{path}: expected a run with a solution, or an object of names and values"
        )
    return found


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
    return check(result, specify(as_solved(instance, result.settings)), deadline)
