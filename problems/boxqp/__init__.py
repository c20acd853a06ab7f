"""Box-constrained quadratic programs: maximise x'Qx / 2 + c'x on [0, 1]^n.

>>> from problems import boxqp
>>> boxqp.solve(boxqp.Instance([[-4, 1], [1, 0]], c=[1, 1])).solution
[0.5, 1.0]
"""

from problems.boxqp.instance import Instance, generate, read
from problems.boxqp.solving import bound, solve

__all__ = ["Instance", "bound", "generate", "read", "solve"]
