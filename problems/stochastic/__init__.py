"""Stochastic programs, linear or integer, with two stages or more.

An instance is a set of SMPS files, or a list of scenario models that share their first stage.

>>> from problems import mip, stochastic
>>> def sales(demand):  # Stock costs 2 a unit and sells for 5.
...     names = ["stock", "sold"]
...     bounds = {"upper": [100, demand], "integer": True}
...     return mip.Model([-2, 5], [[-1, 1]], row_upper=0, **bounds, sense="max", variables=names)
>>> instance = stochastic.Instance([sales(10), sales(30)], ["stock"], probabilities=[0.75, 0.25])
>>> result = stochastic.solve(instance)
>>> result.solution, result.primal_value, round(result.details["evpi"], 6)
({'stock': 10}, 30.0, 15.0)
"""

from problems.stochastic.evaluation import evaluate, expected_value_decision
from problems.stochastic.extensive import write_extensive
from problems.stochastic.instance import Instance
from problems.stochastic.plotting import plot_costs
from problems.stochastic.smps import read
from problems.stochastic.solving import bound, solve

__all__ = [
    "Instance",
    "bound",
    "evaluate",
    "expected_value_decision",
    "plot_costs",
    "read",
    "solve",
    "write_extensive",
]
