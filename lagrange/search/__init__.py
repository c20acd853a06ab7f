"""Branch-and-bound on the Lagrangean bound: one driver, and the parts that it is given."""
