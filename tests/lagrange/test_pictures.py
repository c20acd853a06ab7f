import dataclasses

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

from lagrange import InputError, Progress, Run
from problems import kris, mip, sst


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


def labels(ax):
    return ax.get_legend_handles_labels()[1]


def test_a_figure_for_print(tmp_path):
    ax = run_with([1, 2, 3], [9, 5, 4]).plot(tmp_path / "a.pdf", style="paper", log_x=True)
    assert (ax.figure.get_figwidth(), ax.get_title("left"), ax.get_xscale()) == (3.4, "", "log")
    assert b"Type3" not in (tmp_path / "a.pdf").read_bytes()


def test_only_the_phases_that_can_be_seen_are_listed():
    moments = [(1e-4, "brief"), (1e-2, "long"), (10, "long")]
    history = [Progress(0, at, phase, at, None, None) for at, phase in moments]
    result = dataclasses.replace(Run().result(), history=history)
    assert labels(result.plot(ax=new())) == ["lower bound", "long"]
    assert labels(result.plot(ax=new(), log_x=True)) == ["lower bound", "brief", "long"]


def test_oracle_calls_are_an_axis_across_saving_and_resuming(tmp_path):
    graph = kris.random_graph(16, 0.4)
    first = kris.bound(graph, 2, max_iterations=3, checkpoint=tmp_path / "run.json")
    second = kris.bound(graph, 2, max_iterations=3, resume=tmp_path / "run.json")
    calls = list(second.plot(ax=new(), x="calls").get_lines()[0].get_xdata())
    assert calls[: len(first.history)] == first.call_history
    assert calls == sorted(calls)
    assert calls[-1] == second.oracle_calls > first.oracle_calls
    with pytest.raises(InputError, match="no history of oracle calls"):
        run_with([1, 2], [3, 3]).plot(ax=new(), x="calls")


def test_known_bounds_are_reference_lines():
    graph = kris.random_graph(16, 0.4)
    lines = kris.bound(graph, 2).plot(ax=new()).get_lines()
    drawn = {line.get_label().split()[0].lower(): line.get_ydata()[0] for line in lines}
    for kind in "spectral", "qip":
        assert drawn[kind] == pytest.approx(kris.bound(graph, 2, relaxation=kind).dual_bound, 2e-4)
