"""The knapsack problem with conflicts."""

import itertools
import json

import numpy as np
import pytest

from lagrange import InputError, Search
from problems import kpc
from tests.reference import random_costs

AMPL = """param n := 3;
param c := 4;
param : V : p w :=
0 6 2
1 5 2
2 4 2
;
set E :=
0 1
;
"""
PLAIN = "3 1 4\n6 5 4\n2 2 2\n1 2\n"


@pytest.mark.parametrize("seed", range(8))
def test_bounds_and_optima_agree_with_enumeration(seed):
    random, size = np.random.default_rng(seed), 11
    cube = np.array(list(itertools.product((0, 1), repeat=size)))
    for conflicts in 1, 8, 30:
        weights = random.integers(0, 30, size) * random.choice([1, 1e-4, 1e7])
        profits, capacity = np.abs(random_costs(random, size)), 0.4321 * weights.sum()
        pairs = random.integers(0, size, (conflicts, 2))
        allowed = (cube @ weights <= capacity) & ~cube[:, pairs].all(axis=2).any(axis=1)
        optimum = (cube[allowed] @ profits).max()
        instance = kpc.Instance(profits, weights, capacity, pairs)
        for algorithm in "auto", "branch-and-price":
            best = kpc.solve(instance, search=Search(algorithm=algorithm))
            assert (best.status, best.primal_value) == ("optimal", pytest.approx(optimum, rel=2e-6))
        bounded = kpc.bound(instance, max_iterations=20)
        assert bounded.primal_value * (1 - 1e-9) <= optimum <= bounded.dual_bound * (1 + 1e-9)


@pytest.mark.parametrize(
    ("text", "solution"), [(AMPL, [0, 2]), ("/* a\n b */" + AMPL, [0, 2]), (PLAIN, [1, 3])]
)
def test_a_solution_has_the_numbers_of_its_file(text, solution, tmp_path):
    (tmp_path / "f").write_text(text)
    assert kpc.solve(kpc.read(tmp_path / "f")).solution == solution


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AMPL[:-3], "cut off"),
        (AMPL.replace("0 1\n", "0 3\n"), "f:9: 3 is no item from 0 to 2"),
        (AMPL.replace("2 4 2\n", ""), "3 rows"),
        (AMPL.replace("2 4 2", "1 4 2"), "f:6: 1 is out of the sequence"),
        (AMPL.replace("0 1\n", "0 1\n2\n"), "f:10: the last conflict has one item"),
        (AMPL.replace("set E", "set F"), "f:8: expected `set E"),
        (PLAIN.replace("1 2\n", "0 2\n"), "f:4: 0 is no item from 1 to 3"),
        (AMPL.replace("0 1\n", "(0,1,2) (2,1,0)\n"), "f:9: .* must be a pair"),
        (PLAIN[:-4], "the conflicts"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(text, message, tmp_path):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=message):
        kpc.read(tmp_path / "f")


@pytest.mark.parametrize("task", ["bound", "solve"])
def test_a_saved_run_verifies_and_a_conflict_in_it_does_not(task, command, tmp_path):
    command("kpc", "generate", "--items", 30, "--out", "f")
    run = json.loads(command("kpc", task, "f", "--json", "--out", "run.json"))
    assert run["primal_value"] == kpc.solve(kpc.generate(30)).primal_value
    command("verify", "run.json", "f")
    saved = json.loads((tmp_path / "run.json").read_text())
    saved["solution"] = kpc.generate(30).conflicts[0].tolist()
    (tmp_path / "run.json").write_text(json.dumps(saved))
    assert "conflict" in command("verify", "run.json", "f", status=1)


def test_other_spellings_of_ampl_data(tmp_path):
    table = "param : V : w p := 0 2 6 1 2 5 2 2 4;"
    text = f"data; param n := 3; param c := 4; {table} set E := (0,1), (1, 2);\nend;\n"
    (tmp_path / "f").write_text(text)
    assert (
        kpc.read(tmp_path / "f").hash == kpc.Instance([6, 5, 4], [2] * 3, 4, [(0, 1), (1, 2)]).hash
    )


def test_the_numbering_of_the_items_belongs_to_the_instance():
    assert kpc.Instance([1], [1], 1).hash != kpc.Instance([1], [1], 1, first=1).hash
