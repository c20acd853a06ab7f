"""Branch-cut-and-price on sums of identical blocks, whose work does not grow with their number.

It is one more way for the driver to bound nodes, to branch and to look for solutions.
"""
