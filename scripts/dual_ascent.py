"""Bound a stable spanning tree instance by dual ascent alone, from half the weights."""

import argparse

from duals import DualAscent
from lagrange import Decomposition, LagrangeError
from problems import sst
from subproblems import KStab, SpanningTree

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("instance", help="a .gcc or .cms file")
parser.add_argument("--rule", choices=["first", "steepest"], default="first")
parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS")
parser.add_argument("--out", metavar="RUN.json", help="save the run")
arguments = parser.parse_args()

try:
    graph, weights, conflicts = sst.read(arguments.instance).to_networkx()

    model = Decomposition(sense="min")
    x = model.add_block(SpanningTree(graph), cost=weights, name="tree")
    y = model.add_block(KStab(conflicts, k=len(graph) - 1), name="stable")
    model.dualize(x == y)

    ascent = DualAscent(rule=arguments.rule, time_share=1)
    result = model.bound([ascent], start=-weights / 2, time_limit=arguments.time_limit)
    print(result.summary())
    if arguments.out:
        result.save(arguments.out)
except LagrangeError as error:
    parser.exit(2, f"error: {error}\n")
