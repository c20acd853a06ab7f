"""Models whose blocks share nothing but copies of one common vector, as scenarios do.

With that vector fixed, the blocks fall apart. So any value of it is a candidate that the oracles
can complete to a solution, and a search need branch on nothing else (Carøe and Schultz, 1999).
"""

from lagrange.search.linked.linking import Linking
from lagrange.search.linked.session import LinkedSession

__all__ = ["LinkedSession", "Linking"]
