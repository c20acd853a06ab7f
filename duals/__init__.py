"""Methods that maximise a Lagrangean dual. Chain them: `model.bound([DualAscent(), Volume()])`."""

from duals.ascent import DualAscent
from duals.auto import Auto
from duals.bundle import Bundle
from duals.subgradient import Subgradient
from duals.sweeps import Sweeps
from duals.volume import Volume

__all__ = ["Auto", "Bundle", "DualAscent", "Subgradient", "Sweeps", "Volume"]
