"""Oracles for common subproblems, to plug into a `lagrange.Decomposition`."""

from subproblems.kstab.oracle import KStab
from subproblems.quadratic.oracle import BooleanQuadratic
from subproblems.spanning_tree import SpanningTree

__all__ = ["BooleanQuadratic", "KStab", "SpanningTree"]
