"""The knapsack problem with conflicts.

Choose items of the greatest profit, within a capacity, and no two that conflict.

>>> from problems import kpc
>>> kpc.solve(kpc.Instance([6, 5, 4], weights=[2, 2, 2], capacity=4, conflicts=[(0, 1)])).solution
[0, 2]
"""

from problems.kpc.files import read
from problems.kpc.instance import Instance, generate
from problems.kpc.solving import bound, decompose, solve

__all__ = ["Instance", "bound", "decompose", "generate", "read", "solve"]
