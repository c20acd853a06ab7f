"""Cheapest stable sets of exactly k vertices."""

from problems.kstab.search import solve

__all__ = ["solve"]
