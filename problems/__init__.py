"""Optimisation problems built on the engine: one subpackage each, such as `problems.sst`."""

__all__: list[str] = []
