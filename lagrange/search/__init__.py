"""The one search tree, and branch-and-price on it with its master and its heuristics."""
