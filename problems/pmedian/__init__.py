"""The p-median problem.

Choose p medians so that the distances from all vertices to their nearest one are least in sum.

>>> from problems import pmedian
>>> pmedian.solve(pmedian.Instance([[0, 1, 3], [1, 0, 2], [3, 2, 0]], p=1)).solution
[1]
"""

from problems.pmedian.decomposition import decompose
from problems.pmedian.files import read
from problems.pmedian.instance import Instance, generate
from problems.pmedian.solving import bound, solve

__all__ = ["Instance", "bound", "decompose", "generate", "read", "solve"]
