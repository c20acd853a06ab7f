"""What a branching rule must do.

A rule is a function from a solved node to its children, the most promising first. It returns none
to leave the node to the next rule. Together the children must hold an optimal solution of the node.
Each must exclude a part of the node, or the search may not end.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from lagrange.search.nodes import Decision

Solved = TypeVar("Solved")

UP_FIRST = 0.3
"""From this fractional part on, the child that rounds up counts as the more promising."""


class Child(NamedTuple):
    """One side of a branching.

    Attributes
    ----------
    decision
        What the child adds to its parent's decisions: one, or a list of several.
    learn
        Is called once the child is solved, with the rise of its value over its parent's.
    bound
        A bound that is already proved for the child. It has its parent's in any case.
    """

    decision: Decision | list[Decision]
    learn: Callable[[float], None] | None = None
    bound: float = -math.inf


BranchingRule = Callable[[Solved], Sequence[Child]]
