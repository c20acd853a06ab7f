import bz2
import contextlib
import gzip
import io
import json
import lzma

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import mmwrite

from lagrange import InputError
from problems import boxqp, gap, kris, pmedian, scp, sst, wcm
from problems.formats import read_graph
from problems.formats.graphs import read_labelled

EDGES = [(1, 2, 1.5), (1, 3, 2), (2, 3, 4), (3, 4, 0.25), (4, 5, 7), (2, 5, 3)]
GRAPH = nx.empty_graph(range(1, 6))
GRAPH.add_weighted_edges_from(EDGES)


def rows(layout):
    return "".join(layout.format(*edge) + "\n" for edge in EDGES)


FILES = {
    "dimacs": "c A graph\np edge 5 6\n" + rows("e {} {} {}"),
    "edges": "# FromNodeId\tToNodeId\n" + rows("{} {} {}"),
    "csv": "weight,target,source\n" + rows("{2},{1},{0}"),
    "counted": "5 6\n" + rows("{} {} {}"),
    "mtx": "%%MatrixMarket matrix coordinate real symmetric\n5 5 6\n" + rows("{1} {0} {2}"),
    "metis": "5 6 1\n2 1.5 3 2\n1 1.5 3 4 5 3\n1 2 2 4 4 0.25\n3 0.25 5 7\n4 7 2 3\n",
    "gml": "\n".join(nx.generate_gml(GRAPH)),
    "graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "pajek": "\n".join(nx.generate_pajek(GRAPH)),
    "stp": "SECTION Graph\nNodes 5\nEdges 6\n" + rows("E {} {} {}") + "END\nEOF\n",
}
PLAIN = [kind for kind in FILES if kind not in ("gml", "graphml")]
CHANGES = {
    "none": str,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf and blank lines": lambda text: text.replace("\n", "\r\n\r\n"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "title": lambda text: ("Réseau du nord\n" + text).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


def weighted_edges(graph):
    return {(*sorted((u, v)), weight) for u, v, weight in graph.edges(data="weight")}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", FILES)
def test_every_form_gives_the_same_graph(saved, caplog, kind, change):
    path = saved(CHANGES[change](FILES[kind]))
    assert weighted_edges(read_graph(path)) == weighted_edges(read_graph(path, kind)) == set(EDGES)
    assert not caplog.text


@pytest.mark.parametrize("kind", [*PLAIN, "gml"])
def test_letter_case_does_not_matter(saved, kind):
    assert weighted_edges(read_graph(saved(FILES[kind].upper()))) == set(EDGES)


@pytest.mark.parametrize("mark", [";", " "])
@pytest.mark.parametrize("kind", PLAIN)
def test_decimal_commas_are_read(saved, kind, mark):
    lines = FILES[kind].replace(",", " ").replace(".", ",").split("\n")
    text = "\n".join(line if line[:1] in "%*" else line.replace(" ", mark) for line in lines)
    assert weighted_edges(read_graph(saved(text))) == set(EDGES)


@pytest.mark.parametrize("seed", range(5))
def test_what_networkx_and_scipy_write_is_read(tmp_path, seed):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(12, 4, 0.5, seed=seed), "v{}".format)
    weights = np.random.default_rng(seed).integers(1, 99, graph.size()) / 4
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights.tolist(), strict=True)), "weight")
    for write in nx.write_edgelist, nx.write_weighted_edgelist, nx.write_gml, nx.write_graphml:
        write(graph, tmp_path / "g")
        assert weighted_edges(read_graph(tmp_path / "g")) == weighted_edges(graph)
    numbered = nx.convert_node_labels_to_integers(graph, 1)
    for matrix in nx.to_scipy_sparse_array(graph), nx.to_numpy_array(graph):
        for symmetry in "symmetric", "general":
            mmwrite(tmp_path / "g.mtx", matrix, symmetry=symmetry)
            assert weighted_edges(read_graph(tmp_path / "g.mtx")) == weighted_edges(numbered)


