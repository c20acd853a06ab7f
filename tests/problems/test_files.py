import bz2
import contextlib
import csv
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lagrange import InputError
from problems import sst
from problems.formats.dimacs import read_dimacs

BODY = "4\n5\n2\n0 1 3\n1 2 0\n2 3 -1.5\n3 0 2\n0 2 7\n0 1 2 1\n3 2 0 2\n"
GCC = "# A comment\nsquare.gcc\n" + BODY
CMS = BODY + "1 2 0 1\n0 2 2 3"
DIMACS = "c A path\np edge 3 2\nn 2 4.5\ne 1 2\ne\t2 3\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "in.txt"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        CMS,
        "17\n" + BODY,
        GCC.replace("\n", "\r\n\r\n").replace(" ", "\t"),
        GCC.replace("\n", "\r"),
        GCC.replace("comment", "café").encode("cp1252"),
        *(CMS.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        *(module.compress(GCC.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=range(11),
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


def test_dimacs_weights_default_to_one(saved):
    graph, weights, _ = read_dimacs(saved(DIMACS))
    assert (graph.ends.tolist(), weights.tolist()) == ([[0, 1], [1, 2]], [1, 4.5, 1])


def test_dimacs_loops_and_repeats_are_dropped_with_a_warning(saved, caplog):
    assert read_dimacs(saved(DIMACS + "e 2 1\ne 3 3\n")).graph.size == 2
    assert "1 loops and 1 repeats" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DIMACS.replace("e\t2 3\n", ""), ":4: .* cut off"),
        (DIMACS.replace("2 3", "2 4"), ":5: .* from 1 to 3"),
        (DIMACS.replace("4.5", "inf"), ":3: .* not finite"),
        (DIMACS + "n 2 1\n", ":3: .* contradicted"),
        ("e 1 2\n", "no line `p edge n m`"),
        (GCC, ":2: expected a c, p, e or n line"),
    ],
)
def test_a_bad_dimacs_line_is_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_dimacs(saved(content))


@given(
    st.sampled_from([GCC, CMS, DIMACS]),
    st.integers(0, 80),
    st.integers(0, 5),
    st.binary(max_size=6),
)
def test_any_damage_gives_an_instance_or_the_input_error(saved, content, place, length, noise):
    path = saved(content.encode()[:place] + noise + content.encode()[place + length :])
    with contextlib.suppress(InputError):
        read = read_dimacs(path) if content is DIMACS else sst.read(path)
        assert (read.graph.ends < read.graph.order).all()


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
