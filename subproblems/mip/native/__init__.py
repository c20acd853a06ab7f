"""A compiled branch-and-cut for small mixed-integer programs whose costs keep changing.

`simplex` proposes, in floating point with tolerances. `proof` decides, from the program's own rows.
"""
