"""McKay's graph6 and sparse6, in which a graph is one line of printable characters."""

import re

import numpy as np

from problems.formats.files import MAX_EDGES, MAX_VERTICES, File
from problems.formats.listing import Listing

_LINE = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")


def is_graph6(content: str) -> bool:
    """A bare line of graph6 is told from a word by its length, which its first letters fix."""
    if content.startswith((">>graph6<<", ">>sparse6<<")):
        return True
    lines = content[: 2**16].split()
    if not lines or not all(map(_LINE.fullmatch, lines)) or " " in content[:1000].strip():
        return False
    return content.startswith(":") or _fits(content.split(None, 1)[0])


def read_graph6(file: File) -> Listing:
    import networkx as nx

    lines = file.content.split()
    if len(lines) != 1:
        raise file.error(f"the file holds {len(lines)} graphs, one a line: keep one", 2)
    if (found := _LINE.fullmatch(lines[0])) is None:
        raise file.error("graph6 has only the characters from ? to ~", 1)
    sparse, (order, length) = found[1], _order(found[2])
    if order > MAX_VERTICES or len(found[2]) < length:
        raise file.error(f"the number of vertices is cut off, or over {MAX_VERTICES:,}", 1)
    if sparse:
        graph = nx.from_sparse6_bytes(f":{found[2]}".encode())
        return Listing(range(order), np.array(list(graph.edges()), dtype=int).reshape(-1, 2))
    if not _fits(found[2]):
        raise file.error(f"the line is not as long as {order} vertices need: is it cut off?", 1)
    # The bits list the pairs (0, 1), (0, 2), (1, 2), (0, 3), ..., six to a character.
    letters = np.frombuffer(found[2][length:].encode(), np.uint8) - np.uint8(63)
    if np.bitwise_count(letters).sum() > MAX_EDGES:
        raise file.error(f"the number of edges is over the limit of {MAX_EDGES:,}", 1)
    used = np.flatnonzero(letters)
    which, bit = np.nonzero(np.unpackbits(letters[used, None], axis=1)[:, 2:])
    ranks, firsts = 6 * used[which] + bit, np.arange(order + 1).cumsum()
    ranks = ranks[ranks < order * (order - 1) // 2]
    larger = np.searchsorted(firsts, ranks, side="right")
    return Listing(range(order), np.column_stack((ranks - firsts[larger - 1], larger)))


def _order(line: str) -> tuple[int, int]:
    """Return the number of vertices, and the characters that state it."""
    first, length = (0, 1) if line[0] != "~" else (1, 4) if line[1:2] != "~" else (2, 8)
    return sum((ord(c) - 63) << 6 * n for n, c in enumerate(line[first:length][::-1])), length


def _fits(line: str) -> bool:
    order, length = _order(line)
    return len(line) == length + (order * (order - 1) // 2 + 5) // 6
