"""Noticing Ctrl-C from another thread, while the main thread is busy in compiled code."""

import contextlib
import os
import signal
import socket


class InterruptListener:
    """Reads signals from Python's wake-up file descriptor, unless the program already uses that.

    Python writes to the descriptor as soon as a signal arrives, whereas the signal's handler has to
    wait until compiled code returns. Only the main thread may create and close this object.
    """

    listening = False
    own_signals = 0
    """The number of unread SIGINTs that watchdogs have sent, which must not count as Ctrl-C."""

    def __init__(self) -> None:
        self._sockets: tuple[socket.socket, ...] = ()
        with contextlib.suppress(OSError, ValueError):
            sockets = socket.socketpair()
            for end in sockets:
                end.setblocking(False)
            previous = signal.set_wakeup_fd(sockets[1].fileno(), warn_on_full_buffer=False)
            self._sockets = sockets
            InterruptListener.listening = True
            InterruptListener.own_signals = 0
            if previous != -1:
                self.close(previous)

    def arrived(self) -> bool:
        """Tell whether Ctrl-C has come since the last call."""
        try:
            count = self._sockets[0].recv(4096).count(signal.SIGINT)
        except (OSError, IndexError):
            return False
        own = min(count, InterruptListener.own_signals)
        InterruptListener.own_signals -= own
        return count > own

    def close(self, successor: int = -1) -> None:
        """Stop listening, and make `successor` the wake-up descriptor; -1 means none."""
        if self._sockets:
            signal.set_wakeup_fd(successor)
            InterruptListener.listening = False
            for end in self._sockets:
                end.close()
            self._sockets = ()


def _stop_in_child() -> None:
    """Stop listening in a forked child, whose signals the parent would take for its own."""
    if InterruptListener.listening:
        InterruptListener.listening = False
        signal.set_wakeup_fd(-1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stop_in_child)
