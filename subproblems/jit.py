"""The released address of the decorators of `lagrange.jit`."""

from lagrange.jit import kernel, leaf, step

__all__ = ["kernel", "leaf", "step"]
