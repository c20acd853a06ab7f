"""The command `lagrange compile`, which fills the cache of compiled kernels.

Numba compiles a kernel only when it is called, for the types of its arguments, so the command makes
small warm-up runs. A problem's module lists them as command lines in `REHEARSAL`. In those lines
`FILE` is replaced by a path in a temporary folder.
"""

import contextlib
import io
import logging
import tempfile
import time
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

    installed = problems()
    for name in names or ():
        if name not in installed:
            raise InputError(f"there is no problem {name!r}: {nearest(name, sorted(installed))}")
    if (folder := cache_folder()) is None:
        raise InputError("no folder can hold the kernels: set NUMBA_CACHE_DIR to a writable one")
    for name in dict.fromkeys(names or sorted(installed)):
        print(f"{name}: ", end="", flush=True)
        started = time.perf_counter()
        _warm_up(installed[name].load())
        print(f"{time.perf_counter() - started:.0f} s")
    print(f"The kernels are in {folder}")


def _warm_up(module: Any) -> None:
    command = typer.main.get_group(module.app)
    log = logging.getLogger("lagrange")
    verify_app = typer.Typer()
    verify_app.command()(verify)
    command.add_command(typer.main.get_command(verify_app))
    with contextlib.ExitStack() as stack:
        file = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "small"))
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.ERROR)
        for line in getattr(module, "REHEARSAL", ()):
            words = [word.replace("FILE", file) for word in line.split()]
            limits = _WARM_UP_OPTIONS if words[0] in ("bound", "solve") else []
            if status := command.main(words + limits, standalone_mode=False):
                raise typer.Exit(status)
