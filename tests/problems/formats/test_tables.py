"""Matrices, tuple names, grouped numbers and further formats, as their writers mean them."""

import itertools
import json

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lagrange import InputError
from problems import boxqp, gap, mip, pmedian, sst
from problems.formats import read_graph


@pytest.fixture
def file(tmp_path):
    def write(content, encoding="utf-8"):
        (tmp_path / "file").write_bytes(
            content if isinstance(content, bytes) else content.encode(encoding)
        )
        return tmp_path / "file"

    return write


def edges(graph):
    return {frozenset(map(str, edge)) for edge in graph.edges}


def weights(path, **options):
    return [weight for *_, weight in read_graph(path, **options).edges(data="weight")]


@pytest.mark.parametrize("order", [3, 4, 5, 9])
@pytest.mark.parametrize("layout", ["pandas", "corner", "R", "no index", "bare", "spaces"])
@pytest.mark.parametrize("lettered", [False, True])
def test_an_adjacency_table_is_the_graph_and_no_list_of_edges(order, layout, lettered, file):
    bare = layout in ("bare", "spaces")
    graph = nx.relabel_nodes(
        nx.path_graph(order), lambda v: f"v{v}" if lettered and not bare else v
    )
    names, rows = list(map(str, graph)), nx.to_numpy_array(graph, dtype=int).astype(str).tolist()
    labelled = [[name, *row] for name, row in zip(names, rows, strict=True)]
    table = {
        "pandas": [["", *names], *labelled],
        "corner": [["node", *names], *labelled],
        "R": [[f'"{name}"' for name in names], *labelled],
        "no index": [names, *rows],
    }.get(layout, rows)
    mark = " " if layout in ("R", "spaces") else ","
    assert edges(read_graph(file("".join(mark.join(row) + "\n" for row in table)))) == edges(graph)


def test_a_short_list_of_edges_from_pandas_is_no_matrix(file):
    assert edges(read_graph(file(",0,1\n0,1,2\n1,2,3\n"))) == edges(nx.path_graph([1, 2, 3]))


def test_a_full_table_gives_pmedian_its_distances_as_they_are(file):
    """By shortest paths, a and c would be 2 apart."""
    assert pmedian.read(file(",a,b,c\na,0,1,9\nb,1,0,1\nc,9,1,0\n"), 1).distances[0, 2] == 9


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("data", [False, True, ["weight"]])
def test_tuples_stay_whole_names(delimiter, data, tmp_path):
    graph = nx.relabel_nodes(nx.grid_2d_graph(2, 3), {(1, 2): (("a", 1), 2)})
    nx.set_edge_attributes(graph, 2.5, "weight")
    nx.write_edgelist(graph, tmp_path / "g", delimiter=delimiter, data=data)
    assert edges(read_graph(tmp_path / "g")) == edges(graph)
    assert set(weights(tmp_path / "g")) == {2.5 if data else None}


def test_brackets_within_a_name_are_no_tuple(file):
    text = "source,target\nFrankfurt (Oder),Berlin\nBerlin,Halle (Saale)\n"
    assert list(read_graph(file(text))) == ["Frankfurt (Oder)", "Berlin", "Halle (Saale)"]


@pytest.mark.parametrize("write", [nx.write_graph6, nx.write_sparse6, nx.write_adjlist])
@pytest.mark.parametrize("order", [2, 7, 70])
def test_what_networkx_writes_is_read_back(write, order, tmp_path):
    write(graph := nx.gnp_random_graph(order, 0.4, seed=order), tmp_path / "g")
    assert (edges(read := read_graph(tmp_path / "g")), len(read)) == (edges(graph), order)


def test_graph6_needs_no_header(file):
    assert nx.is_isomorphic(read_graph(file("IheA@GUAo\n")), nx.petersen_graph())
    with pytest.raises(InputError, match="holds 2 graphs"):
        read_graph(file("IheA@GUAo\nIheA@GUAo\n"))


