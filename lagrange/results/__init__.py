"""A run once it has ended: the result, its files, its text and its plots."""
