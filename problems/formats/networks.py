"""The formats of network tools: GML and GraphML through NetworkX, and Pajek."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrange.arrays import LARGEST, Floats
from problems.formats.files import MAX_VERTICES, File
from problems.formats.listing import Listing, numbered_listing, typed
from problems.formats.text import AMBIGUOUS_COMMA, THOUSANDS, Text, is_number

GML = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
GRAPHML = re.compile(r"<graphml\b[^>]*>")
_BARE_EXPONENT = re.compile(r"(?<![\w.])(\d+)([eE][-+]?\d)")
"""NetworkX would read 1e-05 as 1, and a key `e`."""
PAJEK = re.compile(r"^[ \t]*\*vertices\b", re.IGNORECASE | re.MULTILINE)


def read_gml(file: File) -> Listing:
    import networkx as nx

    start = GML.search(file.content)
    if start is None:
        raise file.error("a GML file needs a line `graph [`")
    # Keywords go to lower case, the line numbers stay, and repeated edges become legal.
    parts = file.content[start.end() :].split('"')
    parts[::2] = [
        re.sub(r"\b[A-Za-z]{2,}\b", lambda word: word[0].lower(), part) for part in parts[::2]
    ]
    parts[::2] = [_BARE_EXPONENT.sub(r"\1.0\2", part) for part in parts[::2]]
    body = (
        "\n" * file.content.count("\n", 0, start.end()) + "graph [ multigraph 1 " + '"'.join(parts)
    )
    plain = body.encode("ascii", "xmlcharrefreplace").decode()
    return _through_networkx(file, "GML", lambda: nx.parse_gml(plain, label=None))


def read_graphml(file: File) -> Listing:
    import networkx as nx

    start = GRAPHML.search(file.content)
    if start is None:
        raise file.error("a GraphML file needs the element <graphml>")
    # Starting at the element leaves out any declaration of entities, which could expand hugely.
    root = start[0]
    if "xmlns=" not in root:
        root = root.replace("<graphml", '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"')
    body = "\n" * file.content.count("\n", 0, start.start()) + root + file.content[start.end() :]
    return _through_networkx(file, "GraphML", lambda: nx.parse_graphml(body, force_multigraph=True))


def read_pajek(file: File) -> Listing:
    """NetworkX's reader would skip lists of edges and merge equal names, both without a word."""
    text, section, header = Text(file, comments=("%", "#"), numeric=False), "", -1
    names: dict[int, str] = {}
    rows, lines, order, directed = [], [], 0, False
    for index, line in enumerate(text.lines):
        words = line.replace(";", " ").split() or [""]
        if line.startswith("*"):
            section = words[0].lower()
            if section == "*vertices" and header < 0:
                header, order = (
                    index,
                    text.count(index, [*words, ""][1], "the number of vertices", MAX_VERTICES),
                )
            elif section not in ("*network", "*edges", "*arcs", "*edgeslist", "*arcslist"):
                raise text.error(index, f"expected *Edges or *Arcs, found {text.quote(index)}")
        elif section == "*vertices":
            v = text.count(index, words[0], "a vertex's number", MAX_VERTICES)
            quoted = re.match(r'\d+[\s;]+"([^"]*)"', line)
            names[v] = quoted[1] if quoted else [*words, words[0]][1]
        elif header >= 0:
            if len(words) > 2 and THOUSANDS.fullmatch(words[2]) and ";" not in line:
                raise text.error(index, AMBIGUOUS_COMMA.format(words[2]))
            listed, third = section.endswith("list"), [*words, "", ""][2].replace(",", ".")
            if len(words) < 2 - listed or not all(map(is_number, words if listed else words[:2])):
                raise text.error(index, f"expected `u v [weight]`, found {text.quote(index)}")
            for other in words[1:] if listed else words[1:2]:
                rows.append([words[0], other, third if is_number(third) and not listed else "nan"])
                lines.append(index)
            directed |= section.startswith("*arcs")
    if header < 0:
        raise text.error(0, "a Pajek file needs the line `*Vertices n`")
    table = np.array(rows, dtype=float).reshape(-1, 3)
    table = (
        table[:, :2] if np.isnan(table[:, 2]).all() else np.where(np.isnan(table), [0, 0, 1], table)
    )
    text.require((np.abs(table) < LARGEST).all(axis=1), lines, "holds a number that is too large")
    listing = numbered_listing(text, header, (order, None), lines, table)._replace(
        directed=directed
    )
    labels = [names.get(v, str(v)) for v in range(1, len(listing.labels) + 1)] if names else []
    return listing._replace(labels=typed(labels)) if _distinct(file, labels) else listing


def _through_networkx(file: File, kind: str, parse: Callable[[], Any]) -> Listing:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse()
    except Exception as error:  # Its parsers raise a dozen kinds.
        raise file.error(f"this is not valid {kind}: {str(error)[:200]}") from None
    nodes, edges = [data for _, data in graph.nodes(data=True)], list(graph.edges(data=True))
    labels = [str(node) for node in graph]
    for key in "name", "label":
        named = [str(data[key]) for data in nodes if key in data]
        labels = named if len(named) == len(nodes) and _distinct(file, named) else labels
    place = {node: number for number, node in enumerate(graph)}
    ends = np.array([(place[u], place[v]) for u, v, _ in edges], dtype=int).reshape(-1, 2)
    on_edges, on_nodes = (
        (("weight", "value"), ("weight",)) if file.weight is None else [(file.weight.lower(),)] * 2
    )
    weights = _weights(
        file, [data for *_, data in edges], graph.graph.get("edge_default"), *on_edges
    )
    own = _weights(file, nodes, graph.graph.get("node_default"), *on_nodes)
    if file.weight is not None and weights is None and own is None:
        raise file.error(f"no edge or vertex has the attribute {file.weight!r}")
    return Listing(typed(labels), ends, weights, own, graph.is_directed())


def _weights(file: File, items: list[dict[str, Any]], defaults: Any, *keys: str) -> Floats | None:
    """Return the first attribute that any item has, in any letter case; 1 where it is missing."""
    defaults = defaults if isinstance(defaults, dict) else {}
    lowered = [
        {str(key).lower(): value for key, value in (defaults | data).items()} for data in items
    ]
    key = next((key for key in keys if any(key in data for data in lowered)), None)
    words = [str(data.get(key, 1)).replace(",", ".") for data in lowered if key]
    for word in words:
        if not (is_number(word) and abs(float(word)) < LARGEST):
            raise file.error(f"the {key} {word[:40]!r} is not a finite number")
    return np.array(words, dtype=float) if key else None


def _distinct(file: File, names: list[str]) -> bool:
    if len(set(names)) < len(names):
        file.warn("some vertices have the same name: using their numbers")
    return 0 < len(set(names)) == len(names)
