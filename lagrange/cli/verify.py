"""The command `lagrange verify`, which checks a saved run against its instance."""

import inspect
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from lagrange.cli.kit import InstanceFile
from lagrange.cli.registry import problems
from lagrange.clock import Deadline
from lagrange.errors import InputError
from lagrange.results import storage
from lagrange.results.display import printable
from lagrange.results.findings import Finding
from lagrange.results.result import Result

_EXIT_FALSE = 1
"""The exit status if a claim is false."""
_EXIT_UNCHECKED = 3
"""The exit status under `--strict` if a claim could not be checked."""


def verify(
    context: typer.Context,
    run: Annotated[Path, typer.Argument(help="A run saved with --out.")],
    file: InstanceFile,
    time_limit: Annotated[
        float,
        typer.Option(
            min=0,
            metavar="SECONDS",
            help="The time for checking the bound. A certificate has no limit unless it is given.",
        ),
    ] = 60.0,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 3 if a claim was not checked.")
    ] = False,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The proof that `solve` wrote.")
    ] = None,
    conflicts: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="For `sst`: in place of the table that the run names."),
    ] = None,
) -> None:
    """Check a saved run against its instance, and say what cannot be checked."""
    source = context.get_parameter_source("time_limit")
    if certificate is not None and source is not None and source.name == "DEFAULT":
        time_limit = math.inf
    unchecked = []
    given = {"certificate": certificate, "conflicts": conflicts}
    extra_files = {name: path for name, path in given.items() if path is not None}
    for finding in _findings(run, file, time_limit, extra_files):
        print(printable(str(finding)), flush=True)
        if finding.holds is False:
            print(f"verdict: FALSE, in its {finding.subject}")
            raise typer.Exit(_EXIT_FALSE)
        if finding.holds is None:
            unchecked.append(finding.subject)
    if not unchecked:
        print("verdict: verified")
        return
    print(f"verdict: incomplete, with nothing found false. Open: {', '.join(unchecked)}")
    if strict:
        raise typer.Exit(_EXIT_UNCHECKED)


def _findings(
    run: Path, file: Path, seconds: float, extra_files: dict[str, Path]
) -> Iterator[Finding]:
    document = storage.read_document(run)
    result = Result(**storage.fields_of(document, run))
    entry = problems().get(result.problem)
    checks = getattr(entry.load(), "verify", None) if entry else None
    if checks is None:
        raise InputError(
            f"{run}: no installed problem can verify a run of {result.problem!r}. For a model of "
            "your own, pass its specification() to lagrange.verification.check"
        )
    for name in extra_files.keys() - inspect.signature(checks).parameters.keys():
        raise InputError(f"{extra_files[name]}: a run of {result.problem!r} has no {name}")
    try:
        yield from checks(result, file, Deadline(seconds), **extra_files)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{run}: the saved run is damaged: {error!r}") from None
    if not _same_gap(document.get("gap", result.gap), result.gap):
        yield Finding("gap", False, f"the bound and the value give {result.gap}")


def _same_gap(saved: Any, derived: float | None) -> bool:
    """Tell whether the gap stated in the file agrees with the one that its bound and value give.

    A `Result` recomputes its gap, so checking the `Result` alone would miss a wrong one in the
    file.
    """
    if isinstance(saved, int | float) and derived is not None:
        return math.isclose(saved, derived, rel_tol=1e-9, abs_tol=1e-15)
    return saved is derived
