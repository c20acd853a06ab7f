"""SIPLIB's extensive forms, for the benchmarks of blocks and structures."""

import numpy as np
from public_data import DATA

from problems import mip, stochastic
from problems.stochastic.extensive import extensive_model, linear_form


def extensive_form(
    name: str, *, copies: bool = False, most: int | None = None
) -> tuple[mip.Model, list[list[int]]]:
    """Return the whole model and each scenario's rows, which with `copies` repeat the first's."""
    instance = stochastic.read(DATA / "siplib" / name)
    if most is not None:
        instance = stochastic.Instance(instance.scenarios[:most], instance.first_stage)
    model, block = extensive_model(instance)
    if copies:
        (rows, lower, upper, integer), cost, _ = linear_form(instance)
        model = mip.Model(cost, *rows, lower=lower, upper=upper, integer=integer)
        block = np.repeat(np.arange(len(instance.names)), np.diff(instance.stack.row_start))
    return model, [np.flatnonzero(block == n).tolist() for n in range(len(instance.names))]
