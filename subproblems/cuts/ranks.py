"""Rank inequalities with a fixed right-hand side, after Coniglio and Gualandi (2017)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from lagrange import Deadline, InputError, Request
from lagrange.arguments import check_whole
from lagrange.arrays import Floats, Ints
from lagrange.programs import Hooks, Inequalities, Program
from subproblems.cuts.pool import as_inequalities, new_pool, pooled_rows
from subproblems.cuts.rank_search import Landscape, separate_ranks
from subproblems.cuts.separators import most_violated
from subproblems.graph import Graph, bit_matrix, from_edges, simple_graph
from subproblems.mip.backends import MipName, backend_named

if TYPE_CHECKING:
    import networkx as nx

_MOST_VERTICES = 10_000
_STARTS, _MOVES, _ONE_BATCH = 400, 30, 15
_ENUMERATED = 16
"""Up to so many vertices, trying their subsets is quicker than starting a solver."""


class Ranks:
    """At most `rank` vertices of a set that has no larger stable subset.

    A set that falls into components gives a cut for each, with that component's own rank.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    rank
        The right-hand side of the cuts.
    effort
        How many batches of local searches may be run, each of some milliseconds.
    exact
        Whether branch-and-cut on `solver` follows if they find nothing.
    solver
        The MIP solver: `"highs"`, `"scip"` or `"gurobi"`.
    violation
        By how much a point must violate a row for it to be a cut.
    """

    def __init__(
        self,
        graph: nx.Graph | Graph,
        rank: int = 2,
        *,
        effort: int = 10,
        exact: bool = False,
        solver: MipName = "scip",
        violation: float = 1e-3,
    ) -> None:
        check_whole("the rank", rank, 1)
        self._graph = graph = simple_graph(graph)
        if graph.order > _MOST_VERTICES:
            raise InputError(f"rank cuts are separated on {_MOST_VERTICES:,} vertices at most")
        self._rank, self._violation, self._calls = min(rank, graph.order + 1), violation, 0
        # More batches than this would only revisit the few sets of a small graph.
        self._effort = min(effort, 1 + int((graph.order / _ONE_BATCH) ** 3))
        self._solver = solver if exact else None
        rows = bit_matrix(graph, graph.order).reshape(graph.order, (graph.order + 63) >> 6)
        self._near = [int.from_bytes(row.astype("<i8").tobytes(), "little") for row in rows]

    def __call__(self, x: Floats, deadline: Deadline) -> Inequalities:
        if x.sum() <= self._rank + self._violation:
            return Inequalities.none(len(x))
        sets = self._search(x, deadline)
        if not sets and self._solver is not None and not deadline.expired:
            sets = self._exactly(x, self._solver, deadline)
        parts = [part for chosen in sets for part in self._components(chosen)]
        whole = set(sets)
        ranks = [self._rank if part in whole else self._stability(part) for part in parts]
        rows = Inequalities.of_sets([list(_members(part)) for part in parts], ranks, len(x))
        return most_violated(rows, x, self._violation, len(x))

    def _search(self, x: Floats, deadline: Deadline) -> list[int]:
        order, size = np.argsort(-x, kind="stable").astype(np.int32), len(x)
        adjacent = bit_matrix(from_edges(size, np.argsort(order)[self._graph.ends]), size)
        adjacent = adjacent.reshape(size, -1)
        apart = ~adjacent
        apart[np.arange(size), np.arange(size) >> 6] ^= 1 << (np.arange(size) & 63)
        land = Landscape(adjacent, apart, x[order], order, int((x > 1e-9).sum()), self._rank)
        pool, starts = new_pool(4 * size, 200 * size), max(4, _STARTS >> 2 * max(0, self._rank - 2))
        starts = min(starts, size * size // 4 + 4)
        for batch in range(self._effort):
            if deadline.expired or pool.size[0] >= max(1, 2 * size // (1 + batch // 4)):
                break
            self._calls += 1
            separate_ranks(pool, land, starts, _MOVES, self._violation, self._calls << 20)
        rows = as_inequalities(pooled_rows(pool), size).matrix
        return [_bits(members.tolist()) for members in np.split(rows.indices, rows.indptr[1:])[:-1]]

    def _exactly(self, x: Floats, solver: MipName, deadline: Deadline) -> list[int]:
        """Choose a heavy set among the fractional vertices, and make it maximal."""
        support = np.flatnonzero((x > 1e-9) & (x < 1 - 1e-9))
        if len(support) <= self._rank:
            return []
        if len(support) <= _ENUMERATED:
            ranked = support[np.argsort(x[support])].tolist()
            chosen = self._enumerate(x.tolist(), ranked, 0, self._rank + self._violation)
        else:
            chosen = self._branch_and_cut(x, support, solver, deadline)
        if self._stable_subset(chosen, self._rank + 1):
            return []
        for v in np.argsort(-x, kind="stable").tolist():
            chosen |= self._fits(v, chosen) << v
        return [chosen]

    def _enumerate(self, x: list[float], left: list[int], chosen: int, missing: float) -> int:
        """Return a set that adds more than the `missing` weight to `chosen`, or the empty set."""
        if missing < 0:
            return chosen
        left = [v for v in left if self._fits(v, chosen)]
        while sum(x[v] for v in left) > missing:
            v = left.pop()
            if found := self._enumerate(x, left, chosen | 1 << v, missing - x[v]):
                return found
        return 0

    def _fits(self, v: int, chosen: int) -> bool:
        return not self._stable_subset(chosen & ~self._near[v] & ~(1 << v), self._rank)

    def _branch_and_cut(self, x: Floats, support: Ints, solver: MipName, deadline: Deadline) -> int:
        """Search with lifted covers: few vertices of each stable set."""
        place, size, rank = {v: p for p, v in enumerate(support.tolist())}, len(support), self._rank

        def lifted_covers(u: Floats, deadline: Deadline) -> Inequalities:
            covers, left = [], _bits(support[u > 0.5].tolist())
            while cover := self._stable_subset(left, rank + 1):
                left &= ~(cover & -cover)
                for v in place:
                    cover |= (not self._near[v] & cover) << v
                covers.append([place[v] for v in _members(cover)])
            return Inequalities.of_sets(covers, rank, size)

        program = Program.binary(lifted_covers(np.ones(size), deadline))
        enough = -rank - self._violation
        backend = backend_named(solver, program, Hooks(lazy=lifted_covers))
        request = Request(deadline=deadline, target=enough, cutoff=enough)
        u = backend.solve(-x[support], program.lower, program.upper, request).solution
        return 0 if u is None else _bits(support[u > 0.5].tolist())

    def _stable_subset(self, within: int, size: int) -> int:
        """Return a stable set of this positive size, or the empty set if there is none."""
        while within.bit_count() >= size:
            lowest = within & -within
            within ^= lowest
            if size == 1:
                return lowest
            if rest := self._stable_subset(within & ~self._near[lowest.bit_length() - 1], size - 1):
                return rest | lowest
        return 0

    def _stability(self, part: int) -> int:
        return next(r for r in range(1, self._rank + 1) if not self._stable_subset(part, r + 1))

    def _components(self, left: int) -> Iterator[int]:
        while left:
            part = frontier = left & -left
            while frontier:
                lowest = frontier & -frontier
                reached = self._near[lowest.bit_length() - 1] & left & ~part
                part, frontier = part | reached, frontier ^ lowest | reached
            left &= ~part
            yield part


def _bits(members: Iterable[int]) -> int:
    return sum(1 << v for v in members)


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1
