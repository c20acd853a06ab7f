"""The time and the memory of the unit commitment dual, on generated systems of growing size."""

import resource

from harness import NOT_TUNED, Benchmark

from lagrange import Run
from problems import uc
from problems.uc.solving import merit_order

SIZES = (1000, 48), (3000, 48), (10_000, 48), (1000, 168)


def dual(units: int, hours: int) -> list[object]:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    instance = uc.generate(units, hours)
    with (
        Run("min") as run,
        uc.decompose(instance).session(run, start=merit_order(instance)) as root,
    ):
        root.maximise_dual()
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    result = run.result()
    return [result.status, result.iterations, result.seconds, megabytes]


benchmark = Benchmark(__doc__, NOT_TUNED)
benchmark.warm_up(dual, 200, 24)
rows = [[*size, *benchmark.measure("{} x {}".format(*size), "dual", dual, *size)] for size in SIZES]
header = ["Units", "Hours", "Status", "Iterations", "Seconds", "MB added"]
benchmark.table(header, rows, csv="uc-scaling")
benchmark.finish()
