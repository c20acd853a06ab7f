"""The peak memory of a long branch-and-price, on a model with many quick nodes."""

import resource

from runner import DATA, options

from problems import mip

arguments = options(__doc__, time_limit=600, threads=1)
model = mip.decompose(DATA / "miplib" / "pg5_34.mps.gz")
result = model.solve(time_limit=arguments.time_limit, threads=arguments.threads)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(result.summary(), f"{'peak memory':<15}{peak:.0f} MB", sep="\n")
