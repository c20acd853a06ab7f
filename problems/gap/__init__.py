"""The generalised assignment problem.

Give each job to one agent, within the agents' capacities, at least cost.

>>> from problems import gap
>>> gap.solve(gap.Instance([[1, 2], [4, 3]], weights=[[2, 2], [1, 1]], capacities=[3, 2])).solution
[0, 1]
"""

from problems.gap.decomposition import decompose
from problems.gap.instance import Instance, generate, read
from problems.gap.solving import bound, solve

__all__ = ["Instance", "bound", "decompose", "generate", "read", "solve"]
