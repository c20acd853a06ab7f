"""Your own mixed-integer model, from an MPS or LP file.

In Python it may also be a SciPy matrix, or a model of gurobipy, highspy, PySCIPOpt, Pyomo, PuLP or
linopy.

>>> from problems import mip
>>> rows = [[3, 3, 0], [0, 1, 1]]
>>> model = mip.Model([2, 3, 2], rows, row_upper=[4, 1], upper=1, integer=True, sense="max")
>>> mip.bound(model, dualize=[1]).rounded_bound
4.0
"""

from problems.mip.drawing import draw
from problems.mip.files import read
from problems.mip.model import Model
from problems.mip.prices import fixed_prices
from problems.mip.solving import bound, decompose, solve

__all__ = ["Model", "bound", "decompose", "draw", "fixed_prices", "read", "solve"]
