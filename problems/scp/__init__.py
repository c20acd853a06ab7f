"""The set covering problem.

Choose the cheapest columns that cover every row.

>>> from problems import scp
>>> scp.solve(scp.Instance([[1, 1, 0], [0, 1, 1]], costs=[2, 3, 2])).solution
[1]
"""

from problems.scp.decomposition import decompose
from problems.scp.instance import Instance, generate, read
from problems.scp.solving import bound, solve

__all__ = ["Instance", "bound", "decompose", "generate", "read", "solve"]
