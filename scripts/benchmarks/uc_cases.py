"""The cases of pglib-uc, and HiGHS on Egret's tight model as their peer."""

import gzip
import math
import re
import tempfile
import time
from pathlib import Path

import highspy
from harness import Tuning
from outcomes import Outcome
from public_data import DATA

FAMILIES = "ca", "ferc", "rts_gmlc"
CASES = {
    family: [
        f"{family}/{file.name.removesuffix('.json.gz')}"
        for file in sorted((DATA / "pglib-uc" / family).glob("*.json.gz"))
    ]
    for family in FAMILIES
}
_TUNED = [name for names in CASES.values() for name in names[::3]] + ["ferc/2015-03-01_hw"]
TUNING = Tuning(
    "Every third case of a family served for tuning, and one more of ferc.",
    "|".join(map(re.escape, _TUNED)),
)


def case_file(name: str) -> Path:
    return DATA / "pglib-uc" / f"{name}.json.gz"


def tight_model(name: str, folder: Path) -> Path:
    """Return Egret's tight model of a case as an LP file, which is kept for later runs."""
    path = folder / "egret" / f"{name.replace('/', '-')}.lp"
    if not path.exists():
        from egret.models.unit_commitment import create_tight_unit_commitment_model
        from egret.parsers.pglib_uc_parser import create_ModelData

        with tempfile.NamedTemporaryFile(suffix=".json") as plain:
            plain.write(gzip.decompress(case_file(name).read_bytes()))
            plain.flush()
            data = create_ModelData(plain.name)
        model = create_tight_unit_commitment_model(
            data, network_constraints="copperplate_power_flow"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        model.write(str(unfinished := path.with_suffix(".part.lp")))
        unfinished.rename(path)
    return path


def highs(path: Path, seconds: float, gap: float | None) -> Outcome:
    """Solve a model to a relative gap, or without one its LP. Reading is not timed."""
    solver = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "time_limit": float(seconds)}
    options |= {"solve_relaxation": True} if gap is None else {"mip_rel_gap": gap}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    solver.readModel(str(path))
    started = time.perf_counter()
    solver.run()
    taken, info = time.perf_counter() - started, solver.getInfo()
    status = "reached" if solver.getModelStatus().name == "kOptimal" else "time_limit"
    if gap is None:
        bound = info.objective_function_value if status == "reached" else -math.inf
        return Outcome(status, bound, math.inf, taken)
    has_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    value = info.objective_function_value if has_solution else math.inf
    return Outcome(status, info.mip_dual_bound, value, taken)
