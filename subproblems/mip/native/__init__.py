"""A compiled branch-and-cut for small mixed-integer programs whose costs change between calls.

`simplex` works in floating point with tolerances, and its results are only suggestions. Every bound
and solution that the search relies on is recomputed by `proof` from the program's own rows.
"""
