"""SMPS files (Birge and others, 1987; Gassmann and Schweitzer, 2001): core, time and stoch."""

from problems.stochastic.smps.files import as_instance, read

__all__ = ["as_instance", "read"]
