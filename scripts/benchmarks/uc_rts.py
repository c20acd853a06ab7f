"""The gaps of `uc solve` on the cases rts_gmlc, beside those of HiGHS on Egret's tight model.

With SAMPLE set to n, only every n-th case is run, from the second on.
"""

import math
import os

from harness import Benchmark
from outcomes import Outcome
from uc_cases import CASES, TUNING, case_file, highs, tight_model

from problems import uc


def solve(name: str, seconds: float) -> Outcome:
    return Outcome.of(uc.solve(uc.read(case_file(name)), time_limit=seconds))


def percent(run: Outcome) -> float:
    return 100 * (1 - run.lower / run.upper) if run.upper < math.inf else 100.0


benchmark = Benchmark(__doc__, TUNING, time_limit=60)
limit, step, rows = benchmark.arguments.time_limit, int(os.environ.get("SAMPLE", 1)), []
benchmark.warm_up(uc.bound, uc.generate(120, 24))
for name in CASES["rts_gmlc"][step > 1 :: step]:
    ours = benchmark.run(name, "lagrange", solve, name, limit)
    peer = benchmark.run(name, "HiGHS", highs, tight_model(name, benchmark.folder), limit, 1e-6)
    rows.append([name, int(name in TUNING), percent(ours), percent(peer)])
benchmark.table(["Case", "Tuning", "lagrange, %", "HiGHS, %"], rows, csv="uc-rts")
print(f"Our gap is no worse on {sum(row[2] <= row[3] for row in rows)} of {len(rows)}.")
benchmark.finish()
