"""Structures for models that have neither one nor names."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

from lagrange import Deadline, SolverError
from lagrange.verification import check
from problems import mip
from problems.mip.decomposition import build, multipliers_from
from problems.mip.detection.candidates import candidates
from problems.mip.specification import specify
from problems.mip.structure import split
from subproblems import MipBlock
from subproblems.mip.linear import solve_linear
from tests.hostile import hostile


def two_stage(scenarios=24):
    """Buy up to three capacities, at a fixed charge. Each scenario then places jobs or pays."""
    random = np.random.default_rng(0)
    first = np.hstack([np.eye(3), -9 * np.eye(3)])
    own = [
        np.block(
            [[np.kron(np.eye(3), random.uniform(1, 4, 3)), np.zeros((3, 3))], [*[np.eye(3)] * 4]]
        )
        for _ in range(scenarios)
    ]
    linking = np.tile(-np.eye(6) * (np.arange(6) < 3), (scenarios, 1))
    matrix = sparse.block_array(
        [[sparse.csr_array(first), None], [linking, sparse.block_diag(own)]]
    )
    jobs = np.append([0] * 3, np.tile([0, 0, 0, 1, 1, 1], scenarios))
    later = random.uniform(1, 3, (scenarios, 12)) * np.repeat([1, 20], [9, 3]) / scenarios
    integer = np.arange(matrix.shape[1]) >= 3
    columns = {"upper": np.where(integer, 1, np.inf), "integer": integer}
    cost = np.append([1, 1.1, 1.2, 5, 4, 3], later)
    return mip.Model(cost, matrix, np.where(jobs, 1, -np.inf), jobs, **columns)


@pytest.mark.slow
def test_linking_variables_are_found_and_the_run_verifies_and_resumes():
    model = two_stage()
    structure = next(candidates(model, Deadline()))
    assert np.bincount(structure.group).tolist() == [3] + [6] * 24
    result = mip.bound(model, time_limit=5)
    lp, optimum = result.details["lp_bound"], mip.solve(model, []).primal_value
    assert lp + 0.7 * (optimum - lp) < result.dual_bound <= optimum + 1e-9
    assert all(finding.holds for finding in check(result, specify(model), Deadline()))
    again = mip.bound(model, resume=result, max_iterations=1)
    assert result.dual_bound * (1 - 1e-5) <= again.dual_bound <= optimum + 1e-9


def test_a_partition_finds_blocks_that_no_kind_of_row_shows():
    """All rows look alike, and two of them join two halves."""
    random = np.random.default_rng(0)
    matrix = np.zeros((122, 80))
    for number, row in enumerate(matrix):
        row[random.choice(40, 4, replace=False) + 40 * (number % 2)] = random.integers(2, 9, 4)
    matrix[120:] = np.roll(matrix[120:], 20, axis=1)
    order = random.permutation(80)
    model = mip.Model(-np.ones(80), matrix[:, order], row_upper=11, upper=1, integer=True)
    cuts = [np.flatnonzero(s.group < 0).tolist() for s in candidates(model, Deadline())]
    assert any(cut and set(cut) <= {120, 121} for cut in cuts)


def test_the_bound_decides_and_not_the_shape():
    """In an assignment with capacities, dualising the capacities gives only the LP's bound."""
    random = np.random.default_rng(4)
    weights = random.integers(5, 25, (8, 10))
    matrix = np.vstack([np.tile(np.eye(10), 8), sparse.block_diag(weights[:, None]).toarray()])
    sides = [1] * 10 + [-np.inf] * 8, [1] * 10 + [24] * 8
    model = mip.Model(random.uniform(1, 50, 80), matrix, *sides, upper=1, integer=True)
    good, poor = (mip.bound(model, rows).dual_bound for rows in (range(10), range(10, 18)))
    assert mip.bound(model).dual_bound >= good - 1e-4 * good > poor


def test_it_is_said_when_nothing_beats_the_lp():
    matrix = sparse.block_diag([[[1, 1, 0], [0, 1, 1], [1, 0, 1]]] * 2).toarray()
    model = mip.Model(-np.arange(1, 7) - 5.5, matrix, row_upper=1, upper=1, integer=False)
    assert mip.bound(model).status == "optimal"  # A linear program needs no trial.
    model = mip.Model([-1.5, -1.25], [[2, 0], [0, 2], [2, 2]], row_upper=[2, 2, 3], integer=True)
    assert "no structure that was tried beats the LP" in mip.bound(model).details["structure"]


@pytest.mark.parametrize("seed", range(40))
def test_strengthened_copies_start_at_the_lp_and_never_pass_the_optimum(seed):
    model, _, optimum = hostile(seed)
    sign, random = 1 if model.sense == "min" else -1, np.random.default_rng(seed)
    parts = split(model, random.integers(-1, 3, len(model.rows)), strengthened=True)
    solved = solve_linear(model.program, sign * model.cost, Deadline())
    start = None if solved is None else multipliers_from(model, parts, solved.multipliers)
    decomposition = build(model, parts, "auto").decomposition
    bound = sign * decomposition.bound(start=start, max_iterations=15).dual_bound
    assert optimum is None or bound <= optimum + 1e-9 * abs(optimum) + 1e-12
    if solved is not None and solved.solved:
        assert bound >= solved.bound - 1e-5 * np.abs(model.cost) @ (1 + np.abs(solved.x))


def test_a_run_that_was_saved_before_its_structure_resumes():
    model, _, _ = hostile(0)
    saved = mip.bound(model, max_iterations=1)
    settings = {key: saved.settings[key] for key in ("time_limit", "max_iterations", "oracle")}
    early = dataclasses.replace(saved, settings=settings, multipliers=None)
    assert "structure" in mip.bound(model, resume=early, max_iterations=2).settings


def test_a_structure_that_its_solver_refuses_only_loses_the_trial(monkeypatch):
    solve, refused = MipBlock.solve, []

    def licensed(block, cost, request):
        if block.size > 60:
            refused.append(block)
            raise SolverError("the model is too large for the licence")
        return solve(block, cost, request)

    monkeypatch.setattr(MipBlock, "solve", licensed)
    monkeypatch.setattr(MipBlock, "brief_budget", 0.0)
    result = mip.bound(two_stage(12), max_iterations=8)
    assert refused
    assert result.dual_bound > result.details["lp_bound"]
