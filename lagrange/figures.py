"""What a problem needs to draw a result, and to show names and numbers as the engine does."""

from lagrange.results.display import in_digits
from lagrange.results.figure_style import escaped, image_format, new_axes, save_figure

__all__ = ["escaped", "image_format", "in_digits", "new_axes", "save_figure"]
