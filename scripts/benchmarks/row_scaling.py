"""How far each method's final bound moves when every dualised row is multiplied by 0.01 to 1000."""

from typing import Any

import network
import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from public_data import DATA

from duals import Auto, Bundle, Subgradient, Volume
from lagrange import Decomposition
from problems import mip, scp
from subproblems import Box

METHODS = {
    "Auto": Auto(),
    "Bundle": Bundle(),
    "Volume": Volume(),
    "Subgradient": Subgradient(),
    "Diminishing": Subgradient(step="diminishing"),
}


def covering() -> Decomposition:
    instance, model = scp.read(DATA / "scp" / "scp43.txt"), Decomposition()
    cost = instance.costs / 3  # Whole costs would end a run once its bound can be rounded up.
    model.dualize(instance.matrix @ model.add_block(Box(len(cost)), cost) >= 1)
    return model


MODELS = {
    "scp43": covering,
    "gap8_4": lambda: mip.decompose(
        DATA / "models/gap8_4.txt.lp", dec=DATA / "models/gap8_4.txt.dec"
    ),
    "pp08a": lambda: mip.decompose(DATA / "miplib/pp08a.mps.gz", "CAP*"),
    "c33, paths": lambda: network.by_paths(network.read("c33")),
}


def scaled(model: Decomposition, seed: int) -> Decomposition:
    """Return the model with random factors on its rows, or for seed 0 with none."""
    other, rows = Decomposition(model.sense, constant=model.constant), model.rows
    for block in model.blocks.values():
        other.add_block(block.oracle, block.cost)
    factors = 10 ** (np.random.default_rng(seed).uniform(-2, 3, len(rows.rhs)) * (seed > 0))
    residual = factors * (rows.matrix @ other.variables - rows.rhs)
    other.dualize(residual[rows.equality] == 0)
    other.dualize(residual[~rows.equality] <= 0)
    return other


def change(name: str, method: Any) -> float:
    runs = (scaled(MODELS[name](), seed).bound([method], max_iterations=3000) for seed in range(3))
    plain, *others = (run.dual_bound for run in runs)
    return max(abs(bound / plain - 1) for bound in others) / method.tolerance


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
table = [
    [name, *(benchmark.measure(name, key, change, name, METHODS[key]) for key in METHODS)]
    for name in MODELS
]
print("The largest change in two trials, as a multiple of the method's tolerance:\n")
benchmark.table(["Model", *METHODS], table, csv="row-scaling")
benchmark.finish()
