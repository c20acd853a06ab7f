"""A program written against a release keeps working: its interface only ever grows."""

import json
import os
from importlib.metadata import version
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import typer

import lagrange
from lagrange import Run, RunOptions
from lagrange.cli.kit import run_command
from problems import sst, wcm
from tests.release.interface import commands, find, listed_names, members, parameters

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
NOW_AUTO = {(repr(old), "'auto'") for old in ("highs", "ascent,volume")}


def still_accepts(old_default, new_default):
    """What had to be given may have become optional. What was optional means what it did.

    A solver or a method that was the default may have given way to `auto`, which proves the same.
    """
    return old_default in ("required", new_default) or (old_default, new_default) in NOW_AUTO


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_binds(release):
    for path, old in RELEASES[release]["names"].items():
        new = parameters(find(path))
        by_name = {name: (kind, default) for name, kind, default in new}
        for place, (name, kind, default) in enumerate(old):
            assert name in by_name, f"{path} has lost {name}"
            assert still_accepts(default, by_name[name][1]), f"{path}: the default of {name}"
            named = kind in ("KEYWORD_ONLY", "VAR_KEYWORD")
            assert named or new[place][:2] == [name, kind], f"{path}: {name} moved"
        added = by_name.keys() - {name for name, _, _ in old}
        assert all(by_name[name][1] != "required" for name in added), path


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_command_line_still_parses(release):
    present = commands()
    for command, options in RELEASES[release]["commands"].items():
        for word, (default, choices) in options.items():
            assert word in present[command], f"{command} has lost {word}"
            assert still_accepts(default, present[command][word][0]), f"{command} {word}"
            assert set(choices) <= set(present[command][word][1]), f"{command} {word}"
        added = present[command].keys() - options.keys()
        assert all(present[command][word][0] != "required" for word in added), command


DESCRIBED_ELSEWHERE = {
    *("solve", "estimate", "fix", "contains", "price_cuts", "cut_coefficients"),  # The protocols.
    *("variable_labels", "variable_attributes", "loc", "by_label"),  # docs/models.md
    *("hash", "step", "has_windows", "stack", "copies"),  # Attributes of instances.
    *("exactly", "unknown", "refuted"),  # The constructors of `Recomputed`.
}


def test_no_method_becomes_a_promise_unseen():
    """A method without an underscore cannot be taken back, so a new one must be in the manual."""
    listed = listed_names((HERE.parent.parent / "docs" / "api.md").read_text())
    known = set(listed).union(*(release["names"] for release in RELEASES.values()))
    unlisted = {member for path in listed for member in members(path)} - known
    assert [path for path in unlisted if path.rpartition(".")[2] not in DESCRIBED_ELSEWHERE] == []


@pytest.mark.slow
def test_a_third_party_problem_of_the_release_runs_resumes_and_verifies(cli, tmp_path):
    """It is installed as pip would, by a folder of metadata beside its module."""
    (metadata := tmp_path / "cover-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: cover\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[lagrange.problems]\ncover = vertex_cover\n")
    (tmp_path / "vertex_cover.py").write_text((HERE / "vertex_cover.py").read_text())
    (tmp_path / "g").write_text("p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 1 5\n")
    options = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "check": True}

    first = json.loads(cli("cover", "bound", "g", "--json", "--out", "run", **options).stdout)
    assert (first["rounded_bound"], first["status"]) == (3, "optimal")
    again = cli("cover", "solve", "g", "--json", "--resume", "run", "--out", "best", **options)
    assert json.loads(again.stdout)["primal_value"] == 3
    assert "the saved multipliers prove" in cli("verify", "run", "g", **options).stdout
    assert "ok           value" in cli("verify", "best", "g", **options).stdout


def test_a_third_party_command_keeps_a_gap_of_its_own():
    app, seen = typer.Typer(), []

    @app.command()
    @run_command
    def solve(options: RunOptions, gap: int = 1):
        seen.append((gap, "gap" in options))
        return Run(**options).result()

    app(["--gap", "7", "--quiet"], standalone_mode=False)
    assert seen == [(7, False)]


def test_the_methods_of_the_first_release_s_instances_still_work():
    graph = nx.path_graph(6)
    nx.set_edge_attributes(graph, 2, "weight")
    trees, matchings = sst.Instance.from_networkx(graph, []), wcm.Instance.from_networkx(graph)
    for run in trees.start_run({"seed": 1}), Run():
        trees.offer(run, np.array([1.0, 1, 1, 1, 0]))
        assert run.solution is None
        trees.offer(run, np.ones(5))
        assert run.incumbent == 10
    verdicts = [matchings.holds(np.array(edges, int)) for edges in ([], [0, 2], [0, 1], [0, 4])]
    assert verdicts == [True, True, False, False]


def test_the_command_and_the_package_have_the_version_of_the_distribution(command):
    assert command("--version").strip() == lagrange.__version__ == version("lagrange-decomposition")
