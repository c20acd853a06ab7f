"""Families of cuts, behind one protocol: `separator(x, deadline)` returns rows that `x` violates.

A separator serves `cutting_planes`, `relax_and_cut` and the `Hooks` of branch-and-cut alike.
"""
