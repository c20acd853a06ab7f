"""Stable spanning trees: cheapest spanning trees without a pair of conflicting edges.

>>> from problems import sst
>>> instance = sst.generate(vertices=12, edges=30, conflicts=40, seed=1)
>>> sst.bound(instance).rounded_bound <= sst.solve(instance).primal_value
True
"""

from problems.sst.bounds import bound
from problems.sst.decomposition import decompose
from problems.sst.drawing import draw
from problems.sst.files import read, write
from problems.sst.generator import generate
from problems.sst.instance import Instance
from problems.sst.search import solve

__all__ = ["Instance", "bound", "decompose", "draw", "generate", "read", "solve", "write"]
