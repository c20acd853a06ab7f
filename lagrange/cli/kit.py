"""The options and the output that every `bound` and `solve` command shares."""

import contextlib
import contextvars
import functools
import inspect
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from lagrange.errors import InputError
from lagrange.files import write_atomically
from lagrange.results.display import csv_text, solution_rows
from lagrange.results.figure_style import image_format
from lagrange.results.result import Result
from lagrange.running.checkpoints import Destination
from lagrange.running.live import reporting
from lagrange.running.options import RunOptions

__all__ = ["run_command"]

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

InstanceFile = Annotated[Path, typer.Argument(help="The instance; - reads standard input.")]
NewFile = Annotated[Path, typer.Option("--out", help="The file to write.")]
Seed = Annotated[int, typer.Option(help="The random seed.")]
Extended = Annotated[
    bool, typer.Option("--extended", help="Solve an extended formulation instead of separating.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The text encoding, such as cp1250; by default the bytes tell.")
]
RELAXATION = typer.Option(help="The kind of bound.")

_received = contextvars.ContextVar[list[Result] | None]("received", default=None)


@contextlib.contextmanager
def receiving_results() -> Iterator[list[Result]]:
    """Within this context, commands add their results to a list instead of printing them."""
    results: list[Result] = []
    token = _received.set(results)
    try:
        yield results
    finally:
        _received.reset(token)


class Files(NamedTuple):
    """The files of a command, apart from those that the shared options name.

    `inputs` lists every file that it reads. `outputs` maps each file that it writes to the function
    that writes it.
    """

    inputs: list[Path]
    outputs: dict[Path, Callable[[Result, Path], object]]


class ResultWithDrawing(NamedTuple):
    """What a command returns if it draws its solution.

    `draw` is called after the result has been saved, printed and plotted.
    """

    result: Result
    draw: Callable[[], object]


def _named_files(arguments: dict[str, Any]) -> Files:
    return Files([value for value in arguments.values() if isinstance(value, Path)], {})


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Run")


def _execute(
    compute: Callable[[RunOptions], Result | ResultWithDrawing],
    arguments: dict[str, Any],
    files: Files,
    *,
    time_limit: Annotated[float | None, _option("Stop after this long.", metavar="SECONDS")] = None,
    max_iterations: Annotated[
        int | None, _option("Stop after so many iterations or nodes.")
    ] = None,
    gap: Annotated[
        float | None, _option("Stop at this relative gap, as 0.01 for 1%.", metavar="SHARE")
    ] = None,
    seed: Annotated[int, _option("The random seed.")] = 0,
    threads: Annotated[int, _option("The number of threads.")] = 1,
    as_json: Annotated[bool, _option("Print the result as one JSON object.", "--json")] = False,
    out: Annotated[
        Path | None, _option("Save the run, also meanwhile.", metavar="RUN.json")
    ] = None,
    csv: Annotated[Path | None, _option("Write the solution as CSV.", metavar="FILE")] = None,
    plot: Annotated[Path | None, _option("Draw the convergence.", metavar="IMAGE")] = None,
    resume: Annotated[Path | None, _option("Continue a saved run.", metavar="RUN.json")] = None,
    scheduler: Annotated[
        str | None, _option("Solve blocks or subtrees on this Dask cluster.", metavar="ADDRESS")
    ] = None,
    quiet: Annotated[bool, _option("Show no progress.", "--quiet")] = False,
) -> None:
    if plot is not None:
        image_format(plot)
    check_outputs([path for path in (out, csv, plot, *files.outputs) if path], files.inputs)
    destination = None if out is None else Destination(out, {"arguments": arguments})
    with contextlib.ExitStack() as stack:
        outcome = compute(
            RunOptions(
                time_limit=time_limit,
                max_iterations=max_iterations,
                seed=seed,
                threads=threads,
                callbacks=[] if quiet else [stack.enter_context(reporting())],
                scheduler=scheduler,
                checkpoint=destination,
                resume=resume,
            )
            | (RunOptions() if gap is None else RunOptions(gap=gap))
        )
    result, draw = outcome if isinstance(outcome, ResultWithDrawing) else (outcome, None)
    if (received := _received.get()) is not None:
        received.append(result)
        return
    text = result.to_json() if as_json else result.summary() + "\n"
    outputs: list[Callable[[], object]] = []
    if destination is not None:
        outputs.append(functools.partial(destination.save, result))
    if csv is not None:
        outputs.append(functools.partial(_write_csv, result, csv))
    outputs.append(functools.partial(print, text, end="", flush=True))
    if plot is not None:
        outputs.append(functools.partial(result.plot, plot))
    if draw is not None:
        outputs.append(draw)
    outputs += [functools.partial(write, result, path) for path, write in files.outputs.items()]
    _write_all(outputs)
    if result.status == "interrupted":
        raise typer.Exit(INTERRUPTED)


def _write_csv(result: Result, path: Path) -> None:
    write_atomically(path, csv_text(solution_rows(result.solution)).encode("utf-8-sig"))


def _write_all(outputs: list[Callable[[], object]]) -> None:
    """Try every output, and only then report those that have failed."""
    failures: list[Exception] = []
    for write in outputs:
        try:
            write()
        except Exception as error:
            failures.append(error)
    for failure in failures:
        if not isinstance(failure, InputError):
            raise failure
    if failures:
        raise InputError("\n".join(map(str, failures)))


def run_command(
    function: Callable[..., Result | ResultWithDrawing],
    files: Callable[[dict[str, Any]], Files] = _named_files,
) -> Callable[..., None]:
    """Give a command the shared options, and print, save and plot the result that it returns.

    Parameters
    ----------
    function
        Returns a `Result`. Its parameter `options` receives the limits, the seed and the progress
        callback.
    files
        Takes the function's other arguments, and names the files that it reads and writes. By
        default each path among them is an input.
    """
    keyword = inspect.Parameter.KEYWORD_ONLY
    shared = [p for p in inspect.signature(_execute).parameters.values() if p.kind == keyword]
    own = [p for p in inspect.signature(function).parameters.values() if p.name != "options"]
    # A command written for the first release may have its own `gap`, which replaces the shared one.
    shared = [p for p in shared if p.name != "gap" or all(q.name != "gap" for q in own)]

    def command(**values: Any) -> None:
        arguments = {parameter.name: values.pop(parameter.name) for parameter in own}
        _execute(
            lambda options: function(**arguments, options=options),
            arguments,
            files(arguments),
            **values,
        )

    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    command.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    return command


def saved_argument(result: Result, name: str) -> Any:
    """Return the value that a command's own parameter had in a saved run, or None."""
    return dict(result.settings.get("arguments", {})).get(name)


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before any work, outputs that cannot be written or would overwrite another file."""
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError(f"{path}: this would overwrite another file of the same command")
        if path.is_dir():
            raise InputError(f"{path}: cannot write: this is a folder")
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot write: there is no folder {path.parent}")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path}: cannot write: permission denied")
        taken.add(path.resolve())
