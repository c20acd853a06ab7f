"""The algorithms that take the place of branch-and-price where blocks are tied by `x == y`."""
