import bz2
import csv
import gzip
import lzma

import pytest

from lagrange import InputError
from problems import sst

BODY = "4\n5\n2\n0 1 3\n1 2 0\n2 3 -1.5\n3 0 2\n0 2 7\n0 1 2 1\n3 2 0 2\n"
GCC = "# A comment\nsquare.gcc\n" + BODY
CMS = BODY + "1 2 0 1\n0 2 2 3"


@pytest.mark.parametrize(
    "content",
    [
        CMS,
        "17\n" + BODY,
        "A title\nof two lines\n" + BODY.replace(" ", ";").replace(".", ","),
        GCC.replace("\n", "\r\n\r\n").replace(" ", "\t"),
        GCC.replace("\n", "\r"),
        GCC.replace("comment", "café").encode("cp1252"),
        *(CMS.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        *(module.compress(GCC.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=range(12),
)
def test_every_form_gives_the_same_instance(saved, content):
    clean = sst.read(saved(GCC))
    assert clean.weights.tolist() == [3, 0, -1.5, 2, 7]
    assert clean.conflicts.ends.tolist() == [[0, 1], [2, 4]]
    assert sst.read(saved(content)).hash == clean.hash


@pytest.mark.parametrize("name", ["out.gcc", "out.gcc.gz"])
def test_what_is_written_reads_back(name, tmp_path):
    instance = sst.generate(9, 20, 30)
    sst.write(instance, tmp_path / name)
    assert sst.read(tmp_path / name).hash == instance.hash


@pytest.mark.parametrize("content", [GCC, CMS], ids=["gcc", "cms"])
def test_a_file_cut_off_anywhere_is_refused(saved, content):
    # Without a name line, a file with each conflict exactly once is a whole file too.
    for length in set(range(len(content.rstrip()))) - {len(BODY) - 1, len(BODY)}:
        with pytest.raises(InputError, match=r"in\.txt:\d+: "):
            sst.read(saved(content[:length]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 2 0\n", "1 2 nan\n", ":7: .* not finite"),
        ("1 2 0\n", "1 2 x\n", ":7: expected `u v weight`"),
        ("1 2 0\n", "1 4 0\n", ":7: .* from 0 to 3"),
        ("1 2 0\n", "1 0 0\n", ":7: .* repeats an edge"),
        ("3 2 0 2", "3 1 0 2", ":12: .* not in the graph"),
        ("3 2 0 2", "2 0 0 2", ":12: .* with itself"),
        ("\n2\n", "\n1\n", ":5: the header announces 1"),
        ("\n4\n", "\n4000000000\n", ":3: .* over the limit"),
    ],
)
def test_a_bad_line_is_named(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        sst.read(saved(GCC.replace(old, new)))


def test_a_cut_off_archive_is_refused(saved):
    with pytest.raises(InputError, match="cut off"):
        sst.read(saved(gzip.compress(GCC.encode())[:-12]))


EDGES = "id,source,target,cost\nab,A,B,3\nbc,B,C,0\ncd,C,D,-1.5\nda,D,A,2\nac,A,C,7\n"


@pytest.mark.parametrize(
    "conflicts",
    [
        "A B C B\nD C A C\n",
        "why;u1;u2;v1;v2\nx;A;C;B;B\ny;D;A;C;C",
        "Clashes\none,other\nab,bc\nac,cd\n",
    ],
)
def test_two_tables_make_an_instance(saved, conflicts):
    instance = sst.read(saved(EDGES), saved(conflicts, "conflicts.csv"))
    pairs = {
        frozenset("".join(instance.edges[e]) for e in ends) for ends in instance.conflicts.ends
    }
    assert pairs == {frozenset(["AB", "BC"]), frozenset(["CD", "AC"])}
    assert sst.solve(instance).primal_value == 0.5


@pytest.mark.parametrize(
    ("edges", "conflicts", "message"),
    [
        (EDGES, "A B C B\nB D A C\n", "conflicts.csv:2: .* not in the graph"),
        (EDGES, "A X C B\nA B A C\n", "conflicts.csv:1: .* not in the graph"),
        (EDGES, "A,B,B,C,note\nC,D,D,A\n", ":1: expected 4 columns"),
        (EDGES, "AB,BC\ncd,da\n", ":1: .* not in the graph"),
        (EDGES, "A B B A\n", ":1: .* against itself"),
        (EDGES, "A B C\n", "four vertices a row"),
        (EDGES + "ba,B,A,1\n", "ab,bc\n", "repeats an edge"),
        ("1 2 5\n2 3 5\n3 1 4\n3 4 1\n", "1 2\n", "count from 0 or 1"),
        (GCC, "1 2\n", "has its own conflicts"),
    ],
)
def test_a_bad_conflict_is_named(saved, edges, conflicts, message):
    with pytest.raises(InputError, match=message):
        sst.read(saved(edges), saved(conflicts, "conflicts.csv"))


def test_a_run_on_two_tables_verifies(saved, command, tmp_path):
    edges, conflicts = saved(EDGES), saved("ab,bc\ncd,da\n", "conflicts.csv")
    command("sst", "solve", edges, "--conflicts", conflicts, "--out", "run.json", "--csv", "x.csv")
    assert "ok           solution" in command("verify", "run.json", edges)
    assert (tmp_path / "x.csv").read_text("utf-8-sig").split() == ["A,C", "B,C", "C,D"]


def test_all_public_instances_load_with_the_sizes_in_their_names(data, caplog):
    with (data / "sst" / "values.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == 230
    for row in rows:
        words = row["instance"].lstrip("z").replace("-", "_").split("_")
        instance = sst.read(data / "sst" / row["file"])
        sizes = [instance.graph.order, instance.graph.size, instance.conflicts.size]
        named = [int(word) for word in words if word.isdigit()][:3]
        assert sizes[:2] == named[:2]
        assert sizes[2] == pytest.approx(named[2], rel=0.02)  # Some names are slightly off.
    assert sst.read(data / "sst/plain/50_200_199.txt").conflicts.size == 199
    assert not caplog.text