@pytest.mark.parametrize(
    "text",
    [
        "c a path\np tw 4 2\n1 2\nc between\n2 3\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n% 4 4 2\n2 1\n3 2\n",
        "%%MatrixMarket matrix coordinate real symmetric\n%4 4 2\n2 1 5\n3 2 1\n",
    ],
)
def test_pace_and_a_commented_size_keep_the_isolated_vertex(text, file):
    assert (edges(graph := read_graph(file(text))), len(graph)) == (
        edges(nx.path_graph([1, 2, 3])),
        4,
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.200,5", "4,5"], [1200.5, 4.5]),
        (["1.200", "4,5"], [1200, 4.5]),
        (["1,200", "4.5"], [1200, 4.5]),
        (["1,200,300", "1,250"], [1200300, 1250]),
        (["1.200.300", "1.250"], [1200300, 1250]),
        (["1 200,5", "1'200.5"], [1200.5, 1200.5]),
        (["1.250", "7"], [1.25, 7]),
        (["1,250", "7"], [1.25, 7]),
    ],
)
def test_thousands_are_read_where_they_can_mean_one_thing(cells, expected, file):
    assert weights(file("source;target;weight\na;b;{}\nb;c;{}\n".format(*cells))) == expected


def test_a_mark_that_could_mean_either_is_refused(file):
    with pytest.raises(InputError, match=r":4: is the point in 1\.250 decimal"):
        read_graph(file("source;target;weight\na;b;4,5\nb;c;2.5\nc;d;1.250\n"))
    assert sst.read(file("3\n2\n0\n0 1 1.200,5\n1 2 2.000\n")).weights.tolist() == [1200.5, 2000]


@pytest.mark.parametrize("twin", ["NEW YORK", "New  York", "NewYork"])
def test_names_that_nearly_agree_are_two_vertices_with_a_warning(twin, file, caplog):
    assert len(read_graph(file(f"source,target\nNew York,a\n{twin},a\n"))) == 3
    assert "differ only in letter case or spacing" in caplog.text


def test_the_encoding_and_the_weight_column_can_be_named(file, command):
    path = file(
        "from,to,km,toll\nŁódź,Kraków,230,9\nKraków,Poznań,450,1\nŁódź,Poznań,200,5\n", "cp1250"
    )
    assert weights(path, encoding="cp1250", weight="4") == [9, 5, 1]
    options = ["--encoding", "cp1250", "--weight", "toll", "--out", "run", "--json"]
    run = json.loads(command("sst", "solve", path, *options))
    assert (run["primal_value"], run["solution"][0]) == (6, ["Łódź", "Poznań"])
    assert "ok           value" in command("verify", "run", path)
    for options, message in ({"weight": "fee"}, "no column 'fee'"), ({"encoding": "x"}, "encoding"):
        with pytest.raises(InputError, match=message):
            read_graph(path, **options)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"PK\x03\x04\x14\x00\x00", "spreadsheet"),
        (b"PAR1\x15\x00", "Parquet"),
        ('<?xml version="1.0"?>\n<gexf>', "GEXF"),
        ("graph G {\n a -- b;\n}", "DOT"),
        ('{"nodes": [], "links": []}', "JSON"),
        ("p cnf 3 1\n1 -2 0\n", "CNF"),
        ("DIMENSION: 1\nNODE_COORD_SECTION\n1 0 0\n", "TSPLIB"),
    ],
)
@pytest.mark.parametrize("read", [read_graph, sst.read, gap.read, mip.read])
def test_a_known_format_is_named_in_the_refusal(content, name, read, file):
    with pytest.raises(InputError, match=name):
        read(file(content))


def tsplib(kind, body, more=""):
    return f"NAME : t\nTYPE : TSP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : {kind}\n{more}{body}\nEOF\n"


@pytest.mark.parametrize(
    ("kind", "distance"), [("EUC_2D", 4), ("CEIL_2D", 5), ("MAN_2D", 6), ("MAX_2D", 3), ("ATT", 2)]
)
def test_tsplib_points(kind, distance, file):
    text = tsplib(kind, "NODE_COORD_SECTION\n1 0 0\n2 3 3\n3 9 9")
    assert pmedian.read(file(text), 1).distances[0, 1] == distance


