"""Knapsack problems, any number of them in one call."""
