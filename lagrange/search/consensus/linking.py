"""What a problem tells the engine of its common vector."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from lagrange.arrays import Bools, Floats, Ints
from lagrange.modelling.block import Block


class HiddenModel(Protocol):
    """The full model, with the variables that the blocks hide, such as the second stages."""

    def offer(self, common: Floats, hidden: list[Floats]) -> None:
        """Offer the run the solution with this common vector and each block's hidden values."""

    def may_move(self, values: Floats, moves: Floats) -> Bools:
        """Tell for each row whether a copy with these values stays feasible after this move."""

    def polish(self) -> Floats | None:
        """Offer a solution near the incumbent, and return its common vector if it was better."""

    def search(self, lower: Floats, upper: Floats, nodes: int | None) -> float:
        """Have a general solver search these bounds on the common vector, and return its bound.

        With a limit on the nodes this is only an attempt, which a large model may decline.
        """


class Linking(NamedTuple):
    """How a model's blocks are linked.

    The dualised rows are `copy == common`, or equivalent to those, in the order of `copies`. All
    oracles but the common vector's are `Completing`, and can keep their copies within any bounds.
    """

    common: Block
    """The model's last block, a box without costs."""
    copies: Ints
    """A row for each copy, with its columns."""
    weights: Floats
    """Each copy's share of the objective."""
    model: HiddenModel
    incumbent: Callable[[], Floats | None] | None = None
    """Returns the best solution as a vector that begins with the common vector.

    By default that is the run's `point`.
    """
