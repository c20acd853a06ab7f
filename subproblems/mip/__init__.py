"""Mixed-integer programs on external solvers, behind one interface."""
