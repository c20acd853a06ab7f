"""The engine's own cost: against a bare loop, by the size of the model, and on two threads."""

import statistics

import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import climbing, timed
from public_data import DATA
from scenarios import extensive_form

from duals import Subgradient, Volume
from lagrange import Decomposition
from problems import mip, scp
from problems.scp.decomposition import starting_multipliers

ITERATIONS = 500


def bare(instance: scp.Instance) -> float:
    """Return the seconds an iteration of a projected Polyak method takes, with no checks."""
    matrix, transposed, costs = instance.matrix, instance.matrix.T.tocsr(), instance.costs

    def loop() -> None:
        multipliers, best = starting_multipliers(instance), 0.0
        for count in range(1, ITERATIONS + 1):
            reduced = costs - transposed @ multipliers
            x = (reduced < 0).astype(float)
            value, slope = reduced @ x + multipliers.sum(), 1 - matrix @ x
            best = max(best, value)
            step = (best * (1 + 0.1 / count) - value) / (slope @ slope)
            multipliers = np.maximum(multipliers + step * slope, 0)

    return timed(loop)[1] / ITERATIONS


def engine(instance: scp.Instance, iterations: int = ITERATIONS) -> tuple[float, float]:
    """Return the seconds of an iteration, and those of the look for solutions."""
    model = Decomposition()
    model.dualize(instance.matrix @ model.add_block(lambda cost: cost < 0, instance.costs) >= 1)
    start = starting_multipliers(instance)
    result = model.bound([Subgradient()], start=start, max_iterations=iterations)
    return climbing(result) / result.iterations, result.seconds - climbing(result)


def beside_bare() -> list[float]:
    small = scp.read(DATA / "scp" / "scp41.txt")
    runs = [(*engine(small), bare(small)) for _ in range(15)]
    return [1e6 * statistics.median(times) for times in zip(*runs, strict=True)]


def at_size(factor: int) -> list[object]:
    """The largest public file has half a million non-zeros, as has the factor 1."""
    instance = scp.generate(1000 * factor, 63_000 * factor, 500)
    seconds, look = min(engine(instance, 50) for _ in range(3))
    size = instance.matrix.nnz
    return [f"{size:,}", 1e3 * seconds, 1e9 * seconds / size, look]


def on_threads(name: str) -> list[object]:
    whole, scenarios = extensive_form(name, copies=True)
    model = mip.decompose(whole, blocks=scenarios)
    start, method = model.bound(max_iterations=15).multipliers, Volume(screening=None)
    one, two = (
        climbing(model.bound([method], start=start, max_iterations=10, threads=threads))
        for threads in (1, 2)
    )
    return [name, len(model.blocks), one, two, one / two]


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
own, look, plain = benchmark.measure("scp41", "iteration", beside_bare)
print(f"On scp41 an iteration takes {own:.0f} us, {own / plain:.1f} times the bare {plain:.0f} us.")
print(f"The look for solutions then takes {look / 1e3:.0f} ms.\n")
rows = [benchmark.measure(f"size {n}", "iteration", at_size, n) for n in (1, 3, 10)]
benchmark.table(["Non-zeros", "ms an iteration", "ns a non-zero", "The look, s"], rows, "engine")
rows = [benchmark.measure(n, "threads", on_threads, n) for n in ("dcap233_200", "sslp_5_25_50")]
benchmark.table(["Model", "Blocks", "One thread, s", "Two threads, s", "Ratio"], rows)
benchmark.finish()
