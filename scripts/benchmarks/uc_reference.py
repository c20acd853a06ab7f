"""`mip.solve` on the reference model of unit commitment, with no structure given.

With SAMPLE set to n, only every n-th case of ca and of ferc is run, from the second on.
"""

import math
import os

from harness import Benchmark
from outcomes import Outcome
from uc_cases import CASES, TUNING, case_file

from problems import mip, uc


def solve(name: str, seconds: float) -> Outcome:
    return Outcome.of(mip.solve(uc.reference_model(uc.read(case_file(name))), time_limit=seconds))


benchmark = Benchmark(__doc__, TUNING, time_limit=60)
step, rows = int(os.environ.get("SAMPLE", 1)), []
benchmark.warm_up(
    lambda: mip.bound(uc.reference_model(uc.generate(25, 6)), ["demand*", "reserve*"])
)
for name in (name for family in ("ca", "ferc") for name in CASES[family][step > 1 :: step]):
    run = benchmark.run(name, "mip.solve", solve, name, benchmark.arguments.time_limit)
    gap = 100 * (1 - run.lower / run.upper) if run.upper < math.inf else math.inf
    rows.append([name, int(name in TUNING), f"{run.lower:.8g}", f"{run.upper:.8g}", gap])
benchmark.table(["Case", "Tuning", "Bound", "Solution", "Gap, %"], rows, csv="uc-reference")
benchmark.finish()
