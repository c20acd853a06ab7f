"""The examples run as they stand, and their answers agree with other solvers'."""

import itertools
import runpy
from pathlib import Path

import nbformat
import networkx as nx
import numpy as np
import pytest
from nbclient import NotebookClient
from scipy.optimize import linprog

from lagrange.engine.model_program import model_program
from tests.power_systems import optimum

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name):
        assert len((EXAMPLES / name).read_text().splitlines()) < 80
        return runpy.run_path(str(EXAMPLES / name))

    return run


def test_an_oracle_of_one_s_own_ends_optimal(example):
    assert example("own_oracle.py")["result"].status == "optimal"


def test_unit_commitment_has_the_bound_of_the_convex_hull(example):
    """Without least times on and off, these rows describe a plant's hull."""
    names = example("unit_commitment.py")
    plants, load, one = np.array([*names["PLANTS"].values()]), names["load"], np.eye(24)
    rows = [
        np.block(
            [
                [one - np.eye(24, k=-1), -one, 0 * one],
                [least * one, 0 * one, -one],
                [-most * one, 0 * one, one],
            ]
        )
        for least, most in plants[:, :2]
    ]
    own = np.vstack([np.kron(np.eye(len(rows))[n], block) for n, block in enumerate(rows)])
    supply = np.tile(np.hstack([0 * one, 0 * one, one]), len(rows))
    bounds = [(0, 1)] * 48 + [(0, None)] * 24
    for result, demand in (names["result"], load), (names["busier"], 1.05 * load):
        sides = np.append(np.zeros(len(own)), -demand)
        costs = np.repeat(plants[:, 2:], 24)
        hull = linprog(costs, np.vstack([own, -supply]), sides, bounds=bounds * len(rows))
        assert result.dual_bound == pytest.approx(hull.fun, rel=1e-4)
    assert names["result"].dual_bound < names["foretold"] <= hull.fun


def test_the_network_has_its_optimum_between_bound_and_schedule_and_dearer_power_in_the_south(
    example,
):
    names = example("network_commitment.py")
    model, result = names["model"], names["result"]
    blocks = list(model.blocks.values())
    least = optimum(
        model_program(blocks, model.rows), np.concatenate([b.cost.ravel() for b in blocks])
    )
    assert result.dual_bound <= least <= result.primal_value + 1e-3 < 1.01 * least
    assert result.prices["south"].mean() > result.prices["north"].mean()


def test_cutting_stock_has_the_bound_of_all_patterns(example):
    names = example("cutting_stock.py")
    widths, orders = names["widths"], names["orders"]
    patterns = np.array([*itertools.product(*map(range, 100 // widths + 1))])
    patterns = patterns[patterns @ widths <= 100]
    costs = np.ones(len(patterns))
    relaxed, whole = (linprog(costs, -patterns.T, -orders, integrality=n).fun for n in (0, 1))
    assert names["root"].dual_bound == pytest.approx(relaxed, rel=1e-4)
    assert (names["result"].status, names["result"].primal_value) == ("optimal", round(whole))


@pytest.mark.slow
def test_held_karp_has_the_bound_of_the_subtour_program(example):
    names = example("held_karp.py")
    graph = nx.complete_graph(names["CITIES"])
    costs, degrees = [names["distance"][e] for e in graph.edges], nx.incidence_matrix(graph)
    cuts, least = [-np.ones(len(costs))], 0
    while least < 2 - 1e-7:
        solved = linprog(costs, cuts, [-2] * len(cuts), degrees, [2] * len(graph), (0, 1))
        nx.set_edge_attributes(
            graph, dict(zip(graph.edges, solved.x.clip(0), strict=True)), "weight"
        )
        least, (side, _) = nx.stoer_wagner(graph)
        cuts.append([-float((u in side) != (v in side)) for u, v in graph.edges])
    assert names["result"].dual_bound == pytest.approx(solved.fun, rel=1e-4)
    assert names["best"].status == "optimal"
    assert nx.is_isomorphic(names["tour"], nx.cycle_graph(len(graph)))


@pytest.mark.slow
def test_the_notebook_runs_on_a_kernel_and_shows_progress_a_table_and_a_plot(tmp_path):
    notebook = nbformat.read(EXAMPLES / "decomposition.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("iteration 400 " in data.get("text/plain", "") for data in shown) == 1
    assert any("lower bound</th>" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)


@pytest.mark.slow
def test_the_demo_climbs_by_both_methods_towards_a_tree_and_the_proved_optimum(example, tmp_path):
    names = example("flagships.py")
    climb, best, dual, largest = (names[name] for name in ("climb", "best", "dual", "largest"))
    reached = {point.phase: point.dual_bound for point in climb.history}
    first = next(point.dual_bound for point in climb.history if np.isfinite(point.dual_bound))
    assert first < reached["ascent"] < reached["volume"] <= best.primal_value <= climb.primal_value
    assert best.status == largest.status == "optimal"
    assert dual.dual_bound >= largest.primal_value
    assert {file.name for file in tmp_path.glob("*.png")} == {"convergence.png", "kris.png"}
