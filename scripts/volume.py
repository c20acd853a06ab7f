"""Bound a stable spanning tree instance by the Volume Algorithm, and show its averaged point."""

import argparse

import common_start

from duals import Volume
from lagrange import LagrangeError

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("instance", help="a .gcc or .cms file")
parser.add_argument("--out", metavar="RUN.json", help="save the run")
common_start.add_options(parser)
arguments = parser.parse_args()

try:
    result = common_start.bound(arguments.instance, [Volume()], arguments)
    print(result.summary())
    if result.average is not None:
        tree = result.average["tree"]
        print(f"The averaged tree is fractional on {((tree > 0.05) & (tree < 0.95)).sum()} edges.")
    if arguments.out:
        result.save(arguments.out)
except LagrangeError as error:
    parser.exit(2, f"error: {error}\n")
