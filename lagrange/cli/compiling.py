"""`lagrange compile`. A kernel is compiled for the types that it meets, so this makes small runs.

A problem's module lists them in `REHEARSAL`, as command lines in which `FILE` starts a file's name.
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

_BRIEFLY = ["--time-limit", "2", "--quiet"]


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
        _rehearse(installed[name].load())
        print(f"{time.perf_counter() - started:.0f} s")
    print(f"The kernels are in {folder}")


def _rehearse(module: Any) -> None:
    command, log = typer.main.get_group(module.app), logging.getLogger("lagrange")
    (checking := typer.Typer()).command()(verify)
    command.add_command(typer.main.get_command(checking))
    with contextlib.ExitStack() as stack:
        file = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "small"))
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.ERROR)
        for line in getattr(module, "REHEARSAL", ()):
            words = [word.replace("FILE", file) for word in line.split()]
            limits = _BRIEFLY if words[0] in ("bound", "solve") else []
            if status := command.main(words + limits, standalone_mode=False):
                raise typer.Exit(status)
