"""Print the outcomes of seeded runs that do not depend on the clock, a JSON line for each.

A change that is meant to keep the algorithms must keep all but the seconds. `same_search.py`
compares two commits. This script uses only released names, and so runs on either.
"""

import json
import sys
from collections.abc import Callable
from functools import partial

import generated
from public_data import DATA, ROOT

from duals import Bundle, Volume
from lagrange import Result
from problems import gap, mip, pmedian, scp, stochastic
from problems.mip.generator import facility_location

sys.path.append(str(ROOT))
from tests import planning


def on_file(problem: object, path: str, command: str = "solve", **options: object) -> Result:
    instance = problem.read(DATA / path)
    return getattr(problem, command)(instance, **options)


def on_blocks(model: mip.Model, rows: object, **options: object) -> Result:
    """Search without the general solver, whose turns depend on the clock."""
    return mip.decompose(model, rows).solve(**options)


RUNS: dict[str, Callable[[], Result]] = {
    **{
        f"gap {name}": partial(on_file, gap, f"gap/{name}", max_iterations=2500)
        for name in ("c05100", "c10100", "d05100", "e05100", "e10100")
    },
    "gap bound c10200": partial(on_file, gap, "gap/c10200", "bound"),
    **{
        f"scp {name}": partial(on_file, scp, f"scp/{name}.txt", max_iterations=1500)
        for name in ("scp44", "scpa1", "scpb1")
    },
    "scp bound scpc1": partial(on_file, scp, "scp/scpc1.txt", "bound"),
    **{
        f"pmedian {name}": partial(on_file, pmedian, f"pmedian/{name}.txt", max_iterations=2500)
        for name in ("pmed2", "pmed6", "pmed12")
    },
    "cutting stock 10": lambda: on_blocks(*generated.cutting_stock(10, 101)),
    "cutting stock 20": lambda: on_blocks(*generated.cutting_stock(20, 102)),
    "lot sizing 6x10": lambda: on_blocks(*generated.lot_sizing(6, 10, 101), max_iterations=500),
    "lot sizing 20x8": lambda: on_blocks(*generated.lot_sizing(20, 8, 103), max_iterations=200),
    "medians 50x5": lambda: on_blocks(*generated.capacitated_medians(50, 5, 101)),
    "medians 50x12": lambda: on_blocks(
        *generated.capacitated_medians(50, 12, 102), max_iterations=1200
    ),
    "facilities, Volume": lambda: on_blocks(
        facility_location(8, 20, 1), "assign*", methods=Volume()
    ),
    "facilities, Bundle": lambda: on_blocks(
        facility_location(12, 30, 2), "assign*", methods=Bundle()
    ),
    "functions, lot sizing": lambda: planning.lot_sizing(8, 8, 1).solve(),
    "functions, lot sizing bound": lambda: planning.lot_sizing(10, 10, 2).bound(),
    **{
        f"units, {kind}": lambda kind=kind: planning.unit_commitment(15, 8, 2, kind).solve(
            max_iterations=400
        )
        for kind in ("function", "checking", "fixing")
    },
    **{
        f"stochastic {name}": partial(on_file, stochastic, f"siplib/{name}", max_iterations=limit)
        for name, limit in (
            ("farmer", None),
            ("sslp_5_25_50", None),
            ("sslp_5_25_100", None),
            ("sslp_15_45_5", None),
            ("dcap233_200", 250),
            ("dcap243_200", 200),
            ("dcap342_200", 150),
        )
    },
    "stochastic bound dcap332_200": partial(
        on_file, stochastic, "siplib/dcap332_200", "bound", max_iterations=40
    ),
}

for name, run in RUNS.items():
    if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
        continue
    result = run()
    counts = result.details.get("nodes"), result.iterations, result.oracle_calls
    outcome = result.status, result.primal_value, result.dual_bound, *counts
    print(json.dumps([name, *outcome, result.seconds]), flush=True)
