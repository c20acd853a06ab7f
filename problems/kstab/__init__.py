"""Cheapest stable sets of exactly k vertices."""

from problems.kstab.bounds import bound
from problems.kstab.solving import solve

__all__ = ["bound", "solve"]
