"""Optimisation problems built on the engine: one subpackage each, such as `problems.sst`."""

from lagrange.shadowing import require

require("duals", "subproblems")

__all__: list[str] = []
