"""`--gap` stops every problem's `solve`, and `verify` agrees with the status."""

import json

import pytest

GRAPH = ("--vertices", "60", "--density", "0.2")
CASES = [
    ("sst", ("--vertices", "40", "--edges", "160", "--conflicts", "700"), ()),
    ("kstab", (*GRAPH, "--max-weight", "99"), ("--k", "12")),
    ("kstab", (*GRAPH, "--max-weight", "99"), ("--k", "12", "--oracle", "highs")),
    ("stable-set", GRAPH, ()),
    ("stable-set", GRAPH, ("--algorithm", "branch-and-cut")),
    ("clique", GRAPH, ()),
    ("kris", ("--vertices", "18", "--density", "0.3"), ("--k", "2", "--algorithm", "ip")),
    ("densest", GRAPH, ("--k", "10")),
    ("boxqp", (), ()),
    ("wcm", (), ()),
    ("model", (), ()),
    ("gap", (), ()),
    ("scp", (), ()),
    ("pmedian", (), ()),
]


@pytest.mark.parametrize(("problem", "shape", "options"), CASES)
def test_a_wide_gap_is_kept_to(problem, shape, options, command, tmp_path):
    instance, saved = tmp_path / "instance", tmp_path / "run.json"
    command(problem, "generate", "--out", instance, *shape)
    done = command(problem, "solve", instance, *options, "--gap", "0.4", "--json", "--out", saved)
    result = json.loads(done)
    assert result["status"] in ("gap_limit", "optimal")
    assert result["gap"] <= 0.4
    assert "FAILED" not in command("verify", saved, instance)
