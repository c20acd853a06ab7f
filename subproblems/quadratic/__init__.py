"""Minimisation of quadratic functions of 0-1 variables."""
