"""The search for cheapest elementary paths: heuristic stages, and exact passes on relaxations.

An exact pass relaxes the problem in two ways. Its labels remember only their neighbourhoods, and it
ignores the resources that have never been binding. So its best walk gives a lower bound. While that
walk is no solution, the relaxation is tightened, and stays so for later calls.

Tightening can make passes slow. A caller that takes `ng_routes` then gets walks with cycles
too, and says itself which of those cycles to forbid (Roberti and Mingozzi, 2014).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrange import Deadline, Request
from lagrange.arrays import Bools, Floats, Ints, ranges
from subproblems.paths.bidirectional import Bidirectional, Walks
from subproblems.paths.digraph import (
    NO_FAULT,
    REPEATS_NODE,
    Digraph,
    cheapest_arcs,
    grouped,
    path_faults,
    with_main_resource,
)
from subproblems.paths.memory import Neighbourhoods, SubsetRow, cut_bits, elementary

_WINDOW_TOLERANCE = 1e-12
"""A resource may pass a window's end by this share of that end, as sums of floats are rounded."""
_WHOLE_SLACK = 0.25
"""A resource of whole numbers may pass it by at most this, and so by no whole unit."""
_MOST_PATHS = 100
"""The most paths that a call returns."""
_ENOUGH_PATHS = 5
"""The heuristics end after a stage that has found so many paths."""
_FORBIDDEN_WALKS = 20
"""The number of best walks whose cycles are forbidden after an exact pass."""
_WORTH_ELIMINATING = 1e7
"""Passes with half this work are followed, now and then, by one that drops the useless arcs."""
_SLOW_PASS = 1e7
"""A pass is slow with this work, in units of about a nanosecond."""
_LEAST_NEIGHBOURS = 5
"""No walk with a cycle is returned until the neighbourhoods have so many nodes on average."""
_MOST_REMEMBERED = 2048
"""In a graph with cycles and more nodes than this, no heuristic remembers all that it visits."""


class _Stage(NamedTuple):
    """A heuristic: the arcs that it keeps at each node, or 0 for all, and how it compares."""

    arcs: int
    compares_all: bool


_STAGES = _Stage(8, False), _Stage(10, True), _Stage(0, False)
_FAIR_GAIN = 0.5
"""A stage is skipped if the earlier ones gain this share of what it gained when it last ran."""
_CHEAP_EXACT = 3
"""An exact call replaces a later stage if its last took at most this multiple of that's work."""


class Paths(NamedTuple):
    """Solutions as runs of arcs, the cheapest first, and a bound on the cost of every path."""

    start: Ints
    arcs: Ints
    cost: Floats
    bound: float


_NO_WALKS = Walks(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0))


