"""Milliseconds a call on small MIP blocks, at costs that `Bundle` has asked for."""

import pickle
import statistics
from typing import Any

import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, timed
from public_data import DATA
from scenarios import extensive_form

from duals import Bundle
from lagrange import Request
from lagrange.arrays import Floats
from problems import mip
from subproblems import MipBlock

BLOCKS = {
    "pp08a": (16, 30),
    "set1ch": (24, 35),
    "gesa2": (45, 38),
    "vpm2": (39, 63),
    "atm_5_10_1": (52, 52),
    "wedding_16": (121, 17),
    "dcap233_200": (21, 39),
    "sslp_5_25_50": (31, 135),
    "sslp_10_50_50": (61, 520),
    "sslp_15_45_10": (61, 705),
}
"""The rows and columns of a block in each model. The first eight count as small."""
DUALISED = {"pp08a": "CAP*", "set1ch": "CAP*", "gesa2": "CO*", "vpm2": "DATE*"}
SOLVERS, CALLS = ("auto", "native", "highs", "gurobi"), 30


def decomposition(name: str) -> Any:
    if (path := DATA / "miplib" / f"{name}.mps.gz").exists():
        return mip.decompose(path, DUALISED[name])
    if (path := DATA / "models" / f"{name}.mps").exists():
        return mip.decompose(path, dec=path.with_suffix(".block"))
    model, rows = extensive_form(
        name, copies=True, most=50 if "_5_" in name or "dcap" in name else 3
    )
    return mip.decompose(model, blocks=rows)


def recorded(name: str) -> tuple[Any, list[Floats]]:
    """Return the program of the block nearest in shape, and its costs in the first iterations."""
    model, costs = decomposition(name), []
    blocks = [block for block in model.blocks.values() if isinstance(block.oracle, MipBlock)]
    shapes = np.array([block.oracle._program.rows.matrix.shape for block in blocks])
    block = blocks[np.abs(shapes - BLOCKS[name]).sum(axis=1).argmin()]
    model.add_heuristic(lambda hint: costs.append(hint.reduced_cost[block]))
    model.bound([Bundle(screening=False)], max_iterations=CALLS // (3 if block.size > 500 else 1))
    return block.oracle._program, costs


def replay(program: Any, costs: list[Floats], solver: Any) -> Outcome:
    """Time a new block on the calls in turn. `lower` and `upper` sum the bounds and the values."""
    rows, lower, upper, integer = program
    for _ in range(2):  # The first call loads the solver.
        block = MipBlock(*rows, lower=lower, upper=upper, integer=integer, solver=solver)
        calls = costs if _ else [0 * costs[0]]
        answers, seconds = timed(lambda: [block.solve(cost, Request()) for cost in calls])  # noqa: B023
    values = sum(cost @ answer.solution for cost, answer in zip(costs, answers, strict=True))
    return Outcome("optimal", sum(answer.bound for answer in answers), values, seconds / len(costs))


if __name__ == "__main__":
    benchmark = Benchmark(__doc__, NONE_HELD_OUT)
    table = []
    for name in BLOCKS:
        if not (path := benchmark.folder / f"{name}.pickle").exists():
            path.write_bytes(pickle.dumps(recorded(name)))
        program, costs = pickle.loads(path.read_bytes())
        runs = [benchmark.run(name, solver, replay, program, costs, solver) for solver in SOLVERS]
        best = min(run.upper for run in runs)
        assert all(abs(end - best) < 1e-5 * (1 + abs(best)) for run in runs for end in run[1:3])
        shape = "{} x {}".format(*program.rows.matrix.shape)
        table.append([name, shape, *(1e3 * run.seconds for run in runs)])
    benchmark.table(["Block of", "Size", *SOLVERS], table, csv="blocks")
    for place, peer in (4, "HiGHS"), (5, "Gurobi"):
        ratio = statistics.geometric_mean(row[place] / row[2] for row in table[:8])
        print(f"On the first eight, `auto` is {ratio:.3g} times as fast as {peer}.")
    print(f"It takes at most {max(row[2] / row[4] for row in table):.2g} times HiGHS's time.")
    benchmark.finish()