@pytest.mark.parametrize(
    ("content", "edges", "warning"),
    [
        ("p edge 3 4\ne 1 2\ne 2 1\ne 3 3\ne 2 3\n", 2, "dropping 1 loop, merging 1 repeated"),
        ("p edge 3 5\ne 1 2\ne 2 3\n", 2, ":1: the header announces 5 edges; using the 2 listed"),
        ("p edge 2 2\ne 1 2\ne 2 3\n", 2, ":1: the header announces 2 vertices; using 3"),
        ("depot,1,4\n1,2,5\n2,3,1\n", 3, "as an edge"),
        ("a pp b\nb pp c\n", 2, "taking columns 1 and 2"),
        ("source,target\n#ai,bob\nbob,al\n", 1, "as a comment"),
        ("6 5\n1 2\n2 3\n3 4\n4 5\n", 5, "an edge or the counts"),
        ("*Vertices 2\n*Arcs\n1 2\n", 1, "ignoring the directions"),
        ("3 7\n2\n1 3\n2\n", 2, "announces 7 edges"),
        ("source,target\nJosé,Zoë\n".encode("cp1252"), 1, "Windows-1252"),
    ],
)
def test_nothing_is_changed_silently(saved, caplog, content, edges, warning):
    assert read_graph(saved(content)).size() == edges
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("p edge 3 3\ne 1 2", ":2: .* cut off"),
        ("p edge 3 1\ne 0 2\n", ":2: .* from 1 to"),
        ("p edge 3 0\nn 2 inf\n", ":2: .* not finite"),
        ("p edge 3 0\nn 2 1\nn 2 3\n", ":2: .* contradicted"),
        ("e 1 2\n", "no line `p edge n m`"),
        ("3 2\n1 2\n2 3\n", "an edge or the counts"),
        ("a b 1,250\nb c 2,500\n", ":1: is the comma in 1,250 decimal"),
        ("source,target,weight\na,b,x\nb,c,1\n", ":2: the weight 'x'"),
        ("3 2\n2 3\n1\n2\n", "does not list it back"),
        ("graph [ node [", "not valid GML"),
        ("", "no rows"),
        ("1 -> 2\n2 -> 3\n", "no arrow"),
        ("a,b,1\nb,c,2\nc,a,\n", ":3: .* has no weight"),
        ("source,target,weight\na,b,1,250\nb,c,900\n", ":2: .* more columns than the header"),
        ("source,target,weight,id\na,b,1,x\nb,\n", ":3: .* has no vertex"),
        ('source,target,note\na,b,"x\ny,z\n', ":2: .* quotation open"),
        ("target,weight\na,1\nb,2\n", ":2: .* has no vertex"),
        ("p edge 1000000000 1\ne 1 2\n", "over the limit"),
        ("1000000000 1\n1 2 3\n", "over the limit"),
        ("1000000000 2\n2\n1 3\n2\n", "over the limit"),
        ("*Vertices 1000000000\n", "over the limit"),
        ("%%MatrixMarket matrix coordinate real general\n1000000000 1000000000 1\n", "the limit"),
        (b"20\np edge 1000000000 1\n\0", "over the limit"),
        pytest.param(bz2.compress(b"\n" * 2**20) * 2**12, "over|expands", id="endless archive"),
    ],
)
def test_a_bad_file_gets_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_labelled(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "\tsource\ttarget\tweight\n0\t10\t20\t5\n1\t20\t30\t6\n",
        '"from" "to" "weight"\n"1" 10 20 5\n"2" 20 30 6\n',
        '"","V1","V2","V3"\n"1",10,20,5\n"2",20,30,6\n',
        ",0,1,2\n0,10,20,5\n1,20,30,6\n",
        "10 20 {'weight': np.float64(5.0)}\n20 30 {'a': 1, 'weight': 6}\n",
        "10,20,{'weight': 5}\n20,30,{'weight': 6}\n",
        "year,from_id,to_id,lanes,Cost (EUR)\n2020,10,20,1,5\n2020,20,30,2,6\n",
        "# source target time weight\n10 20 1999 5\n20 30 2000 6\n",
        "source\ttarget\tlabel\tweight\n10\t20\t\t5\n20\t30\t\t6\n",
        "".join(f"{u:.18e} {u + 10:.18e} {w}\n" for u, w in [(10, 5), (20, 6)]),
        "graph [ node [ id 10 ] node [ id 20 ] node [ id 30 ]\n"
        "edge [ source 10 target 20 weight 50e-1 ] edge [ source 20 target 30 weight 6 ] ]",
    ],
)
def test_the_tables_of_other_tools_are_read(saved, caplog, content):
    assert weighted_edges(read_graph(saved(content))) == {(10, 20, 5), (20, 30, 6)}
    assert not caplog.text


def test_dimacs_vertices_weigh_one_by_default(saved):
    assert read_labelled(saved("p edge 3 1\nn 2 4.5\ne 1 2\n")).weights.tolist() == [1, 4.5, 1]


