"""Bound a stable spanning tree instance by dual ascent alone."""

import argparse

import common_start

from duals import DualAscent
from lagrange import LagrangeError

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("instance", help="a .gcc or .cms file")
parser.add_argument("--rule", choices=["first", "steepest"], default="first")
parser.add_argument("--out", metavar="RUN.json", help="save the run")
common_start.add_options(parser)
arguments = parser.parse_args()

try:
    ascent = DualAscent(rule=arguments.rule, time_share=1)
    result = common_start.bound(arguments.instance, [ascent], arguments)
    print(result.summary())
    if arguments.out:
        result.save(arguments.out)
except LagrangeError as error:
    parser.exit(2, f"error: {error}\n")
