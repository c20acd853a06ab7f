"""The bound of Held and Karp (1970) on the length of a tour, and then the shortest tour.

A tour is a spanning tree of all cities but the first, and two edges at the first, such that each
city has two edges. Without that last rule, the tree and the two edges are easy to choose.
"""

import networkx as nx
import numpy as np

from lagrange import Decomposition
from subproblems import Cardinality, SpanningTree

CITIES = 30
points = np.random.default_rng(3).uniform(0, 1000, (CITIES, 2))
distance = np.linalg.norm(points[:, None] - points, axis=2).round()

others = nx.complete_graph(range(1, CITIES))
model = Decomposition(sense="min")
tree = model.add_block(SpanningTree(others), [distance[e] for e in others.edges], name="tree")
home = model.add_block(Cardinality(CITIES - 1, 2), distance[0, 1:], name="home")
model.dualize(nx.incidence_matrix(others) @ tree + home == 2, name="degree")

result = model.bound()
print(f"With no prices, the bound is {result.history[1].dual_bound:.0f}.")
print(f"The Held-Karp bound is {result.dual_bound:.1f}.")
result.plot("held-karp.png", x="iteration")

# A city's price is taken off each of its edges. So a remote city has a high one, to attract them.
remotest = 1 + result.prices["degree"].argmax()
print(f"City {remotest}, at {points[remotest].round()}, has the highest price.")

# Both oracles can fix edges, so the same model can be searched.
best = model.solve(start=result, time_limit=60)
tour = nx.Graph(best.solution["tree"])
tour.add_edges_from((0, 1 + city) for city in np.flatnonzero(best.solution["home"]).tolist())
print(f"A tour of length {best.primal_value:.0f} is {best.status}:")
print(*(city for city, _ in nx.find_cycle(tour, 0)))
