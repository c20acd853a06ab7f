"""Hold the native solver of `MipBlock` against enumeration, on badly scaled small blocks."""

import argparse
import sys

from harness import NOT_TUNED, Benchmark
from public_data import ROOT

sys.path.insert(0, str(ROOT))

from tests.hostile_blocks import wrong_answers

CALLS, BATCH = 40, 100


def check(seeds: range) -> tuple[list[str], int]:
    found = [wrong_answers(seed, calls=CALLS) for seed in seeds]
    return [str(fault) for own, _ in found for fault in own], sum(count for _, count in found)


parser = argparse.ArgumentParser()
parser.add_argument("--blocks", type=int, default=2500)
parser.add_argument("--first", type=int, default=0, metavar="SEED")
benchmark = Benchmark(__doc__, NOT_TUNED, parser=parser)
seeds = range(benchmark.arguments.first, benchmark.arguments.first + benchmark.arguments.blocks)
batches = [seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH)]
found = [benchmark.measure(f"seeds from {batch[0]}", "check", check, batch) for batch in batches]
faults, handed = [fault for own, _ in found for fault in own], sum(count for _, count in found)
print(*faults, sep="\n")
summary = [CALLS * len(seeds), len(faults), handed]
benchmark.table(["Calls", "Wrong", "Handed to HiGHS"], [summary], csv="block-claims")
benchmark.finish()
