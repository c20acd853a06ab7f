"""Oracles for common subproblems, to plug into a `lagrange.Decomposition`."""

from subproblems.kstab.oracle import KStab
from subproblems.spanning_tree import SpanningTree

__all__ = ["KStab", "SpanningTree"]
