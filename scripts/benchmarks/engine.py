"""The engine's own cost: against a bare loop, by the size of the model, and on two threads."""

import statistics

import numpy as np
from runner import DATA, climbing, print_table, timed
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


small = scp.read(DATA / "scp" / "scp41.txt")
runs = [(*engine(small), bare(small)) for _ in range(15)]
own, look, plain = (1e6 * statistics.median(times) for times in zip(*runs, strict=True))
print(f"On scp41 an iteration takes {own:.0f} us, {own / plain:.1f} times the bare {plain:.0f} us.")
print(f"The look for solutions then takes {look / 1e3:.0f} ms.\n")

rows = []
for factor in 1, 3, 10:  # The largest public file has half a million non-zeros.
    instance = scp.generate(1000 * factor, 63_000 * factor, 500)
    seconds, look = min(engine(instance, 50) for _ in range(3))
    size = instance.matrix.nnz
    rows.append([f"{size:,}", 1e3 * seconds, 1e9 * seconds / size, look])
print_table(["Non-zeros", "ms an iteration", "ns a non-zero", "The look, s"], rows)

rows = []
for name in "dcap233_200", "sslp_5_25_50":
    whole, scenarios = extensive_form(name, copies=True)
    model = mip.decompose(whole, blocks=scenarios)
    start, method = model.bound(max_iterations=15).multipliers, Volume(screening=None)
    one, two = (
        climbing(model.bound([method], start=start, max_iterations=10, threads=threads))
        for threads in (1, 2)
    )
    rows.append([name, len(model.blocks), one, two, one / two])
print_table(["Model", "Blocks", "One thread, s", "Two threads, s", "Ratio"], rows)
