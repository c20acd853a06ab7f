"""`lagrange sst`."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from duals import Bundle
from duals.names import MethodChain, methods_named
from lagrange import Deadline, Result, RunOptions
from lagrange.cli.kit import (
    RELAXATION,
    Encoding,
    InstanceFile,
    ResultWithDrawing,
    run_command,
    saved_argument,
)
from lagrange.verification import Finding, check
from problems import sst
from problems.common.commands import (
    CertificateFile,
    Cuts,
    GraphFormat,
    Weight,
    certifying_command,
    check_image,
    families_named,
    saved_reading,
)
from problems.sst.bounds import DEFAULT_METHODS, PAPER_METHODS, Relaxation
from problems.sst.specification import specify
from subproblems.mip.backends import SolverName

app = typer.Typer(no_args_is_help=True)

REHEARSAL = [
    "generate --out FILE --conflicts 1000",
    "bound FILE",
    "bound FILE --paper",
    "bound FILE --relaxation lp",
    "solve FILE",
    "solve FILE --certificate FILE.proof --out FILE.json",
    "verify FILE.json FILE --certificate FILE.proof",
    "generate --out FILE.dense --conflicts 1500",
    "solve FILE.dense --certificate FILE.proof",
    "generate --out FILE.large --vertices 1100 --conflicts 100",
    "solve FILE.large",
]

Conflicts = Annotated[
    Path | None,
    typer.Option(metavar="TABLE", help="The conflicts, if FILE is a graph and no .gcc or .cms."),
]
Drawing = Annotated[Path | None, typer.Option(metavar="IMAGE", help="Draw the best tree.")]
Preprocess = Annotated[bool, typer.Option(help="Fix and delete edges by probing first.")]


@app.command()
@run_command
def bound(
    file: InstanceFile,
    options: RunOptions,
    relaxation: Annotated[Relaxation, RELAXATION] = "lagrangean",
    method: MethodChain = "auto",
    oracle: Annotated[SolverName, typer.Option(help="The kstab solver.")] = "native",
    preprocess: Preprocess = True,
    paper: Annotated[
        bool, typer.Option("--paper", help="Plain LD-davol: no LP start, screening or repair.")
    ] = False,
    draw: Drawing = None,
    conflicts: Conflicts = None,
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
) -> ResultWithDrawing:
    """Prove a lower bound, by default with LD-davol."""
    presets = (*PAPER_METHODS, Bundle(screening=False)) if paper else DEFAULT_METHODS
    methods = None if method == "auto" else methods_named(method, presets)
    instance = sst.read(file, conflicts, format=format, encoding=encoding, weight=weight)
    check_image(draw, instance.graph.order, file)
    result = sst.bound(
        instance,
        methods,
        relaxation=relaxation,
        oracle=oracle,
        preprocess=preprocess,
        paper=paper,
        **options,
    )
    return ResultWithDrawing(result, lambda: _draw(instance, result, draw))


@app.command()
@certifying_command
def solve(
    file: InstanceFile,
    options: RunOptions,
    method: Annotated[
        str | None, typer.Option(help="Branch on the Lagrangean bound of this chain (slower).")
    ] = None,
    oracle: Annotated[SolverName, typer.Option(help="The kstab solver of that bound.")] = "native",
    preprocess: Preprocess = True,
    cuts: Cuts = "",
    decomposition_every: Annotated[
        int, typer.Option(min=0, metavar="N", help="Try LD-davol's bound at one in N nodes.")
    ] = 0,
    draw: Drawing = None,
    conflicts: Conflicts = None,
    format: GraphFormat = None,
    encoding: Encoding = None,
    weight: Weight = None,
    certificate: CertificateFile = None,
) -> ResultWithDrawing:
    """Find a cheapest stable spanning tree and prove it optimal, or prove that there is none."""
    methods = None if method is None else methods_named(method, DEFAULT_METHODS)
    instance = sst.read(file, conflicts, format=format, encoding=encoding, weight=weight)
    check_image(draw, instance.graph.order, file)
    result = sst.solve(
        instance,
        methods,
        oracle=oracle,
        preprocess=preprocess,
        cuts=families_named(cuts),
        decomposition_every=decomposition_every,
        certificate=certificate,
        **options,
    )
    return ResultWithDrawing(result, lambda: _draw(instance, result, draw))


@app.command()
def generate(
    out: Annotated[Path, typer.Option(help="The .gcc file to write.")],
    vertices: Annotated[int, typer.Option(help="The number of vertices.")] = 50,
    edges: Annotated[int | None, typer.Option(help="By default 4 a vertex.")] = None,
    conflicts: Annotated[int | None, typer.Option(help="By default 4 an edge.")] = None,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
) -> None:
    """Write a random instance that has a stable spanning tree."""
    sst.write(sst.generate(vertices, edges, conflicts, seed=seed), out)


def verify(
    result: Result,
    file: Path,
    deadline: Deadline,
    certificate: Path | None = None,
    conflicts: Path | None = None,
) -> Iterator[Finding]:
    origin = "as given"
    if conflicts is None and (named := saved_argument(result, "conflicts")) is not None:
        conflicts, origin = Path(named), "which the run names; --conflicts gives another"
        if not conflicts.exists() and (file.parent / conflicts.name).exists():
            conflicts = file.parent / conflicts.name
    instance = sst.read(file, conflicts, **saved_reading(result))
    if conflicts is not None:
        yield Finding("conflicts", True, f"read from {conflicts}, {origin}")
    yield from check(result, specify(instance), deadline, certificate)


def _draw(instance: sst.Instance, result: Result, image: Path | None) -> None:
    if image is not None and result.solution is not None:
        sst.draw(instance, result.solution, image)
    elif image is not None:
        logging.getLogger("lagrange").warning(f"{image} is not drawn: no tree was found.")
