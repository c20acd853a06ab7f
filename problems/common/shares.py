"""How the problems divide a time limit among their phases."""

import enum


class Share(float, enum.Enum):
    """What a phase may take of the time that is left when it starts."""

    STRUCTURE_BEFORE_SEARCH = 0.1
    """The detection of a model's structure, ahead of a search."""
    START = 0.25
    """A quick bound, or first multipliers, ahead of the main work."""
    FIRST_SOLUTION = 0.35
    """A general solver's search for any solution of a model."""
    STRUCTURE = 0.4
    """The detection of a model's structure, ahead of a bound."""
    HALF = 0.5
    """A step that helps the next one, such as preprocessing, and must leave it as much time."""
    CUTS_BEFORE_SEARCH = 0.7
    """Cutting planes at the root of a branch-and-cut."""
    RELAXATION = 0.8
    """A model's linear relaxation, ahead of its decomposition."""
