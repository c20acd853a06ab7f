"""The options that the scripts on LD-davol share, so that their runs can be compared."""

import argparse
from collections.abc import Sequence

from lagrange import DualMethod, Result
from problems import sst

STARTS = {"half": "half the weights", "lp": "the duals of the linear relaxation"}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start",
        choices=list(STARTS),
        default="half",
        help="the first multipliers: half the weights, as in the paper, or the LP's duals",
    )
    parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS")


def bound(file: str, methods: Sequence[DualMethod] | None, given: argparse.Namespace) -> Result:
    """Say where the run starts, and make it. `lagrange verify` can check its result."""
    instance = sst.read(file)
    print(f"Starting from {STARTS[given.start]}.", flush=True)
    return sst.bound(instance, methods, paper=given.start == "half", time_limit=given.time_limit)
