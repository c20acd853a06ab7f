"""A proximal bundle method: its planes, two solvers of its master problem, and its steps."""

from duals.bundle.method import Bundle

__all__ = ["Bundle"]
