"""Noticing Ctrl-C in another thread, while compiled code keeps the main one from its handler."""

import contextlib
import os
import signal
import socket


class InterruptListener:
    """Listens to Python's wake-up descriptor, unless the program uses that for itself.

    The main thread makes and closes this object.
    """

    listening = False
    own_signals = 0
    """How many signals watchdogs have sent that are still to be read. They are no Ctrl-C."""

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
        """Stop listening, and leave the wake-up descriptor to its successor."""
        if self._sockets:
            signal.set_wakeup_fd(successor)
            InterruptListener.listening = False
            for end in self._sockets:
                end.close()
            self._sockets = ()


def _stop_in_child() -> None:
    """A forked process must not pass its own signals off as its parent's."""
    if InterruptListener.listening:
        InterruptListener.listening = False
        signal.set_wakeup_fd(-1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stop_in_child)
