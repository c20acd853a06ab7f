"""The two flagship bounds, each plotted beside the proved optimum. `make demo` runs this."""

from duals import DualAscent, Volume
from lagrange import Decomposition
from problems import kris, sst
from subproblems import KStab, SpanningTree

print("A cheapest spanning tree in which no two edges conflict, by LD-davol:\n")
graph, weights, conflicts = sst.generate(vertices=30, conflicts=700, seed=1).to_networkx()

# One copy of the edges must be a tree, and the other free of conflicts. Each pays half the weights.
model = Decomposition(sense="min", objective_step=1)
x = model.add_block(SpanningTree(graph), cost=weights / 2, name="tree")
y = model.add_block(KStab(conflicts, k=len(graph) - 1), cost=weights / 2, name="stable")
model.dualize(x == y)

climb = model.bound([DualAscent(), Volume()], max_iterations=400)
best = model.solve()
print(climb, f"\nThe search then ends as {best.status}, at {best.primal_value:g}.", sep="\n")
climb.plot("convergence.png", x="iteration", references={best.status: best.primal_value})

print("\nA largest induced subgraph in which every degree is 2, by its Lagrangean dual:\n")
graph = kris.random_graph(30, 0.3, seed=1)
dual, largest = kris.bound(graph, k=2), kris.solve(graph, k=2)
print(dual, f"\nThe search then ends as {largest.status}, at {largest.primal_value:g}.", sep="\n")
dual.plot("kris.png", x="iteration", references={largest.status: largest.primal_value})

print("\nThe plots are in convergence.png and kris.png.")
