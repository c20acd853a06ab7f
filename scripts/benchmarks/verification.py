"""`verify --strict` on the default `bound` run of public instances, and the time that it takes."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from public_data import DATA, sst_file

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=10)
arguments = benchmark.arguments
TREES = ("z50-200-995", "z100-300-448", "z100-500-1247", "z100-300-1344", "z200-600-1797")
MODELS = ("block_milp.lp", "gap8_4.txt.lp", "TEST0055.lp", "atm_5_10_1.mps", "retail3.mps")
RUNS = [
    *(("sst", sst_file(name)) for name in TREES),
    *(
        ("kris", path, "--k", "2")
        for path in sorted(DATA.glob("dimacs/*"))
        if path.name.startswith(("johnson8-2", "hamming6", "MANN_a9"))
    ),
    *(("gap", path) for path in sorted(DATA.glob("gap/[a-e]*"))[:12:4]),
    *(("scp", path) for path in sorted(DATA.glob("scp/[rs]*"))[::5]),
    *(("pmedian", DATA / "pmedian" / f"pmed{number}.txt") for number in (1, 16, 38)),
    *(("model", DATA / "models" / name) for name in MODELS),
    *(("model", DATA / "miplib" / f"{name}.mps.gz") for name in ("pp08a", "gesa2", "harp2")),
]


def lagrange(*words: object) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "lagrange", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True)


def verified(problem: str, path: Path, *more: str) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        saved, limit = Path(folder, "run.json"), ("--time-limit", arguments.time_limit)
        lagrange(problem, "bound", path, *more, *limit, "--out", saved).check_returncode()
        run, started = json.loads(saved.read_text()), time.perf_counter()
        verdict = lagrange("verify", saved, path, "--strict").stdout.splitlines()[-1]
        seconds = time.perf_counter() - started
    return [problem, path.name, run["proof"], run["seconds"], seconds, verdict]


rows = [benchmark.measure(run[1].name, "verify", verified, *run) for run in RUNS]
benchmark.table(
    ["Problem", "File", "Proof", "Run, s", "Check with start-up, s", "Verdict"],
    rows,
    csv="verification",
)
print(f"{sum(row[-1] == 'verdict: verified' for row in rows)} of {len(rows)} verified.")
benchmark.finish()
