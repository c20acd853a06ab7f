"""Stable spanning trees to optimality."""

from typing import Unpack

from lagrange import Result, Run
from lagrange.arrays import common_step
from lagrange.run import RunOptions
from problems.searching import search_selection
from problems.sst import preprocessing
from problems.sst.instance import Instance


def solve(instance: Instance, *, preprocess: bool = True, **options: Unpack[RunOptions]) -> Result:
    """Find a cheapest stable spanning tree by branch-and-cut, or prove that there is none.

    Stopped early, the result holds the least bound of an open node and the best tree.
    """
    run = Run(**options)
    run.step = common_step(instance.weights)
    run.settings["preprocess"] = preprocess
    with run:
        run.begin("preprocessing")
        if preprocess:
            reduced, state, _ = preprocessing.preprocess(instance, run.deadline, pairs=False)
        else:
            reduced, state, _ = preprocessing.untouched(instance)
        search_selection(run, reduced.selection, state, instance.label)
    return run.result("sst", instance.hash)
