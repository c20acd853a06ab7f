"""The separator of subset-row cuts on three nodes."""

import collections
import itertools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from lagrange import Hint, InputError, NonRobustCut
from lagrange.arrays import Floats, Ints
from subproblems.paths.memory import SubsetRow
from subproblems.paths.oracle import ResourcePath
from subproblems.paths.triples import violated_triples

_LEAST_VIOLATION = 0.05
"""A cut is returned only if the master's solution exceeds its limit by this much."""
_MOST_CUTS = 40
"""The most cuts of one call."""
_MOST_CUTS_PER_NODE = 4
"""The most cuts of one call that have the same node among their members."""
_MOST_TRIPLES = 100_000
"""The most violated triples among which they are chosen."""
_MEMORY_PENALTY = 0.005
"""In that choice, each node of a cut's memory counts as this much less violation."""


class SubsetRows:
    """A separator for `ResourcePath`: at most one path visits two or more of any three nodes.

    The cuts are non-robust, and so only the restricted master takes them. Each remembers a visit
    on no more nodes than its violation needs (Pecin, Pessoa, Poggi and Uchoa, 2017).

    Parameters
    ----------
    blocks
        What `add_block` has returned for a `ResourcePath`, or a list of such.
    nodes
        Nodes that all the paths together visit at most once in every solution, as customers are.
    """

    def __init__(self, blocks: Any, nodes: Iterable[Hashable]) -> None:
        self._blocks = list(blocks) if isinstance(blocks, list | tuple) else [blocks]
        if not all(isinstance(getattr(b, "oracle", None), ResourcePath) for b in self._blocks):
            raise InputError(
                "SubsetRows takes the blocks of a ResourcePath, as add_block gave them"
            )
        self._nodes = list(dict.fromkeys(nodes))
        for node in self._nodes:
            if not any(node in block.oracle._number for block in self._blocks):
                raise InputError(f"SubsetRows: {node!r} is not a node of the graph")
        self._memories: dict[tuple[Hashable, ...], dict[Hashable, None]] = {}
        """For each triple, its latest memory. A later cut on it remembers those nodes too."""

    def __call__(self, hint: Hint) -> list[NonRobustCut]:
        paths, weights = self._fractional_paths(hint)
        if len(paths) < 3:
            return []
        places = [{node: place for place, node in enumerate(path)} for path in paths]
        visits = np.array([[node in own for own in places] for node in self._nodes])
        nodes = np.flatnonzero(visits.any(axis=1))
        triples, totals = _violated(visits[nodes], weights)
        ranked = []
        for triple, total in _spread(
            nodes[triples], totals, 3 * _MOST_CUTS, 3 * _MOST_CUTS_PER_NODE
        ):
            members = tuple(self._nodes[node] for node in triple)
            memory = self._memories.get(members, {}) | dict.fromkeys(members)
            for path in np.flatnonzero(visits[triple].sum(axis=0) >= 2):
                visited = sorted(places[path][node] for node in members if node in places[path])
                first, last = min(itertools.pairwise(visited), key=lambda pair: pair[1] - pair[0])
                memory |= dict.fromkeys(paths[path][first:last])
            ranked.append((triple, total - _MEMORY_PENALTY * len(memory), members, memory))
        if not ranked:
            return []
        known = {tuple(triple): (members, memory) for triple, _, members, memory in ranked}
        triples, scores = (np.array([cut[place] for cut in ranked]) for place in (0, 1))
        cuts = []
        for triple, _ in _spread(triples, scores, _MOST_CUTS, _MOST_CUTS_PER_NODE):
            members, self._memories[members] = known[tuple(triple)]
            cuts.append(NonRobustCut(SubsetRow(members, tuple(self._memories[members])), 1.0))
        return cuts

    def _fractional_paths(self, hint: Hint) -> tuple[list[list[Hashable]], Floats]:
        """Return the inner nodes of the master's paths that have a weight below 1."""
        paths, weights = [], []
        for block in self._blocks if hint.columns else ():
            (solutions, own_weights), oracle = hint.columns[block], block.oracle
            start, numbers = oracle._orders.nodes(solutions)
            nodes = [oracle._labels[node] for node in numbers.tolist()]
            for path in np.flatnonzero((own_weights < 1 - 1e-6) & (np.diff(start) > 0)):
                paths.append(nodes[start[path] : start[path + 1] - 1])
                weights.append(own_weights[path])
        return paths, np.array(weights)


def _violated(visits: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Return the violated triples of rows of a table of visits, and their left sides."""
    padded = np.pad(visits, ((0, 0), (0, -len(weights) % 64)))
    paths_of = np.packbits(padded, axis=1, bitorder="little").view(np.int64)
    found = np.empty((_MOST_TRIPLES, 4))
    together = np.einsum("ip,jp->ij", visits * weights, visits.astype(float))
    count = violated_triples(together, paths_of, weights, 1 + _LEAST_VIOLATION, found)
    return found[:count, :3].astype(int), found[:count, 3]


def _spread(
    triples: Ints, scores: Floats, most: int, most_per_node: int
) -> list[tuple[list[int], float]]:
    """Return the triples of the highest scores, with no node in too many of them."""
    chosen: list[tuple[list[int], float]] = []
    uses = collections.Counter[int]()
    order = np.argsort(-scores, kind="stable")
    for triple, score in zip(triples[order].tolist(), scores[order].tolist(), strict=True):
        if len(chosen) < most and all(uses[node] < most_per_node for node in triple):
            chosen.append((triple, score))
            uses.update(triple)
    return chosen
