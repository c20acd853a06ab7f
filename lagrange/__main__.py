"""The command `lagrange`, also as `python -m lagrange`."""

import gc
import os
import signal
import sys

from lagrange.shadowing import PACKAGES, obstacle


def main() -> None:
    if (message := obstacle(*PACKAGES)) is not None:
        print(f"error: {message}", file=sys.stderr)
        raise SystemExit(2)
    # During the imports, Ctrl-C exits at once. There is no work to lose yet, and a library that is
    # being imported would turn the `KeyboardInterrupt` into an error of its own.
    previous = signal.getsignal(signal.SIGINT)
    if previous is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    gc.disable()  # What the imports make lives to the end, so collecting would only cost time.
    from lagrange.cli.main import main as command
    from lagrange.cli.registry import problems

    if entry := problems().get("".join(sys.argv[1:2])):
        entry.load()
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, previous)
    try:
        command()
    except KeyboardInterrupt:
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
