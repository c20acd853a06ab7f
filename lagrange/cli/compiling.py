"""The command `lagrange compile`, which fills the cache of compiled kernels.

The built-in kernels are compiled from their recorded signatures. Any other problem's module lists
small warm-up runs as command lines in `REHEARSAL`. In those lines `FILE` is replaced by a path in a
temporary folder.
"""

import collections
import contextlib
import io
import logging
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from lagrange.checks import nearest
from lagrange.cli.registry import problems
from lagrange.cli.verify import verify
from lagrange.errors import InputError

_WARM_UP_OPTIONS = ["--time-limit", "2", "--quiet"]
"""The options that are added to each warm-up run of `bound` or `solve`."""


def compile_kernels(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[PROBLEM]...", help="By default all.")
    ] = None,
) -> None:
    """Fill the cache of compiled kernels, so that later runs start at once."""
    from lagrange.jit import cache_folder
    from lagrange.jit.parallel import compile_recorded
    from lagrange.jit.signatures import recorded

    installed = problems()
    for name in names or ():
        if name not in installed:
            raise InputError(f"there is no problem {name!r}: {nearest(name, sorted(installed))}")
    if (folder := cache_folder()) is None:
        raise InputError("no folder can hold the kernels: set NUMBA_CACHE_DIR to a writable one")
    started, known = time.perf_counter(), recorded()
    of_problem = collections.defaultdict[str, list[str]](list)
    for run, kernels in known.runs.items():
        of_problem[run.split()[0]] += kernels
    chosen = [kernel for name in names or list(of_problem) for kernel in of_problem[name]]
    print(f"Compiling {', '.join(names or ['all problems and oracles'])}.", flush=True)
    compile_recorded(chosen)
    for name in dict.fromkeys(names or sorted(installed)):
        if not of_problem[name]:
            module = installed[name].load()
            with tempfile.TemporaryDirectory() as scratch:
                rehearse(module, getattr(module, "REHEARSAL", ()), Path(scratch, "small"))
    print(f"That took {time.perf_counter() - started:.0f} s. The kernels are in {folder}")


def rehearse(module: Any, lines: Iterable[str], file: Path) -> None:
    """Run command lines of a problem's module quietly, with this path for `FILE`."""
    command = typer.main.get_group(module.app)
    log = logging.getLogger("lagrange")
    verify_app = typer.Typer()
    verify_app.command()(verify)
    command.add_command(typer.main.get_command(verify_app))
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.ERROR)
        for line in lines:
            words = [word.replace("FILE", str(file)) for word in line.split()]
            limits = _WARM_UP_OPTIONS if words[0] in ("bound", "solve") else []
            if status := command.main(words + limits, standalone_mode=False):
                raise typer.Exit(status)
