"""Generalised assignment, set covering and p-median."""

import itertools
import json
import math

import numpy as np
import pytest

from duals import Bundle, Subgradient, Volume
from lagrange import InputError
from problems import gap, pmedian, scp
from problems.scp.heuristics import RowWeighting
from tests.reference import random_costs


def tiny_gap(random):
    costs, weights = random_costs(random, 18).reshape(3, 6), random.integers(0, 9, (3, 6))
    instance = gap.Instance(costs, weights, random.integers(3, 14, 3))
    return gap, instance, itertools.product(range(3), repeat=6)


def tiny_scp(random):
    instance = scp.Instance(random.random((9, 8)) < 0.38, random_costs(random, 8))
    return scp, instance, (c for n in range(9) for c in itertools.combinations(range(8), n))


def tiny_pmedian(random):
    distances, p = random_costs(random, 64).reshape(8, 8), int(random.integers(1, 5))
    distances[random.random((8, 8)) < random.choice([0, 0.6])] = np.inf
    instance = pmedian.Instance(distances, p, opening=random.integers(0, 3, 8) * random.integers(2))
    return pmedian, instance, itertools.combinations(range(8), p)


@pytest.mark.parametrize("make", [tiny_gap, tiny_scp, tiny_pmedian])
@pytest.mark.parametrize("seed", range(30))
def test_bounds_and_optima_agree_with_enumeration(make, seed):
    problem, instance, candidates = make(np.random.default_rng(seed))
    verdicts = [instance.judge(candidate) for candidate in candidates]
    optimum = min((math.fsum(v) for v in verdicts if not isinstance(v, str)), default=math.inf)
    noise = 1e-8 * abs(optimum) if optimum < math.inf else 0
    method = [Volume(), Subgradient(), Bundle()][seed % 3]
    assert problem.bound(instance, relaxation="lp").dual_bound <= optimum + noise
    assert problem.bound(instance, [method], max_iterations=100).dual_bound <= optimum + noise
    best = problem.solve(instance)
    assert best.status == ("optimal" if optimum < math.inf else "infeasible")
    if optimum < math.inf:
        assert math.fsum(instance.judge(best.solution)) == pytest.approx(optimum, abs=noise)


@pytest.mark.parametrize(
    ("problem", "file", "optimum"),
    [(gap, "gap/c05100", 1931), (scp, "scp/scp41.txt", 429), (pmedian, "pmedian/pmed2.txt", 4093)],
)
def test_published_optima(problem, file, optimum, data):
    result = problem.solve(problem.read(data / file))
    assert (result.status, result.primal_value) == ("optimal", optimum)


def test_both_layouts_of_set_covering_give_one_instance(tmp_path):
    (tmp_path / "rows").write_text("2 3\n5 6 7\n2 1 2\n2 2\n3\n")
    (tmp_path / "columns").write_text("2 3\n5 1 1\n6 2 1 2\n7 1 2\n")
    assert scp.read(tmp_path / "rows").hash == scp.read(tmp_path / "columns").hash


def test_of_a_repeated_edge_the_last_counts_and_zero_is_a_length(tmp_path):
    (tmp_path / "g").write_text("3 3 1\n1 2 4\n2 3 0\n2 1 9\n")
    assert pmedian.read(tmp_path / "g").distances[0].tolist() == [0, 9, 9]


@pytest.mark.parametrize(
    ("problem", "content", "message"),
    [
        (gap, "1 2\n3 4\n5", "f:3: the file ends within the weights"),
        (gap, "1 1\n3\nfour 5", "f:3: expected a number, found 'four'"),
        (gap, "1 1 3 4 5\n6", "f:2: there are 1 numbers more"),
        (scp, "1 2\n1 1\n2 1 7", "f:3: 7 is no column from 1 to 2"),
        (pmedian, "2 1 3\n1 2 1", "f:1: p must be a whole number from 1 to 2"),
        (pmedian, "2 1 1\n1 2 -1", "f:2: -1 is a negative length"),
        (pmedian, "2 1 1\n1 3 nan", "f:2: nan is not finite"),
    ],
)
def test_a_bad_file_names_its_line(problem, content, message, tmp_path):
    (tmp_path / "f").write_text(content)
    with pytest.raises(InputError, match=message):
        problem.read(tmp_path / "f")


@pytest.mark.parametrize("problem", ["gap", "scp", "pmedian", "model"])
@pytest.mark.sweep
def test_the_commands(problem, command, tmp_path):
    command(problem, "generate", "--out", "instance")
    bound = json.loads(command(problem, "bound", "instance", "--json", "--out", "run.json"))
    best = json.loads(command(problem, "solve", "instance", "--json"))
    lp = json.loads(command(problem, "bound", "instance", "--json", "--relaxation", "lp"))
    assert 0.999 * lp["dual_bound"] <= bound["rounded_bound"] <= best["primal_value"]
    assert best["status"] == "optimal"
    assert "the saved multipliers prove" in command("verify", "run.json", "instance")

    saved = json.loads((tmp_path / "run.json").read_text())
    saved["multipliers"] = [0.5 * m for m in saved["multipliers"]]
    (tmp_path / "run.json").write_text(json.dumps(saved))
    assert "FAILED" in command("verify", "run.json", "instance", status=1)


def test_a_heavy_assignment_gets_a_close_solution_without_a_master():
    """Its columns are too long for pricing, so the linear program guides the dive."""
    result = gap.solve(gap.generate(agents=5, jobs=500, seed=1), gap=0.003, max_iterations=3000)
    assert result.status in ("gap_limit", "optimal")


@pytest.mark.parametrize("seed", range(10))
def test_row_weighting_finds_the_cheapest_of_all_covers(seed):
    random = np.random.default_rng(seed)
    matrix, costs = (
        (random.random((15, 12)) < 0.25) | np.eye(15, 12, dtype=bool),
        random.integers(-1, 9, 12),
    )
    matrix[12:, 0] = True
    choices = np.array(list(itertools.product((0, 1), repeat=12)))
    x = RowWeighting(scp.Instance(matrix, costs)).improved(costs * 1.0, 2000, random)
    assert (matrix @ x >= 1).all()
    assert costs @ x == (choices[(choices @ matrix.T >= 1).all(axis=1)] @ costs).min()
