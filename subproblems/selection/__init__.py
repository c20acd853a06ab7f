"""The native search for a cheapest selection of k items without conflicts.

With a graph whose edges are the items, the selection must also be a spanning tree. So one
branch-and-cut and one tabu search serve both kstab and stable spanning trees.
"""