def test_tsplib_on_the_globe(file):
    """The first three cities of burma14, whose distances TSPLIB's documentation of GEO fixes."""
    text = tsplib("GEO", "NODE_COORD_SECTION\n1 16.47 96.10\n2 16.47 94.44\n3 20.09 92.54")
    assert pmedian.read(file(text), 1).distances[0].tolist() == [0, 153, 510]


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "9999 1 2\n1 9999 3\n2 3 9999"),
        ("UPPER_ROW", "1 2\n3"),
        ("LOWER_DIAG_ROW", "0 1 0 2 3 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 3 0"),
        ("LOWER_DIAG_COL", "0 1 2 0 3 0"),
    ],
)
def test_tsplib_matrices(layout, numbers, file):
    text = tsplib("EXPLICIT", f"EDGE_WEIGHT_SECTION\n{numbers}", f"EDGE_WEIGHT_FORMAT: {layout}\n")
    assert pmedian.read(file(text), 1).distances.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def test_sparse_quadratic_files_are_named(file):
    with pytest.raises(InputError, match="triplets"):
        boxqp.read(file("3 2\n1 1 4\n1 2 -3\n"))


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_each_of_several_assignment_instances_in_each_sense(number, sense, file, command):
    made = [gap.generate(2 + seed % 2, 7, seed=seed) for seed in range(3)]
    made = [gap.Instance(i.costs, i.weights, i.capacities + 8) for i in made]
    parts = [[i.costs.shape, *i.costs, *i.weights, i.capacities] for i in made]
    path = file(
        " 3\n" + "\n".join(" ".join(f"{v:g}" for v in row) for part in parts for row in part)
    )
    instance, sign = made[number - 1], 1 if sense == "min" else -1
    verdicts = map(instance.judge, itertools.product(range(len(instance.costs)), repeat=7))
    best = sign * min(sign * terms.sum() for terms in verdicts if not isinstance(terms, str))
    options = [path, "--instance", number, "--sense", sense, "--json"]
    assert json.loads(command("gap", "solve", *options))["primal_value"] == best
    assert (
        sign * json.loads(command("gap", "bound", *options, "--out", "run"))["dual_bound"]
        <= sign * best
    )
    command("verify", "run", path, "--strict")
    with pytest.raises(InputError, match="holds 3 instances: say --instance"):
        gap.read(path)


SAMPLES = [
    ",a,b,c\na,0,1,2\nb,1,0,0\nc,2,0,0\n",
    "(0, 0) (0, 1) {'weight': 2}\n(0, 1) (1, 1) {}\n",
    ">>graph6<<IheA@GUAo\n",
    ":Fa@x^\n",
    "p td 3 2\n1 2\n2 3\n",
    "#\n# GMT now\n#\na b c\nb\n",
    "a;b;1.200,5\nb;c;2,5\n",
    "2\n1 2\n3 4\n1 1\n2\n1 1\n5\n1\n1\n",
    tsplib("GEO", "NODE_COORD_SECTION\n1 0 0\n2 3 3\n3 9 9"),
    tsplib("EXPLICIT", "EDGE_WEIGHT_SECTION\n1 2 3", "EDGE_WEIGHT_FORMAT: UPPER_ROW\n"),
]
CHANGE = st.tuples(
    st.integers(0, 120),
    st.sampled_from([0, 1, 5, 200]),
    st.sampled_from(["", "\n", *' ,;:()"~0x-', "1e99"]),
)


@settings(max_examples=400, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(SAMPLES), st.lists(CHANGE, min_size=1, max_size=3))
@pytest.mark.slow
def test_any_damage_gives_an_instance_or_an_error_that_names_the_file(file, text, changes):
    for place, length, piece in changes:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + length :]
    for read in read_graph, gap.read, boxqp.read, lambda path: pmedian.read(path, 1):
        try:
            outcome = read(file(text)) is not None
        except InputError as error:
            outcome = "file" in str(error)
        assert outcome


PATH_MATRIX = ",0,1,2,3\n0,0,1,0,0\n1,1,0,1,0\n2,0,1,0,1\n3,0,0,1,0\n"


