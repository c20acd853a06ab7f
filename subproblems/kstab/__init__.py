"""Cheapest stable sets of a fixed cardinality."""
