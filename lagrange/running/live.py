"""Progress: one live line in a notebook or on a terminal, and otherwise lines on standard error."""

from __future__ import annotations

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator

from lagrange.clock import CLOCK
from lagrange.results.progress import Progress, relative_gap

_LINE_SECONDS = 2.0
"""The seconds between progress lines when standard error is not a terminal."""
_NOTEBOOK_SECONDS = 0.25
"""The seconds between updates of the live line in a notebook."""
_TERMINAL_SECONDS = 0.1
"""The seconds between updates of the live line on a terminal."""


class Reporter:
    """A callback that stores the latest progress, which a thread shows every `period` seconds.

    The display thus keeps moving during a long oracle call.
    """

    def __init__(self, show: Callable[[str], None], period: float) -> None:
        self._show, self._period = show, period
        self._latest: tuple[Progress, float] | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True)
        self._thread.start()

    def __call__(self, progress: Progress) -> None:
        new_phase = self._latest is None or self._latest[0].phase != progress.phase
        self._latest = (progress, CLOCK.now())
        if new_phase:
            self._show(_describe(progress, progress.seconds))

    def close(self) -> None:
        self._done.set()
        self._thread.join()

    def _repeat(self) -> None:
        shown = ""
        while not self._done.wait(self._period):
            if self._latest is not None:
                progress, received = self._latest
                line = _describe(progress, progress.seconds + CLOCK.now() - received)
                if line != shown:  # The line stays the same while compiling pauses the clock.
                    shown = line
                    self._show(line)


@contextlib.contextmanager
def reporting(final: Callable[[], Progress] | None = None) -> Iterator[Reporter]:
    """Yield a callback that displays a run's progress.

    If `final` is given, the progress that it returns at the end is left on the screen.
    """
    notebook = _notebook_line()
    show_final = notebook or _print
    with contextlib.ExitStack() as stack:
        if notebook is not None:
            reporter = Reporter(notebook, _NOTEBOOK_SECONDS)
        elif sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live
            from rich.markup import escape
            from rich.spinner import Spinner

            # The user's own output appears above the live line, if standard output is a terminal.
            spinner = Spinner("dots", "starting")
            stdout_is_terminal = sys.stdout.isatty()
            console = Console(stderr=True)
            live = Live(
                spinner,
                console=console,
                refresh_per_second=10,
                transient=True,
                redirect_stdout=stdout_is_terminal,
            )
            stack.enter_context(live)
            reporter = Reporter(lambda line: spinner.update(text=escape(line)), _TERMINAL_SECONDS)
        else:
            reporter = Reporter(_print, _LINE_SECONDS)
        stack.callback(reporter.close)
        yield reporter
    if final is not None:
        last = final()
        show_final(_describe(last, last.seconds))


def _notebook_line() -> Callable[[str], None] | None:
    """In a Jupyter kernel, add a line to the cell's output and return a function to update it."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if getattr(shell, "kernel", None) is None:
        return None
    from IPython.display import display

    handle = display({"text/plain": "starting"}, raw=True, display_id=True)
    return lambda line: handle.update({"text/plain": line}, raw=True)


def _print(line: str) -> None:
    print(line, file=sys.stderr)


def _describe(progress: Progress, seconds: float) -> str:
    bound = f"{progress.dual_bound:.7g}" if math.isfinite(progress.dual_bound) else "-"
    best = "-" if progress.primal_value is None else f"{progress.primal_value:.7g}"
    gap = relative_gap(progress.dual_bound, progress.primal_value)
    return (
        f"{seconds:6.1f} s  {progress.phase:<13} iteration {progress.iteration:<6} "
        f"bound {bound:<8} best {best:<8} gap {'-' if gap is None else f'{gap:.2%}'}"
    )