OTHERS = {
    sst.read: "3\n3\n1\n0 1 2\n1 2 3\n0 2 1\n0 1 1 2\n1 2 0 1\n",
    wcm.read: FILES["stp"],
    pmedian.read: "3 2 1\n1 2 4\n2 3 5\n",
    gap.read: "2 2\n1 2\n3 4\n1 1\n1 1\n2 2\n",
    scp.read: "2 3\n1 2 3\n2 1 2\n1 3\n",
    boxqp.read: "2\n1 -1\n0 3\n3 -2\n",
}
SAMPLES = [*((read_labelled, text) for text in FILES.values()), *OTHERS.items()]
NOISE = st.binary(max_size=6) | st.text('0123456789 \n\t,;.-e"*#%[]naif²', max_size=8).map(
    str.encode
)


@settings(max_examples=1500)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), NOISE)))
@pytest.mark.slow
def test_any_damage_gives_an_instance_or_the_input_error(saved, sample, edits):
    read, data = sample[0], sample[1].encode()
    for share, length, noise in edits:
        place = int(share * len(data))
        data = data[:place] + noise + data[place + length :]
    with contextlib.suppress(InputError):
        assert read(saved(data)).hash


@given(st.lists(NOISE).map(b"".join), st.sampled_from([None, *FILES]))
def test_any_bytes_give_a_graph_or_the_input_error(saved, data, kind):
    with contextlib.suppress(InputError):
        graph = read_labelled(saved(data), kind).graph
        assert (graph.ends < graph.order).all()


NAMED = "source;target;weight\n=A1;[red]b;2\n[red]b;$\x1b[2J$;1\n=A1;$\x1b[2J$;4\n"


@pytest.mark.parametrize(
    "problem",
    [
        "clique",
        "stable-set",
        "kstab --k 1",
        "kris --k 2",
        "densest --k 2",
        "wcm",
        "sst",
        "pmedian --p 1",
    ],
)
@pytest.mark.sweep
def test_every_graph_problem_keeps_the_names(saved, command, problem):
    name, *own = problem.split()
    shown = command(name, "solve", saved(NAMED), *own, "--json", "--format", "csv", "--out", "run")
    names = set(np.ravel(json.loads(shown)["solution"]))
    assert names
    assert names <= {"=A1", "[red]b", "$\x1b[2J$"}
    assert "ok           solution" in command("verify", "run", saved(NAMED))


def test_names_stay_text(saved, command, tmp_path):
    shown = command("clique", "solve", saved(NAMED), "--csv", "clique.csv")
    assert "=A1, [red]b, $\\x1b[2J$" in shown
    assert (tmp_path / "clique.csv").read_text("utf-8-sig").startswith("'=A1\n[red]b\n")


def test_names_stay_text_in_a_drawing(saved):
    graph = read_graph(saved(NAMED + "$\\frac$;=A1;1\n"))
    ax = kris.draw(graph, [], saved("", "drawing.png"))
    assert r"\$\frac\$" in {text.get_text() for text in ax.texts}


def test_standard_input_is_read(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CHANGES["xz"](FILES["gml"]))))
    assert weighted_edges(read_graph("-")) == set(EDGES)


@pytest.mark.parametrize("kind", FILES)
def test_pmedian_reads_any_graph(saved, kind):
    instance = pmedian.read(saved(FILES[kind]), 2)
    order = np.argsort(instance.labels)
    assert (instance.distances[order][:, order] == nx.floyd_warshall_numpy(GRAPH)).all()


def test_the_public_graphs_have_their_published_sizes(data):
    graphs = {path.name: read_labelled(path).graph for path in (data / "graphs").iterdir()}
    assert {name: (graph.order, graph.size) for name, graph in graphs.items()} == {
        "wiki-Vote.txt": (7115, 100762),
        "chesapeake.mtx": (39, 170),
        "jazz.graph": (198, 2742),
        "football.gml": (115, 613),
        "karate.graphml": (34, 78),
        "dolphins.net": (62, 159),
    }
    for binary in (data / "dimacs").glob("*.b"):
        assert read_labelled(binary).hash == read_labelled(binary.with_suffix("")).hash


@pytest.mark.parametrize(
    ("folder", "read", "count"),
    [
        ("dimacs", read_labelled, 28),
        ("boxqp", boxqp.read, 99),
        ("pmedian", pmedian.read, 40),
        ("gap", gap.read, 17),
        ("scp", scp.read, 14),
        ("wcm", wcm.read, 182),
    ],
)
def test_all_public_files_load(data, folder, read, count):
    paths = [
        path for path in (data / folder).rglob("*") if path.is_file() and path.suffix != ".csv"
    ]
    assert len([read(path).hash for path in paths]) == count
