"""The entry point, and the commands that belong to no problem."""

import io
import logging
import math
import os
import sys
import threading
from pathlib import Path
from typing import Annotated, Literal

import typer

from lagrange.cli.compiling import compile_kernels
from lagrange.cli.kit import check_outputs
from lagrange.cli.registry import ProblemGroup
from lagrange.cli.study import study
from lagrange.cli.verify import verify
from lagrange.errors import InputError, LagrangeError
from lagrange.results.display import printable
from lagrange.results.figure_style import Style, image_format
from lagrange.results.plotting import Horizontal, plot_convergence
from lagrange.results.result import Result
from lagrange.version import __version__

app = typer.Typer(
    cls=ProblemGroup,
    help="Lagrangean decomposition: proved bounds, checked solutions and convergence plots.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    """Take the options that come before a command."""


@app.command()
def plot(
    runs: Annotated[list[Path], typer.Argument(help="Runs saved with --out.")],
    out: Annotated[Path, typer.Option(help="The image to write, such as .png or .pdf.")],
    x: Annotated[Horizontal, typer.Option("--x", help="The horizontal axis.")] = "seconds",
    y: Annotated[
        Literal["value", "gap"], typer.Option("--y", help="The vertical; the gap's is logarithmic.")
    ] = "value",
    reference: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A line to mark; repeatable.")
    ] = None,
    log_x: Annotated[
        bool, typer.Option("--log-x", help="Make the horizontal logarithmic.")
    ] = False,
    style: Annotated[Style, typer.Option(help="For print: a column wide, no title.")] = "screen",
) -> None:
    """Draw the convergence of one saved run or several."""
    image_format(out)
    check_outputs([out], runs)
    distinct = len({path.stem for path in runs}) == len(runs)
    results = {path.stem if distinct else str(path): Result.load(path) for path in runs}
    if len({result.instance_hash for result in results.values()}) > 1:
        logging.getLogger("lagrange").warning("the runs were made on different instances")
    references = dict(map(_reference, reference or []))
    plot_convergence(results, out, x=x, y=y, references=references, log_x=log_x, style=style)


app.command()(study)
app.command()(verify)
app.command("compile")(compile_kernels)


def _reference(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"--reference: expected NAME=VALUE with a number, found {text!r}")
    return name or "reference", value


def main() -> None:
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("%(kind)s: %(message)s", defaults={"kind": "warning"}))
    logging.getLogger("lagrange").handlers = [warnings]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the code page.
    try:
        app()
    except LagrangeError as error:
        print("error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        raise SystemExit(2) from None
    except MemoryError:
        print("error: the input needs more memory than this process can get", file=sys.stderr)
        raise SystemExit(2) from None
    except SystemExit as ending:
        if any(t is not threading.current_thread() and not t.daemon for t in threading.enumerate()):
            # A solver that overran its deadline is still running in a thread. A normal exit
            # would wait for it.
            sys.stdout.flush()
            os._exit(ending.code if isinstance(ending.code, int) else 0)
        raise
