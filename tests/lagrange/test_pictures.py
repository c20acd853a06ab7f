import dataclasses

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

from lagrange import InputError, Progress, Run
from problems import mip, sst


def run_with(bounds, values):
    history = [
        Progress(n, n, "", *pair, None) for n, pair in enumerate(zip(bounds, values, strict=True))
    ]
    return dataclasses.replace(Run().result(), history=history)


def new():
    return Figure().add_subplot()


def test_the_gap_is_drawn_on_a_logarithmic_axis():
    ax = run_with([50, 90, 99.9], [None, 120, 100]).plot(ax=new(), y="gap")
    so_far, final = (line.get_ydata() for line in ax.get_lines())
    assert ax.get_yscale() == "log"
    assert so_far == pytest.approx([np.nan, 0.25, 1e-3], nan_ok=True)
    assert final == pytest.approx([0.5, 0.1, 1e-3])


@pytest.mark.parametrize("bounds", [[-np.inf] * 3, [1, 1, 1], [0, 0, 0], [1, 2, 4]])
def test_a_gap_can_be_drawn_without_a_solution(bounds, tmp_path):
    ax = run_with(bounds, [None] * 3).plot(tmp_path / "gap.png", y="gap")
    assert all(line.get_ydata()[-1] == 0 for line in ax.get_lines())


def test_weak_first_values_do_not_flatten_the_rest_even_if_they_last():
    ax = run_with([0, 0, 980, 990, 995], [None, 5000, 5000, 1010, 1000]).plot(ax=new())
    bottom, top = ax.get_ylim()
    assert 950 < bottom < 980 < 1010 < top < 1040


def test_the_structure_is_drawn_sorted():
    matrix = [[1, 1, 1, 1], [0, 1, 0, 1], [1, 0, 1, 0]]
    model = mip.Model([1] * 4, matrix, 1, upper=1, integer=True)
    for structure in "r0", mip.bound(model, "r0"):
        cells = mip.draw(model, structure, ax=new()).get_images()[0].get_array()
        assert cells.tolist() == [[1, 1, 0, 0], [0, 0, 1, 1], [2, 2, 2, 2]]


def test_a_tree_is_drawn_with_the_edges_that_it_rules_out():
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 1), ("b", "c", 2), ("a", "c", 5)])
    instance = sst.Instance.from_networkx(graph, [(("a", "b"), ("b", "c"))])
    ax = sst.draw(instance, [["b", "a"], ["a", "c"]], ax=new())
    drawn = {lines.get_label(): len(lines.get_segments()) for lines in ax.collections}
    assert drawn == {"tree": 2, "cheap edge, ruled out": 1, "conflict": 1, "other edge": 0}
    with pytest.raises(InputError, match="is not in the graph"):
        sst.draw(instance, [("a", "z")], ax=new())


def test_the_commands_draw(command, tmp_path):
    command("sst", "generate", "--vertices", 12, "--out", "g")
    command("sst", "solve", "g", "--draw", "tree.png", "--out", "run.json")
    command("plot", "run.json", "--y", "gap", "--out", "gap.png")
    command("model", "generate", "--sites", 3, "--clients", 5, "--out", "m.lp")
    command("model", "bound", "m.lp", "--dualize", "assign*", "--draw", "blocks.png")
    assert len(list(tmp_path.glob("*.png"))) == 3
