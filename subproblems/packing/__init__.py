"""The most profitable stable set within a knapsack's capacity, by a search on bit sets."""