def test_empty_rows_below_an_adjacency_table_do_not_count(file):
    assert edges(read_graph(file(PATH_MATRIX + ",,,,\n,,,,\n"))) == edges(nx.path_graph(4))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",0,1,2,3", ",n/a,1,2,3", ":1: .* 'n/a' does not name one row and one column"),
        ("3,0,0,1,0\n", "", ":1: .* '3' does not name"),
        ("2,0,1,0,1", "2,0,one,0,1", ":4: .*'one'"),
    ],
)
def test_a_damaged_adjacency_table_is_not_taken_for_edges(old, new, cause, file):
    with pytest.raises(InputError, match=cause):
        read_graph(file(PATH_MATRIX.replace(old, new)))


@pytest.mark.parametrize(
    "table",
    [
        ",a,b,c\na,,x,\nb,x,,x\nc,,x,\n",
        ",a,b,c\na,X,X,0\nb,X,X,X\nc,0,X,X\n",
        ",a,b,c\na,x,7,-\nb,7,x,2\nc,-,2,x\n",
        ",a,b,c\na,FALSE,TRUE,NA\nb,TRUE,FALSE,TRUE\nc,NA,TRUE,FALSE\n",
    ],
)
def test_a_cross_ticks_an_edge_but_not_on_the_diagonal(table, file):
    assert edges(read_graph(file(table))) == edges(nx.path_graph("abc"))


def test_a_cross_among_numbers_is_no_edge_and_says_so(file, caplog):
    graph = read_graph(file(",a,b,c\na,0,7,x\nb,7,0,2\nc,x,2,0\n"))
    assert edges(graph) == edges(nx.path_graph("abc"))
    assert ":2: taking `x` among numbers as no edge" in caplog.text


ROADS = [("A", "B", 1.5), ("B", "C", 2), ("A", "C", 4)]


def roads(mark, above=(), below=()):
    rows = [("source", "target", "weight"), *above, *ROADS, *below]
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize(
    "total", [("Total", "", 7.5), ("", "", 7.5), ("", "Sum:", 8), ("TOTAL", 3, 7.5), ("Total",)]
)
def test_a_last_row_of_totals_is_no_edge(mark, total, file, caplog):
    assert sorted(weights(file(roads(mark, below=[total])))) == [1.5, 2, 4]
    assert "file:5: taking" in caplog.text
    assert "as a row of totals" in caplog.text


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize("units", [("", "", "km"), ("-", "-", "[€]"), ("name", "name", "m/s")])
def test_a_row_of_units_under_the_header_is_no_edge(mark, units, file, caplog):
    assert sorted(weights(file(roads(mark, [units], [("Total", "", 7.5)])))) == [1.5, 2, 4]
    assert "as a row of units" in caplog.text


def test_a_vertex_may_be_called_total_and_a_damaged_row_is_still_refused(file):
    assert len(read_graph(file(roads(",", below=[("Total", "A", 3)])))) == 4
    for above, below in ([("A", "D", "km")], []), ([("D", "E")], []), ([], [("", "", 3)]):
        with pytest.raises(InputError, match=r"file:[25]:"):
            read_graph(file(roads(",", above, below)))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_quoted_name_may_hold_a_line_break(end, file):
    content = 'source,target,weight\n"New\nYork",Boston,1\nRome,"New\nYork",2\nRome,Boston,{}\n'
    graph = read_graph(file(content.format(3).replace("\n", end)))
    assert set(graph["New\nYork"]) == {"Boston", "Rome"}
    with pytest.raises(InputError, match="file:6: the weight 'far'"):
        read_graph(file(content.format("far").replace("\n", end)))


def test_a_name_is_one_vertex_however_its_accents_are_coded(file, tmp_path):
    one, two = "Z\u00fcrich", "Zu\u0308rich"
    table = file(f"source,target,weight\n{one},Bern,1\n{two},Chur,2\nBern,Chur,5\n")
    assert len(read_graph(table)) == 3
    (tmp_path / "conflicts").write_text(f"{two},Bern,{one},Chur\n")
    assert sst.solve(sst.read(table, tmp_path / "conflicts")).primal_value == 6