class PathSearch:
    """Finds paths in one graph at changing costs. `rank` is a topological order, if it has one."""

    def __init__(self, graph: Digraph, rank: Ints | None, most_bytes: float) -> None:
        graph = with_main_resource(graph, rank)
        slack = _WINDOW_TOLERANCE * np.maximum(np.abs(graph.high), np.abs(graph.low).max(axis=0))
        numbers = np.vstack([graph.low, graph.high, graph.use])
        is_whole = (numbers == np.round(numbers)).all(axis=0)
        slack = np.where(is_whole, np.minimum(slack, _WHOLE_SLACK), slack)
        self.graph = graph._replace(high=graph.high + slack)
        # Backward labels round differently, and must not lose a solution by that.
        self._whole_graph = self._wide = graph._replace(high=graph.high + 2 * slack)
        self._checked = self.graph
        self._is_acyclic = rank is not None
        self._fitting = (graph.low[graph.tail] + graph.use <= self._wide.high[graph.head]).all(1)
        self._fitting &= (graph.low <= self._wide.high)[graph.tail].all(1)
        self._arcs = np.flatnonzero(self._fitting)
        self._binding = [0]
        self.neighbourhoods = Neighbourhoods(graph.order)
        self._cuts = cut_bits(graph.order, [], np.zeros(0))
        self._exact_work = math.inf
        self._is_slow = False
        """Whether the last exact pass was slow."""
        self._last_passes = dict.fromkeys(_STAGES, (0.0, math.inf))
        """For each stage, the work of its last pass, and by how much that beat the ceiling."""
        self._labelling = Bidirectional(most_bytes)

    @property
    def work(self) -> float:
        """The work of all calls so far, in units of about a nanosecond."""
        return self._labelling.work

    def restrict(self, usable: Bools, required: Bools, count: int) -> None:
        """Keep to the usable arcs, and to the paths with `count` of the required ones."""
        self._arcs = np.flatnonzero(usable & self._fitting)
        self._wide, self._checked = self._whole_graph, self.graph
        if count:
            high = np.where(np.arange(self.graph.order) == self.graph.target, -float(count), 0.0)
            self._wide, self._checked = (
                graph.with_resource(-required.astype(float), -float(count), high)
                for graph in (self._wide, self._checked)
            )
            for graph in self._wide, self._checked:
                graph.low[graph.source, -1] = 0.0

    def price_cuts(self, cuts: Sequence[SubsetRow], prices: Floats) -> None:
        """Make paths pay these prices from now on."""
        self._cuts = cut_bits(self.graph.order, cuts, prices)

    def estimate(self, cost: Floats, request: Request, *, ng_routes: bool = False) -> Paths:
        """Return paths below the request's ceiling, from the first stage whose paths are good.

        They are good if they gain a fair share of what the next stage gained when it last ran.
        """
        if not self._is_acyclic and self.graph.order <= _MOST_REMEMBERED:
            self.neighbourhoods.give_all_bits()
        found, gain = _NO_WALKS, 0.0
        for stage in _STAGES:
            if stage is not _STAGES[0]:
                work, earlier_gain = self._last_passes[stage]
                is_good = len(found.cost) >= _ENOUGH_PATHS and gain >= _FAIR_GAIN * earlier_gain
                if is_good or request.deadline.expired:
                    break
                if self._exact_work < _CHEAP_EXACT * work:
                    return self.solve(cost, request, ng_routes=ng_routes)
            started = self.work
            arcs = self._cheapest(cost, stage.arcs) if stage.arcs else self._arcs
            if stage.compares_all and ng_routes and self._is_slow:
                walks = Walks(*self._solve(arcs, cost, request, ng_routes)[:3])
            else:
                walks = self._heuristic_paths(stage, arcs, cost, request)
            own_gain = request.ceiling - walks.cost[0] if len(walks.cost) else 0.0
            self._last_passes[stage] = self.work - started, own_gain
            found, gain = _merged(found, walks), max(gain, own_gain)
        return Paths(*found, -math.inf)

    def _heuristic_paths(self, stage: _Stage, arcs: Ints, cost: Floats, request: Request) -> Walks:
        resources = self._wide.use.shape[1]
        memory = elementary(
            self.neighbourhoods.memory(self._cuts, resources),
            compares_bits=stage.compares_all,
            resources=resources if stage.compares_all else 1,
        )
        walks = self._labelling.cheapest_walks(
            self._wide, arcs, cost, memory, request.ceiling, _MOST_PATHS, request.deadline
        )
        return _NO_WALKS if walks is None else _some(walks, self._faults(walks) == NO_FAULT)

    def solve(self, cost: Floats, request: Request, *, ng_routes: bool = False) -> Paths:
        """Return paths with the cheapest one, unless the request or the memory ends this sooner."""
        started = self.work
        paths = self._solve(self._arcs, cost, request, ng_routes)
        self._exact_work = self.work - started if request.target > -math.inf else math.inf
        return paths

    def _solve(self, arcs: Ints, cost: Floats, request: Request, ng_routes: bool) -> Paths:
        found, bound, ceiling = _NO_WALKS, -math.inf, request.ceiling
        is_exact, work_since_elimination = arcs is self._arcs, 0.0
        while True:
            graph, started = self._relaxed(), self.work
            memory = self.neighbourhoods.memory(self._cuts, graph.use.shape[1])
            walks = self._labelling.cheapest_walks(
                graph, arcs, cost, memory, ceiling, _MOST_PATHS, request.deadline
            )
            if walks is None:
                return Paths(*found, min(ceiling, max(bound, self._plain_bound(cost))))
            bound = float(walks.cost.min(initial=ceiling))
            if is_exact:
                is_large = self.neighbourhoods.mean_size >= _LEAST_NEIGHBOURS
                self._is_slow = is_large and self.work - started > _SLOW_PASS
            faults = self._faults(walks)
            if ng_routes and self._is_slow:
                faults[faults == REPEATS_NODE] = NO_FAULT
            if (faults == NO_FAULT).any():
                found = _merged(found, _some(walks, faults == NO_FAULT))
                ceiling = float(found.cost[0])
            is_enough = len(found.cost) and (
                ceiling < request.target or ceiling - bound <= request.gap
            )
            if is_enough or bound >= min(ceiling, request.cutoff):
                return Paths(*found, bound)
            if not self._tighten(walks, faults) or request.deadline.expired:
                return Paths(*found, bound)
            work_since_elimination += self.work - started
            if work_since_elimination >= 2 * (self.work - started) > _WORTH_ELIMINATING:
                useful = self._labelling.useful_arcs(
                    graph, arcs, cost, memory, ceiling, request.deadline
                )
                arcs = arcs if useful is None else np.flatnonzero(useful)
                work_since_elimination = 0.0

    def useful_arcs(self, cost: Floats, ceiling: float, deadline: Deadline) -> Bools | None:
        """Mark at least the arcs of the paths below the ceiling, or return None if cut short."""
        graph = self._relaxed()
        memory = self.neighbourhoods.memory(self._cuts, graph.use.shape[1])
        return self._labelling.useful_arcs(graph, self._arcs, cost, memory, ceiling, deadline)

    def _relaxed(self) -> Digraph:
        own, every = self.graph.use.shape[1], self._wide.use.shape[1]
        return self._wide.only([*self._binding, *range(own, every)])

    def _faults(self, walks: Walks) -> Ints:
        return path_faults(self._checked, walks.start, walks.arcs)

    def _tighten(self, walks: Walks, faults: Ints) -> bool:
        """Cut off the best walk, and the cycles of the next. Tell whether that was possible."""
        if faults[0] != REPEATS_NODE:
            if faults[0] in self._binding or faults[0] >= self.graph.use.shape[1]:
                return False  # The walk passes a window by no more than rounding error.
            self._binding.append(int(faults[0]))
        leading = int(np.append(faults == NO_FAULT, True).argmax())
        for walk in np.flatnonzero(faults[:leading] == REPEATS_NODE)[:_FORBIDDEN_WALKS]:
            arcs = walks.arcs[walks.start[walk] : walks.start[walk + 1]]
            self.neighbourhoods.forbid_cycles(self.graph.head[arcs].tolist())
        return True

    def _cheapest(self, cost: Floats, most: int) -> Ints:
        """Return the cheapest arcs into and out of each node, and those at the path's ends."""
        graph, arcs = self.graph, self._arcs
        tail, head = graph.tail[arcs], graph.head[arcs]
        kept = (tail == graph.source) | (head == graph.target)
        for ends in tail, head:
            start, places = grouped(ends, graph.order)
            kept[places[cheapest_arcs(start, cost[arcs[places]], most)]] = True
        return arcs[kept]

    def _plain_bound(self, cost: Floats) -> float:
        """Return a bound without labelling: a path enters each node by one arc at most."""
        least = np.zeros(self.graph.order)
        least[self.graph.target] = np.inf
        np.minimum.at(least, self.graph.head[self._arcs], cost[self._arcs])
        return float(least.sum())


def _some(walks: Walks, chosen: Bools | Ints) -> Walks:
    lengths = np.diff(walks.start)[chosen]
    arcs = walks.arcs[ranges(walks.start[:-1][chosen], lengths)]
    return Walks(np.append(0, np.cumsum(lengths)), arcs, walks.cost[chosen])


def _merged(first: Walks, second: Walks) -> Walks:
    """Return the cheapest of the walks in two lists."""
    start = np.append(first.start, first.start[-1] + second.start[1:])
    both = Walks(start, np.append(first.arcs, second.arcs), np.append(first.cost, second.cost))
    return _some(both, np.argsort(both.cost, kind="stable")[:_MOST_PATHS])
