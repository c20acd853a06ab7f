"""Branch-and-bound: the one search tree, and branching on the Lagrangean bound."""
