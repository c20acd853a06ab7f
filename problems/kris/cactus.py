"""k = 2 on cacti, which include the jungles of cycles of Agra et al. and trees of them.

In a cactus no edge lies on two cycles. The dynamic program runs over the tree of its blocks.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import networkx as nx

from lagrange import InputError
from subproblems.graph import numbered_simple

Plan = tuple[float, Any]
"""The order of a set of cycles, and their vertices as nested tuples, which are joined in O(1)."""

_NOTHING: Plan = (0, ())
_IMPOSSIBLE: Plan = (-float("inf"), ())


def is_cactus(graph: nx.Graph) -> bool:
    blocks = nx.biconnected_component_edges(graph)
    return all(len(edges) <= len({v for edge in edges for v in edge}) for edges in blocks)


def cactus_cycles(graph: nx.Graph) -> list[Hashable]:
    """Return the vertices of a largest 2-regular induced subgraph of a cactus, in linear time.

    Parameters
    ----------
    graph
        A NetworkX graph in which no edge lies on two cycles.
    """
    numbered_simple(graph)
    if not is_cactus(graph):
        raise InputError("the graph is not a jungle of cycles: some edge lies on two cycles")
    # The best plan below a vertex that is not chosen, on a cycle from above, or on one below.
    out, held = dict.fromkeys(graph, _NOTHING), dict.fromkeys(graph, _NOTHING)
    own, roots = dict.fromkeys(graph, _IMPOSSIBLE), set(graph)
    for top, path in _blocks_bottom_up(graph):
        roots -= set(path)
        choices = [(out[v], own[v]) for v in path]
        free = _best_on_path(choices)
        for end in 0, -1:  # Beside a chosen top vertex, the path's ends stay out.
            choices[end] = (choices[end][0], _IMPOSSIBLE)
        beside = _best_on_path(choices)
        used = _IMPOSSIBLE
        if len(path) > 1:
            used = _joined((len(path) + 1, [top, *path]), held[top], *(held[v] for v in path))
        own[top] = _better(_joined(own[top], beside), used)
        out[top], held[top] = _joined(out[top], free), _joined(held[top], beside)

    chosen: list[Hashable] = []
    waiting = [_better(out[root], own[root])[1] for root in roots]
    while waiting:
        part = waiting.pop()
        (chosen if isinstance(part, list) else waiting).extend(part)
    return chosen


def _blocks_bottom_up(graph: nx.Graph) -> Iterator[tuple[Hashable, list[Hashable]]]:
    """Yield each block's top vertex and the path of its others, after the blocks below it."""
    rank = {v: place for place, v in enumerate(nx.dfs_preorder_nodes(graph))}
    blocks = [sorted(block, key=rank.__getitem__) for block in nx.biconnected_components(graph)]
    for top, *path in sorted(blocks, key=lambda block: -rank[block[1]]):
        yield top, path


def _best_on_path(choices: list[tuple[Plan, Plan]]) -> Plan:
    """Pick out or own for each vertex of a path, with no two neighbours chosen."""
    last_out, last_own = _NOTHING, _IMPOSSIBLE
    for out, own in choices:
        last_out, last_own = _joined(_better(last_out, last_own), out), _joined(last_out, own)
    return _better(last_out, last_own)


def _joined(*plans: Plan) -> Plan:
    return sum(order for order, _ in plans), tuple(vertices for _, vertices in plans)


def _better(first: Plan, second: Plan) -> Plan:
    return first if first[0] >= second[0] else second
