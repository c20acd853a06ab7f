"""Table 1 of Samer and Haugland: the kstab, LP and LD-davol bounds on 20 of Zhang's instances.

The paper gave the kstab bound 1800 s, and LD-davol an hour where that had sufficed. A dagger marks
a run that met its time limit. With --paper, LD-davol has the paper's settings.
"""

import argparse
import math

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import published, sst_file

from problems import sst
from problems.sst.bounds import Relaxation

parser = argparse.ArgumentParser()
parser.add_argument("--paper", action="store_true", help="as `sst bound --paper`")
benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60, parser=parser)
arguments = benchmark.arguments
COLUMNS: dict[Relaxation, str] = {
    "kstab": "kstab_bound",
    "lp": "lp_bound",
    "lagrangean": "ld_bound",
}


def bound(name: str, relaxation: Relaxation) -> Outcome:
    result = sst.bound(
        sst.read(sst_file(name)),
        relaxation=relaxation,
        paper=arguments.paper and relaxation == "lagrangean",
        time_limit=arguments.time_limit,
    )
    return Outcome.of(result)


def shown(run: Outcome) -> str:
    value = "infeasible" if run.lower == math.inf else f"{run.lower:.0f}"
    return value + "†" * (run.status == "time_limit")


benchmark.warm_up(sst.bound, sst.generate())
rows, reached = [], dict.fromkeys(COLUMNS, 0)
for name, listed in published("sst/ld-davol.csv").items():
    rows.append(row := [name])
    for relaxation, column in COLUMNS.items():
        if not listed[column]:
            row += ["", "", ""]
            continue
        run = benchmark.run(name, relaxation, bound, name, relaxation)
        reached[relaxation] += run.lower >= float(listed[column])
        row += [listed[column], shown(run), run.seconds]
titles = [f"{kind}{part}" for kind in ("kstab", "LP", "LD") for part in (", paper", "", ", s")]
benchmark.table(["Instance", *titles], rows, csv="samer-table")
print("The paper's bound is reached by", ", ".join(f"{k} on {n}" for k, n in reached.items()))
benchmark.finish()
