"""Checks for the arguments of a problem's or an oracle's own functions."""

from lagrange.checks import check_literal, check_whole
from lagrange.running.options import takes_options, warn_unused

__all__ = ["check_literal", "check_whole", "takes_options", "warn_unused"]
