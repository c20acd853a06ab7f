"""The command `lagrange`, also as `python -m lagrange`."""

import os
import signal
import sys

from lagrange.shadowing import PACKAGES, obstacle


def main() -> None:
    if (message := obstacle(*PACKAGES)) is not None:
        print(f"error: {message}", file=sys.stderr)
        raise SystemExit(2)
    # Nothing can be lost yet, and a library would turn the interrupt into a failure of its own.
    previous = signal.getsignal(signal.SIGINT)
    if previous is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    from lagrange.cli.main import main as command
    from lagrange.cli.registry import problems

    if entry := problems().get("".join(sys.argv[1:2])):
        entry.load()
    signal.signal(signal.SIGINT, previous)
    try:
        command()
    except KeyboardInterrupt:
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
