"""Methods on rows of any scale, from any start, and with many multipliers."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from duals import Auto, Bundle, DualAscent, Subgradient, Volume
from duals.bundle import master, method, planes
from lagrange import Deadline, Decomposition
from lagrange.verification import check
from subproblems import Box


def covering(rows, columns, factors=1.0, *, parts=True):
    """Return a model whose dual is a linear program, and that program's value."""
    random = np.random.default_rng(0)
    matrix = sparse.random_array((rows, columns), density=8 / columns, rng=random).tocsr()
    cost, sides = random.uniform(1, 9, columns), 0.3 * matrix.sum(axis=1)
    model = Decomposition()
    x = model.add_block(Box(columns) if parts else lambda cost: cost < 0, cost)
    model.dualize(factors * (matrix @ x) >= factors * sides)
    return model, linprog(cost, -matrix, -sides, bounds=(0, 1)).fun


@pytest.mark.parametrize(
    "chosen",
    [Auto(), Bundle(), Volume(), Subgradient(), Subgradient(step="diminishing"), DualAscent()],
    ids=repr,
)
@pytest.mark.sweep
def test_scaling_rows_scales_their_multipliers_and_changes_no_bound(chosen):
    factors = 10 ** np.random.default_rng(1).uniform(-2, 3, 30)
    plain, scaled = (covering(30, 50, given)[0].bound([chosen]) for given in (1.0, factors))
    assert scaled.dual_bound == pytest.approx(plain.dual_bound, rel=chosen.tolerance)
    assert scaled.multipliers * factors == pytest.approx(plain.multipliers, abs=0.05)


@pytest.mark.parametrize("parts", [pytest.param(True, marks=pytest.mark.slow), False])
def test_the_default_method_converges_to_the_linear_program(parts):
    model, value = covering(*((1500, 2000) if parts else (100, 60)), parts=parts)
    result = model.bound()
    assert result.settings["methods"][0]["name"] == "auto"
    assert value * (1 - 2e-5) <= result.dual_bound <= value * (1 + 1e-9)


@pytest.mark.parametrize("sweeps", [2, 1000])
def test_the_sweeps_reach_the_dual_without_the_qp(sweeps, monkeypatch):
    """With few sweeps the master soon misses its tolerance, and uses proximal sweeps."""
    monkeypatch.setattr(master, "_SWEEP_LIMITS", (sweeps, sweeps))
    monkeypatch.setattr(master, "_QP_WORK", 0)
    model, value = covering(60, 90)
    assert model.bound([Bundle()]).dual_bound == pytest.approx(value, rel=1e-5)


def test_a_bundle_that_is_short_of_memory_merges_planes_and_still_climbs(monkeypatch):
    monkeypatch.setattr(planes, "_MAX_ENTRIES", 600)
    sizes, add = [], planes.Planes.add
    monkeypatch.setattr(
        planes.Planes, "add", lambda self, at: sizes.append(self.points.nnz) or add(self, at)
    )
    model, value = covering(30, 50, parts=False)
    assert model.bound([Bundle()], max_iterations=300).dual_bound > 0.995 * value
    assert max(sizes) < 600


def test_a_bundle_that_gives_up_does_not_claim_to_have_converged(monkeypatch):
    monkeypatch.setattr(method, "_PATIENCE", 5)
    model = covering(100, 60, parts=False)[0]
    result = model.bound([Bundle(size=2, tolerance=1e-3)])
    assert result.status == "iteration_limit"
    assert "stood still" in result.details["stalled"]
    assert all(f.holds is not False for f in check(result, model.specification(), Deadline()))


def test_volume_leaves_zero_quickly_and_improves_a_good_start():
    model = Decomposition()
    model.dualize(model.add_block(Box(3, upper=1e7, integer=False), [1, 2, 3]) >= 1e6)
    assert model.bound([Volume()], max_iterations=40).dual_bound > 2e6
    model, value = covering(60, 90)
    good = model.bound(callbacks=[lambda progress: progress.dual_bound > 0.997 * value])
    better = model.bound([Volume()], start=good.multipliers)
    assert value - better.dual_bound < (value - good.dual_bound) / 3


@pytest.mark.parametrize("step", ["polyak", "diminishing"])
@pytest.mark.slow
def test_the_average_of_subgradient_nearly_meets_the_rows(step):
    model, value = covering(30, 50)
    (average,) = model.bound([Subgradient(step=step)]).average.values()
    assert model.rows.residual(average).max() < 0.1
    assert model.blocks["block0"].cost @ average == pytest.approx(value, rel=0.03)
