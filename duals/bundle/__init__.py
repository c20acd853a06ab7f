"""A proximal bundle method: the cutting-plane model, the master problem and the main loop."""

from duals.bundle.method import Bundle

__all__ = ["Bundle"]
