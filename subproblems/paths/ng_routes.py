"""The ng-routes of a graph, as the relaxation that the restricted master prices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Answers, Request
from lagrange.arrays import Bools, Floats
from subproblems.paths.memory import Neighbourhoods
from subproblems.paths.orders import NodeOrders


class NgRoutes(NamedTuple):
    """The `PricingRelaxation` of a `ResourcePath`: walks that return to no node they remember."""

    paths: Callable[..., Answers]
    orders: NodeOrders
    neighbourhoods: Neighbourhoods

    def price(self, cost: Floats, request: Request, exact: bool) -> Answers:
        return self.paths(cost, request, exact=exact, ng_routes=True)

    def are_solutions(self, points: sparse.csr_array) -> Bools:
        return self.orders.are_paths(points)

    def cut_off(self, points: sparse.csr_array) -> None:
        start, nodes = self.orders.nodes(points)
        for walk in filter(len, np.split(nodes, start[1:-1])):
            self.neighbourhoods.forbid_cycles(walk.tolist())

    def contains(self, points: sparse.csr_array) -> Bools:
        start, nodes = self.orders.nodes(points)
        is_forgotten = np.diff(start) < np.diff(points.indptr)
        return self.neighbourhoods.allow(start, nodes) & ~is_forgotten
