"""Hold the native solver of `MipBlock` against enumeration, on badly scaled small blocks."""

import argparse
import functools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.hostile_blocks import wrong_answers

CALLS = 40

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=2500)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.blocks)
    with ProcessPoolExecutor(arguments.processes) as pool:
        found = list(pool.map(functools.partial(wrong_answers, calls=CALLS), seeds, chunksize=10))
    faults, handed = [f for own, _ in found for f in own], sum(count for _, count in found)
    print(*faults, sep="\n")
    print(f"{CALLS * len(seeds)} calls: {len(faults)} wrong, {handed} handed to HiGHS")
