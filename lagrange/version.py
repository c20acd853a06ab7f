"""The version of the distribution, which its build reads here too."""

__version__ = "0.3.0"
