"""Hold `model solve`, `model bound` and `verify` against enumeration, on hostile small models."""

import argparse
import collections
import sys

from harness import NOT_TUNED, Benchmark
from public_data import ROOT

sys.path.insert(0, str(ROOT))

from lagrange import LagrangeError
from tests.hostile import faults

SOLVERS = ("auto", "highs", "scip", "gurobi")
BATCH = 100


def solver_of(seed: int) -> str:
    return SOLVERS[seed // 15 % len(SOLVERS)]


def trial(seed: int) -> tuple[int, list[str]]:
    try:
        return seed, faults(seed, solver_of(seed))
    except LagrangeError as error:
        return seed, [f"error: {error}"]


def trials(seeds: range) -> list[tuple[int, list[str]]]:
    return list(map(trial, seeds))


parser = argparse.ArgumentParser()
parser.add_argument("--models", type=int, default=20_000)
parser.add_argument("--first", type=int, default=0, metavar="SEED")
benchmark = Benchmark(__doc__, NOT_TUNED, parser=parser)
seeds = range(benchmark.arguments.first, benchmark.arguments.first + benchmark.arguments.models)
kinds = collections.Counter[str]()
for batch in (seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH)):
    for seed, found in benchmark.measure(f"seeds from {batch[0]}", "check", trials, batch):
        kinds.update(fault.split(":")[0] for fault in found)
        if found:
            print(seed, solver_of(seed), *found, sep="  ")
summary = [len(seeds), kinds["solve"] + kinds["bound"], kinds["error"], kinds["open"]]
benchmark.table(["Models", "Wrong", "Errors", "Left open"], [summary], csv="claims")
benchmark.finish()
