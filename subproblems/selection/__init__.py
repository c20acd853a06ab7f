"""The native search for a cheapest selection of k items, no two of which conflict.

If the items are the edges of a graph, the selection can also be required to be a spanning tree. So
one branch-and-cut and one tabu search serve both kstab and stable spanning trees.
"""
