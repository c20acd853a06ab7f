"""A resumable benchmark runner: one CSV row a job, and performance profiles of the rows."""

import argparse
import csv
import math
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

from lagrange import Result
from lagrange.toolkit import CLOCK, connect, csv_text, round_up, write_atomically

Value = TypeVar("Value")

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("LAGRANGE_DATA", ROOT.parent / "shared" / "data"))


class Outcome(NamedTuple):
    """What a solver proved and found on a minimisation problem. Infinite means nothing."""

    status: str
    lower: float
    upper: float
    seconds: float

    @classmethod
    def of(cls, result: Result, *, rounded: bool = True) -> "Outcome":
        """Return a run's outcome, negated if it maximises."""
        sign = 1 if result.sense == "min" else -1
        lower = sign * (result.rounded_bound if rounded else result.dual_bound)
        upper = math.inf if result.primal_value is None else sign * result.primal_value
        return cls(result.status, lower, upper, result.seconds)

    @property
    def time(self) -> str:
        """The seconds as a table shows them."""
        return f"{self.seconds:.3g}" if self.finished else f"open at {self.seconds:.3g}"

    @property
    def finished(self) -> bool:
        return self.status in ("optimal", "infeasible")


class Runner:
    """Runs the jobs that its CSV file does not hold yet, and saves the file after each one."""

    def __init__(self, folder: Path, name: str, client: Any = None) -> None:
        self._client = client
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / f"{name}.csv"
        self.outcomes: dict[tuple[str, str], Outcome] = {}
        if self.path.exists():
            for instance, solver, status, *numbers in list(csv.reader(self.path.open()))[1:]:
                self.outcomes[instance.removeprefix("'"), solver] = Outcome(
                    status, *map(float, numbers)
                )

    def run(
        self, instance: str, solver: str, job: Callable[..., Outcome], *given: object
    ) -> Outcome:
        if (instance, solver) not in self.outcomes:
            self._save(instance, solver, job(*given))
        return self.outcomes[instance, solver]

    def run_all(
        self, solver: str, job: Callable[[Any], Outcome], given: Mapping[str, object]
    ) -> dict[str, Outcome]:
        """Run a job on each instance's argument, side by side if there is a cluster."""
        missing = [name for name in given if (name, solver) not in self.outcomes]
        if self._client is not None:
            from distributed import as_completed

            futures = {self._client.submit(job, given[n], pure=False): n for n in missing}
            for future in as_completed(futures):
                self._save(futures[future], solver, Outcome(*future.result()))
        return {name: self.run(name, solver, job, given[name]) for name in given}

    def _save(self, instance: str, solver: str, outcome: Outcome) -> None:
        if outcome.status == "interrupted":
            sys.exit("Interrupted: run the command again to go on.")
        self.outcomes[instance, solver] = outcome
        rows = [("instance", "solver", *Outcome._fields)]
        rows += [(*key, *saved) for key, saved in self.outcomes.items()]
        write_csv(self.path, rows)
        print(*rows[-1], file=sys.stderr, flush=True)

    def draw_profile(self, instances: list[str], solvers: list[str]) -> Path:
        """Plot the share of instances that each solver finished within a factor of the fastest."""
        ratios: dict[str, list[float]] = {solver: [] for solver in solvers}
        for instance in instances:
            runs = {solver: self.outcomes[instance, solver] for solver in solvers}
            times = {solver: run.seconds for solver, run in runs.items() if run.finished}
            for solver, seconds in times.items():
                ratios[solver].append(seconds / min(times.values()))
        widest = 2 * max([1.0, *(ratio for found in ratios.values() for ratio in found)])
        figure = Figure(figsize=(7, 4), layout="constrained")
        ax = figure.add_subplot(xscale="log", ylim=(0, 1), xlim=(1, widest))
        for solver, found in ratios.items():
            shares = [count / len(instances) for count in (*range(len(found) + 1), len(found))]
            ax.step([1, *sorted(found), widest], shares, where="post", label=solver, lw=1.8)
        ax.set(xlabel="time as a multiple of the fastest", ylabel="share of instances finished")
        ax.legend(frameon=False)
        figure.savefig(image := self.path.with_suffix(".png"), dpi=120)
        return image


def options(description: str | None, time_limit: float, threads: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--results", type=Path, default=Path("results"), metavar="FOLDER")
    parser.add_argument("--time-limit", type=float, default=time_limit, metavar="SECONDS")
    parser.add_argument("--threads", type=int, default=threads)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster for the jobs")
    arguments = parser.parse_args()
    arguments.client = None if arguments.scheduler is None else connect(arguments.scheduler)
    if arguments.client is not None:
        for module in "runner.py", "peers.py":
            arguments.client.upload_file(str(Path(__file__).with_name(module)))
    if not DATA.is_dir():
        parser.error(f"there is no folder {DATA}: set LAGRANGE_DATA to the public instances")
    # Runs under other settings go to other files, so that resuming never mixes them.
    arguments.tag = f"{arguments.time_limit:g}s-{arguments.threads}t"
    return arguments


def table(name: str) -> list[dict[str, str]]:
    """Return the rows of a table of the public data."""
    with (DATA / name).open() as stream:
        return list(csv.DictReader(stream))


def published(name: str) -> dict[str, dict[str, str]]:
    return {row["instance"]: row for row in table(name)}


def timed(work: Callable[[], Value]) -> tuple[Value, float]:
    """Return what the work gives, and its seconds without compilation."""
    started = CLOCK.now()
    return work(), CLOCK.now() - started


def climbing(result: Result) -> float:
    """Return the seconds up to the last iteration, after which `bound` looks for solutions."""
    return next(p.seconds for p in result.history if p.iteration == result.iterations)


def checkout(commit: str, folder: str) -> Path:
    """Unpack a commit of this repository in the folder."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder)


def sst_file(name: str) -> Path:
    return DATA / "sst" / published("sst/values.csv")[name]["file"]


def speedup(pairs: Iterable[tuple[Outcome, Outcome]]) -> float:
    """Return the geometric mean of the peer's time over ours, from pairs (ours, peer's)."""
    return statistics.geometric_mean(peer.seconds / ours.seconds for ours, peer in pairs)


def print_table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(_cell, row)) + " |")
    print()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isinf(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    write_atomically(path, csv_text(rows).encode())


def whole_bound(bound: float) -> float:
    """Round a lower bound on a whole objective up, as the engine does for its own."""
    return round_up(bound, 1)
