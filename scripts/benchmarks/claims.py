"""Hold `model solve`, `model bound` and `verify` against enumeration, on hostile small models."""

import argparse
import collections
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from lagrange import LagrangeError
from tests.hostile import faults

SOLVERS = ("auto", "highs", "scip", "gurobi")


def solver_of(seed: int) -> str:
    return SOLVERS[seed // 15 % len(SOLVERS)]


def trial(seed: int) -> tuple[int, list[str]]:
    try:
        return seed, faults(seed, solver_of(seed))
    except LagrangeError as error:
        return seed, [f"error: {error}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--results", type=Path, default=Path("results"), metavar="FOLDER")
    arguments = parser.parse_args()
    arguments.results.mkdir(exist_ok=True)
    (path := arguments.results / "claims.jsonl").touch()
    done = dict(map(json.loads, path.read_text().splitlines()))
    seeds = range(arguments.first, arguments.first + arguments.models)
    with ProcessPoolExecutor(arguments.processes) as pool, path.open("a") as log:
        for seed, found in pool.map(trial, [s for s in seeds if s not in done], chunksize=10):
            done[seed] = found
            print(json.dumps([seed, found]), file=log, flush=True)
    kinds = collections.Counter(fault.split(":")[0] for seed in seeds for fault in done[seed])
    for seed in filter(done.get, seeds):
        print(seed, solver_of(seed), *done[seed], sep="  ")
    wrong = kinds["solve"] + kinds["bound"]
    print(f"{len(seeds)} models: {wrong} wrong, {kinds['error']} errors, {kinds['open']} left open")
