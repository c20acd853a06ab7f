"""Reading time against size in each format, and the time and memory of refusing hostile files.

The larger files have at least 22 MB, ten times the largest public file.
"""

import bz2
import gzip
import itertools
import lzma
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import timed

from problems import sst
from problems.formats.graphs import read_labelled
from subproblems.graph import Graph, adjacency, distinct_pairs, from_edges

BYTES = 22e6


def edges(graph: Graph, layout: str) -> str:
    return "".join(layout.format(u, v) + "\n" for u, v in (graph.ends + 1).tolist())


def nodes(graph: Graph, layout: str) -> str:
    return "".join(layout.format(v + 1) + "\n" for v in range(graph.order))


def metis(graph: Graph) -> str:
    rows = (" ".join(str(v + 1) for v in row) for row in adjacency(graph).tolil().rows)
    return f"{graph.order} {graph.size}\n" + "\n".join(rows) + "\n"


def gcc(graph: Graph) -> str:
    ends = graph.ends.tolist()
    conflicts = (f"{u} {v} {x} {y}\n" for (u, v), (x, y) in itertools.pairwise(ends))
    head = f"name\n{graph.order + 1}\n{graph.size}\n{graph.size - 1}\n"
    return head + "".join(f"{u} {v} 1\n" for u, v in ends) + "".join(conflicts)


LAYOUTS: dict[str, Callable[[Graph], str]] = {
    "gcc": gcc,
    "dimacs": lambda g: f"p edge {g.order} {g.size}\n" + edges(g, "e {} {}"),
    "edges": lambda g: edges(g, "{}\t{}"),
    "csv": lambda g: "source,target\n" + edges(g, "v{},v{}"),
    "mtx": lambda g: (
        "%%MatrixMarket matrix coordinate pattern symmetric\n"
        + f"{g.order} {g.order} {g.size}\n{edges(g, '{1} {0}')}"
    ),
    "metis": metis,
    "pajek": lambda g: f"*Vertices {g.order}\n*Edges\n" + edges(g, "{} {}"),
    "gml": lambda g: (
        "graph [\n" + f"{nodes(g, 'node [ id {} ]')}{edges(g, 'edge [ source {} target {} ]')}]"
    ),
    "graphml": lambda g: (
        '<graphml><graph edgedefault="undirected">\n'
        + nodes(g, '<node id="{}"/>')
        + edges(g, '<edge source="{}" target="{}"/>')
        + "</graph></graphml>"
    ),
}
HOSTILE = {
    "A billion vertices": b"p edge 1000000000 1\ne 1 2\n",
    "64 GiB in gzip": gzip.compress(b"1 2\n" * 2**22, mtime=0) * 2**12,
    "64 GiB in bzip2": bz2.compress(b"1 2\n" * 2**22) * 2**12,
    "64 GiB in xz": lzma.compress(b"1 2\n" * 2**22) * 2**12,
}


def random_graph(size: int) -> Graph:
    pairs = np.random.default_rng(0).integers(0, size // 10, (size, 2))
    return from_edges(size // 10, distinct_pairs(pairs[pairs[:, 0] != pairs[:, 1]]))


def growth(kind: str, path: Path) -> list[object]:
    row: list[object] = [kind]
    size = int(BYTES / len(LAYOUTS[kind](random_graph(10**5))) * 10**5)
    read, rates = sst.read if kind == "gcc" else read_labelled, []
    for share in 10, 1:
        megabytes = path.write_text(LAYOUTS[kind](random_graph(size // share))) / 1e6
        seconds = timed(lambda: read(path))[1]
        rates.append(seconds / megabytes)
        row += [megabytes, seconds]
    path.unlink()
    return [*row, rates[1] / rates[0]]


def refusal(content: bytes, path: Path) -> float:
    path.write_bytes(content)
    done, seconds = timed(
        lambda: subprocess.run(
            [sys.executable, "-m", "lagrange", "clique", "solve", path],
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
        )
    )
    assert done.returncode == 2, done.stderr
    return seconds


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
file = benchmark.folder / "graph"
rows = [
    [name, benchmark.measure(name, "refusal", refusal, HOSTILE[name], file)] for name in HOSTILE
]
benchmark.table(["Refused within 2 GB", "Seconds, with start-up"], rows)
rows = [benchmark.measure(kind, "reading", growth, kind, file) for kind in LAYOUTS]
benchmark.table(["Format", "MB", "s", "MB", "s", "Growth of the time a byte"], rows, csv="reading")
benchmark.finish()
