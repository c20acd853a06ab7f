"""Resources that runs share, such as a solver's licence, and that are released between runs."""

import atexit
import contextlib
import threading
from collections.abc import Callable, Iterator

_lock = threading.RLock()
_releases: dict[Callable[[], None], None] = {}
_open_runs = 0


def when_runs_end(release: Callable[[], None]) -> None:
    """Call a function once, when the last open run ends, or else when the process does."""
    with _lock:
        _releases[release] = None


@contextlib.contextmanager
def open_run() -> Iterator[None]:
    """Count a run as open for the duration of the `with` block."""
    global _open_runs
    with _lock:
        _open_runs += 1
    try:
        yield
    finally:
        with _lock:
            _open_runs -= 1
            if not _open_runs:
                _release_all()


@atexit.register
def _release_all() -> None:
    while _releases:
        _releases.popitem()[0]()
