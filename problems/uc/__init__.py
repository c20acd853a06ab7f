"""Unit commitment, as in the library pglib-uc.

Schedule thermal and renewable generators to meet each hour's demand and reserve at the least cost.

>>> from problems import uc
>>> result = uc.solve(uc.generate(units=5, hours=6))
>>> result.status, len(result.prices["demand"])
('optimal', 6)
"""

from problems.uc.files import read
from problems.uc.generator import generate
from problems.uc.instance import Instance
from problems.uc.plotting import plot_dispatch, plot_prices
from problems.uc.reference import reference_model
from problems.uc.settlement import Settlement, settle
from problems.uc.solving import bound, decompose, solve

__all__ = [
    "Instance",
    "Settlement",
    "bound",
    "decompose",
    "generate",
    "plot_dispatch",
    "plot_prices",
    "read",
    "reference_model",
    "settle",
    "solve",
]
