"""`model bound` on the models of GCG and DIP, with their structure files and with a proposal."""

import math
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, published

from problems import mip

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60, threads=2)
arguments = benchmark.arguments


def job(model: mip.Model, dec: Path | None, relaxation: str = "lagrangean") -> Outcome:
    limits = {"time_limit": arguments.time_limit, "threads": arguments.threads}
    result = mip.bound(model, dec=dec, relaxation=relaxation, **limits)
    assert result.solution is None or not isinstance(model.judge(result.solution), str)
    return Outcome.of(result, rounded=False)


optima, rows = published("models/values.csv"), []
for path in sorted([*(DATA / "models").glob("*.lp"), *(DATA / "models").glob("*.mps")]):
    (dec,) = (p for p in map(path.with_suffix, (".dec", ".blk", ".block")) if p.exists())
    model = mip.read(path)
    sign = 1 if model.sense == "min" else -1
    optimum = float(optima.get(path.stem, {"value": sign * math.inf})["value"])
    lp = benchmark.run(path.stem, "lp", job, model, None, "lp").lower
    row: list[object] = [path.stem, f"{sign * lp:.6g}", f"{optimum:.6g}".replace("inf", "")]
    for kind, structure in ("file", dec), ("proposed", None):
        run = benchmark.run(path.stem, kind, job, model, structure)
        assert lp - 1e-9 * abs(lp) <= run.lower <= sign * optimum + 1e-7 * abs(optimum), path
        row += [f"{sign * run.lower:.6g}", f"{sign * run.upper:.6g}", run.seconds]
    rows.append(row)
header = [
    "Model",
    "LP",
    "Optimum",
    "Bound, file",
    "Solution",
    "s",
    "Bound, proposed",
    "Solution",
    "s",
]
benchmark.table(header, rows, csv="models")
benchmark.finish()
